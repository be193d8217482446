# For every item, the 20 items most often bought by the same people on one day.
left:
  path: ${SHOP}/orders/dt=${DAY}/
  columns: {row: item_id, col: user_id}
  binary: true
right: left.T
multiply:
  similarity: cosine
  diagonal: false
  top_k: 20
output:
  path: ${SHOP}/related/dt=${DAY}/
  if_exists: overwrite # a retry may find the output of an attempt that Airflow lost
engine:
  memory: 2GiB
  work_dir: ${SHOP}/work/
