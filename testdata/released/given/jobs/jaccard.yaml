left: {path: s3://bucket/in/names.csv}
right: left.T
multiply: {similarity: jaccard}
output: {path: s3://bucket/out/, format: csv}
