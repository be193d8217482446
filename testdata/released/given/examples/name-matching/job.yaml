# For every typed name, the known name that shares most of its trigrams, if one is close enough.
left:
  path: typed.parquet
  columns: {row: name, col: trigram}
right:
  path: known.parquet
  columns: {row: trigram, col: name}
multiply:
  similarity: jaccard
  min_value: 0.4
  top_k: 1
output:
  path: out/
  layout: coo
  columns: {row: typed, col: known, value: jaccard}
  if_exists: overwrite
