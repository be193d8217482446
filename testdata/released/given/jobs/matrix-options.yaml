left: {path: s3://bucket/in/numbers.csv, symmetrize: true, duplicates: min, transpose: true, triangle: upper, diagonal: false}
right: {path: [s3://bucket/in/numbers.csv, s3://bucket/in/small.mtx], duplicates: max, binary: true, triangle: lower}
output: {path: s3://bucket/out/, format: csv}
