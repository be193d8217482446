# For every item, the two items most often in the same basket.
left:
  path: purchases.parquet
  columns: {row: item, col: basket}
  binary: true
right: left.T
multiply:
  similarity: cosine
  diagonal: false
  top_k: 2
output:
  path: out/
  layout: coo
  columns: {row: item, col: related, value: cosine}
  sort: rank
  if_exists: overwrite
