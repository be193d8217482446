left: {path: s3://bucket/column.csv}
right: left.T
multiply: {top_k: 1}
output: {path: s3://bucket/out/, format: csv}
