"""DuckDB's whole job: a join and a group-by, Parquet to Parquet. It need not sort its result."""

import time

import duckdb

from bench.peers import Answer, serve
from bench.trial import Trial

_PRODUCT = """
    COPY (
        SELECT l.row, r.col, sum(l.value * r.value) AS value
        FROM read_parquet($left) AS l JOIN read_parquet($right) AS r ON l.col = r.row
        GROUP BY l.row, r.col
    ) TO $output (FORMAT parquet, COMPRESSION snappy)
"""


def job(trial: Trial) -> Answer:
    connection = duckdb.connect(
        config={"threads": trial.threads, "temp_directory": trial.scratch, "preserve_insertion_order": False}
    )
    connection.execute("SET enable_progress_bar = false")
    start = time.perf_counter()
    connection.execute(_PRODUCT, {"left": trial.left, "right": trial.right, "output": trial.output})
    return Answer(time.perf_counter() - start)


if __name__ == "__main__":
    serve(job)
