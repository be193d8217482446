left: {path: s3://bucket/in/numbers.csv}
right: left
multiply: {semiring: plus_pair}
output: {path: s3://bucket/out/, format: csv}
