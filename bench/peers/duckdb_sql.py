"""DuckDB, Parquet to Parquet. The second argument names a query, and a third limits the memory."""

import sys
import time

import duckdb

from bench.peers import Answer, serve
from bench.trial import Trial

_QUERIES = {
    # It need not sort its result.
    "product": """
        SELECT l.row, r.{outer} AS col, sum(l.value * r.value) AS value
        FROM read_parquet($left) AS l JOIN read_parquet($right) AS r ON l.col = r.{inner}
        GROUP BY l.row, r.{outer}
    """,
    "sort": 'SELECT * FROM read_parquet($left) ORDER BY "row", col',
}


def job(trial: Trial) -> Answer:
    name, *memory = sys.argv[2:]
    connection = duckdb.connect(config={"threads": trial.threads, "temp_directory": trial.scratch})
    connection.execute("SET enable_progress_bar = false")
    connection.execute("SET preserve_insertion_order = ?", [name == "sort"])
    if memory:
        connection.execute("SET memory_limit = ?", memory)
    inner, outer = ("col", "row") if trial.operands.transposed else ("row", "col")
    query = _QUERIES[name].format(inner=inner, outer=outer)
    statement = f"COPY ({query}) TO $output (FORMAT parquet, COMPRESSION snappy)"
    paths = {"left": trial.operands.left, "right": trial.operands.right, "output": trial.output}
    start = time.perf_counter()
    connection.execute(statement, {key: path for key, path in paths.items() if f"${key}" in statement})
    return Answer(time.perf_counter() - start)


if __name__ == "__main__":
    serve(job)
