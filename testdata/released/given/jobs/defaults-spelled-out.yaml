left:
  path: s3://bucket/in/numbers.csv
  nulls: error
  symmetrize: false
  duplicates: sum
  binary: false
  transpose: false
  triangle: all
  diagonal: true
right: left
multiply: {semiring: plus_times, triangle: all, diagonal: true, drop_zeros: false, top_k: all, rank: largest}
output: {path: s3://bucket/out/, format: parquet, layout: csr, sort: col, compression: snappy, if_exists: error}
