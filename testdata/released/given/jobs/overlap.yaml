left: {path: s3://bucket/in/names.csv}
right: left.T
multiply: {similarity: overlap}
output: {path: s3://bucket/out/, format: csv}
