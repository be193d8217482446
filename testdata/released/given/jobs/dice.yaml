left: {path: s3://bucket/in/names.csv}
right: left.T
multiply: {similarity: dice}
output: {path: s3://bucket/out/, format: csv}
