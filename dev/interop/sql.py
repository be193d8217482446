"""The keys of a job, as DuckDB's SQL."""

import duckdb
import pyarrow as pa

SEMIRINGS = {
    "plus_times": "sum(l.value * r.value)",
    "plus_pair": "count(*)",
    "min_plus": "min(l.value + r.value)",
    "max_plus": "max(l.value + r.value)",
    "max_times": "max(l.value * r.value)",
    "max_min": "max(least(l.value, r.value))",
    "or_and": "bool_or(l.value <> 0 AND r.value <> 0)::INTEGER",
}

# a is a whole row of left, and b a whole column of right.
SIMILARITIES = {
    "cosine": "if(a.squares * b.squares = 0, 0, value / sqrt(a.squares * b.squares))",
    "jaccard": "shared / (a.size + b.size - shared)",
    "dice": "2 * shared / (a.size + b.size)",
    "overlap": "shared / least(a.size, b.size)",
}

TRIANGLES = {None: "true", "upper": '"row" <= col', "lower": '"row" >= col'}


def part(triangle: str | None, diagonal: bool) -> str:
    return TRIANGLES[triangle] + ("" if diagonal else ' AND "row" <> col')


def matrix(
    table: str,
    *,
    symmetrize: bool = False,
    duplicates: str = "sum",
    binary: bool = False,
    transpose: bool = False,
    triangle: str | None = None,
    diagonal: bool = True,
) -> str:
    """A query for a table of row, col and value, after a matrix's options."""
    mirror = f'UNION ALL SELECT col, "row", value FROM {table} WHERE "row" <> col' if symmetrize else ""
    ids = 'col AS "row", "row" AS col' if transpose else '"row", col'
    value = "max(1)" if binary else f"{duplicates}(value)"
    distinct = f"SELECT {ids}, {value}::DOUBLE AS value FROM (FROM {table} {mirror}) GROUP BY ALL"
    return f"FROM ({distinct}) WHERE {part(triangle, diagonal)}"


def product(
    connection: duckdb.DuckDBPyConnection,
    *,
    semiring: str = "plus_times",
    mask: str | None = None,
    exclude: str | None = None,
    triangle: str | None = None,
    diagonal: bool = True,
    similarity: str | None = None,
    drop_zeros: bool = False,
    min_value: float | None = None,
    top_k: int | None = None,
    rank: str = "largest",
    sort: str = "col",
) -> pa.Table:
    """The tables l × r, in the output's order. A mask or an exclusion names a table."""
    query = f"""
        SELECT l.row, r.col, ({SEMIRINGS[semiring]})::DOUBLE AS value, count(*) AS shared
        FROM l JOIN r ON l.col = r.row GROUP BY ALL
    """
    for join, table in (("SEMI", mask), ("ANTI", exclude)):
        if table:
            query = f'FROM ({query}) {join} JOIN {table} USING ("row", col)'
    query = f"FROM ({query}) WHERE {part(triangle, diagonal)}"
    if similarity:
        norms = "count(*) AS size, sum(value * value) AS squares"
        query = f"""
            SELECT "row", col, {SIMILARITIES[similarity]} AS value FROM ({query})
            JOIN (SELECT "row", {norms} FROM l GROUP BY ALL) a USING ("row")
            JOIN (SELECT col, {norms} FROM r GROUP BY ALL) b USING (col)
        """
    if drop_zeros:
        query = f"FROM ({query}) WHERE value <> 0"
    if min_value is not None:
        query = f"FROM ({query}) WHERE value >= {min_value}"
    best = f"value {'DESC' if rank == 'largest' else 'ASC'}, col"
    if top_k:
        query = f'FROM ({query}) QUALIFY row_number() OVER (PARTITION BY "row" ORDER BY {best}) <= {top_k}'
    order = best if sort == "rank" else "col"
    return connection.sql(f'SELECT "row", col, value FROM ({query}) ORDER BY "row", {order}').to_arrow_table()
