left:
  path: s3://bucket/in/bare.txt
  format: csv
  columns: {row: 1, col: 2, value: 3}
  delimiter: ";"
  header: false
  encoding: utf-8
  decimal: ","
  id_type: integer
  nulls: skip
right: {path: s3://bucket/in/numbers.csv, header: true, decimal: ".", duplicates: error}
output: {path: s3://bucket/out/, format: csv, formula_guard: true}
