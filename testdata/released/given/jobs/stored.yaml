left: {path: s3://bucket/in/names.csv}
right: {path: s3://bucket/in/names.csv, transpose: true}
multiply:
  mask: {path: s3://bucket/in/mask.csv}
  exclude: {path: s3://bucket/in/utf-16le.csv}
output: {path: s3://bucket/out/, format: csv}
