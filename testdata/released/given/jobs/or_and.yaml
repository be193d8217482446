left: {path: s3://bucket/in/numbers.csv}
right: left
multiply: {semiring: or_and}
output: {path: s3://bucket/out/, format: csv}
