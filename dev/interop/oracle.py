"""Random matrices, and their products by DuckDB."""

import duckdb
import numpy as np
import pyarrow as pa

from bench import readback

PRODUCT = """
    SELECT l.row, r.col, sum(l.value::{type} * r.value::{type})::{type} AS value
    FROM l JOIN r ON l.col = r.row GROUP BY ALL
"""


def random_matrix(seed, row_ids=range(300), col_ids=range(300), entries=3000, floats=True):
    """Unordered entries, with duplicates and zeros. Floats are eighths, so sums are exact in any order."""
    random = np.random.default_rng(seed)
    values = random.integers(-40, 40, entries)
    return pa.table(
        {
            "row": random.choice(row_ids, entries),
            "col": random.choice(col_ids, entries),
            "value": values / 8 if floats else values,
        }
    )


def product(left, right):
    """left × right of two Arrow tables, in row and column order."""
    integers = all(pa.types.is_integer(t["value"].type) or pa.types.is_boolean(t["value"].type) for t in (left, right))
    connection = duckdb.connect().register("l", left).register("r", right)
    return connection.sql(PRODUCT.format(type="BIGINT" if integers else "DOUBLE") + " ORDER BY ALL").to_arrow_table()


def scattered(salt, span):
    return f"hash(i + {salt << 40}) % {span}"


def fingerprint(entries):
    return entries.aggregate('count(*), sum(hash("row", col, value))').fetchall()


def as_tuples(table):
    return list(zip(*(table[name].to_pylist() for name in ("row", "col", "value")), strict=True))


def assert_holds(result, expected):
    """The output has the expected entries and no others, in their order."""
    assert len(expected) > 0
    assert readback.entries(result.path).fetchall() == as_tuples(expected)
    assert result.summary["entries"] == len(expected)
