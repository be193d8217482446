# For every account, two that it does not follow yet, by how many of those it follows do.
left:
  path: ../two-hop/follows.parquet
right: left
multiply:
  exclude: left
  diagonal: false
  top_k: 2
output:
  path: out/
  layout: coo
  columns: {row: account, col: suggestion, value: paths}
  sort: rank
  if_exists: overwrite
