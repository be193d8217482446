left: {path: s3://bucket/in/numbers.csv}
right: left
output: {path: s3://bucket/out/, format: csv, compression: gzip}
