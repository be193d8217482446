# The quickest journey of exactly two rides between each two stops.
left:
  path: rides.parquet
  columns: {row: origin, col: destination, value: minutes}
  duplicates: min
right: left
multiply:
  semiring: min_plus
output:
  path: out/
  layout: coo
  columns: {row: origin, col: destination, value: minutes}
  if_exists: overwrite
