left: {path: written}
right: {path: in/numbers-identity.csv}
output: {path: copy.csv, if_exists: overwrite}
