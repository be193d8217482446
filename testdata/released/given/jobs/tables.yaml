left: {path: s3://bucket/in/delta/, format: delta, version: 0}
right: {path: s3://bucket/in/hive/, columns: {row: row, col: col, value: value}, partitions: {dt: [1]}}
output: {path: s3://bucket/out/, format: csv}
