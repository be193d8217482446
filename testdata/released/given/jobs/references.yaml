left: right.T
right: {path: s3://bucket/in/numbers.csv}
multiply: {mask: right, triangle: lower}
output: {path: s3://bucket/out/, format: csv}
