# Each triangle a < b < c counts once, at (a, c). The values sum to the number of triangles.
left:
  path: borders.parquet
  symmetrize: true
  binary: true
  triangle: upper
  diagonal: false
right: left
multiply:
  mask: left
output:
  path: out/
  layout: coo
  columns: {row: first, col: last, value: triangles}
  if_exists: overwrite
