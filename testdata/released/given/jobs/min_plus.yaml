left: {path: s3://bucket/in/numbers.csv}
right: left
multiply: {semiring: min_plus}
output: {path: s3://bucket/out/, format: csv}
