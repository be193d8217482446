"""Reads results back with DuckDB."""

from pathlib import Path

import duckdb

from bench.trial import COL_MODULUS, ROW_MODULUS, Digest

_BY_ROW = f'value * ("row" % {ROW_MODULUS} + 1)'
_COUNT_AND_CHECKSUM = f"count(*), coalesce(fsum({_BY_ROW} * (col % {COL_MODULUS} + 1)), 0)"


def entries(output: Path) -> duckdb.DuckDBPyRelation:
    """The row, col and value of every entry in a Parquet file or folder of either layout."""
    records = duckdb.read_parquet(str(output / "*.parquet" if output.is_dir() else output))
    if "cols" in records.columns:
        return records.project('"row", unnest(cols) AS col, unnest(vals) AS value')
    return records


def digest(output: Path) -> Digest:
    [(count, checksum)] = entries(output).aggregate(_COUNT_AND_CHECKSUM).fetchall()
    return Digest(count, checksum)


def digest_of_rows(output: Path, rows_of: str) -> Digest:
    """Of the rows that another file has too."""
    some = entries(output).join(duckdb.read_parquet(rows_of), "row", how="semi")
    [(count, checksum, row_checksum)] = some.aggregate(
        f"{_COUNT_AND_CHECKSUM}, coalesce(fsum({_BY_ROW}), 0)"
    ).fetchall()
    return Digest(count, checksum, row_checksum)
