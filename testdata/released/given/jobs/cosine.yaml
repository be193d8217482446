left: {path: s3://bucket/in/names.csv}
right: left.T
multiply: {similarity: cosine}
output: {path: s3://bucket/out/, format: csv}
