"""Reads results back with DuckDB."""

from pathlib import Path

import duckdb

from bench.trial import COL_MODULUS, ROW_MODULUS, Digest


def entries(output: Path) -> duckdb.DuckDBPyRelation:
    """The row, col and value of every entry in a Parquet file or folder of either layout."""
    records = duckdb.read_parquet(str(output / "*.parquet" if output.is_dir() else output))
    if "cols" in records.columns:
        return records.project('"row", unnest(cols) AS col, unnest(vals) AS value')
    return records


def digest(output: Path) -> Digest:
    weighted = f'value * ("row" % {ROW_MODULUS} + 1) * (col % {COL_MODULUS} + 1)'
    [(count, checksum)] = entries(output).aggregate(f"count(*), coalesce(fsum({weighted}), 0)").fetchall()
    return Digest(count, checksum)
