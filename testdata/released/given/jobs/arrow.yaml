left: {path: s3://bucket/in/numbers.csv}
right: left
output: {path: s3://bucket/out/, format: arrow, value_type: float64, compression: none, if_exists: overwrite}
