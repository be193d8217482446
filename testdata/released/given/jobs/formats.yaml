left: {path: s3://bucket/examples/two-hop/*.parquet, format: parquet}
right: {path: s3://bucket/in/small.mtx, format: mtx}
multiply:
  exclude: {path: s3://bucket/in/small.arrow, format: arrow}
output: {path: s3://bucket/out/, format: mtx}
