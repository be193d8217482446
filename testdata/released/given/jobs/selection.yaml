left: {path: s3://bucket/in/names.csv}
right: left.T
multiply:
  exclude: {path: s3://bucket/in/utf-16le.csv}
  triangle: upper
  diagonal: false
  drop_zeros: true
  min_value: 0.5
  top_k: 1
  rank: smallest
output: {path: s3://bucket/out/, format: csv, sort: rank}
