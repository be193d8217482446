# Who can reach whom in two steps, and by how many paths.
left:
  path: follows.parquet
right: left
output:
  path: out/
  if_exists: overwrite
