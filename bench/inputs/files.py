"""Writes the inputs' Parquet files, and keeps them from run to run."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike


def cached(path: Path, make: Callable[[Path], object]) -> str:
    """Makes the file unless it is there. It takes its name only once it is whole."""
    if not path.exists():
        partial = path.with_name(f"partial-{path.name}")
        partial.unlink(missing_ok=True)
        make(partial)
        partial.replace(path)
    return str(path)


def write(entries: pa.Table, path: Path) -> None:
    pq.write_table(entries, path, row_group_size=1 << 17)


def write_weighted(row: ArrayLike, col: ArrayLike, path: Path) -> None:
    """Random floats neither compress nor allow a shortcut. They are positive, so no sum cancels."""
    edges = pa.table({"row": row, "col": col})
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(edges))
    write(edges.append_column("value", pa.array(weights)), path)
