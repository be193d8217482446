left: {path: s3://bucket/in/utf-16le.csv, encoding: utf-16le, id_type: string}
right: {path: s3://bucket/in/utf-16be.csv, encoding: utf-16be}
multiply:
  mask: {path: s3://bucket/in/windows-1252.csv, encoding: windows-1252, columns: {row: row, col: row}}
output: {path: s3://bucket/out/, format: csv, formula_guard: false, columns: {row: from, col: to, value: paths}}
