left: {path: s3://bucket/in/numbers.csv}
right: left
output: {path: s3://bucket/out/, format: csv}
engine: {memory: 256MiB, threads: 3, block_size: 4KiB, alpha: 0.5, temp_dir: ., max_temp: 1GiB}
