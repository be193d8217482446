"""pyarrow's CSV reader, from a file to a table in memory."""

import pyarrow as pa
from pyarrow import csv

from bench.peers import Answer, best_run, serve
from bench.trial import COL_MODULUS, ROW_MODULUS, Digest, Trial


def digest(table: pa.Table) -> Digest:
    weights = (table["row"].to_numpy() % ROW_MODULUS + 1) * (table["col"].to_numpy() % COL_MODULUS + 1)
    values = table["value"].to_numpy() if "value" in table.column_names else 1
    return Digest(table.num_rows, float((weights * values).sum()))


def parse(trial: Trial) -> Answer:
    pa.set_cpu_count(trial.threads)
    seconds, table = best_run(lambda: csv.read_csv(trial.operands.left))
    return Answer(seconds, digest(table))


if __name__ == "__main__":
    serve(parse)
