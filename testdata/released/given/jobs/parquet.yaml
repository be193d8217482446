left: {path: s3://bucket/in/numbers.csv}
right: left
output: {path: s3://bucket/out/, layout: coo, value_type: float32, compression: zstd, row_group_size: 64KiB, file_size: 1MiB, if_exists: skip}
