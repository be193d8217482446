"""The matrices that the benchmark multiplies. To add one, add a line to INPUTS, and name it in a suite."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench.trial import Operands


class UnavailableError(Exception):
    """An input's data is not on this machine."""


def _graph(name: str) -> pa.Table:
    datasets = os.environ.get("SAGE_DATASETS")
    if not datasets:
        raise UnavailableError(f"set SAGE_DATASETS to the folder that holds graphs/{name}.parquet")
    edges = pq.read_table(Path(datasets, "graphs", f"{name}.parquet"))
    return pa.table({"row": edges[0], "col": edges[1]})


GRAPHS = ("email-Enron", "soc-Epinions1", "soc-Slashdot0902", "web-NotreDame", "poisson3Da")
QUICK = ("wiki-Vote", "poisson3Da")

# Each gives a table of row and col, which a suite turns into operands with one of the functions below.
INPUTS: dict[str, Callable[[], pa.Table]] = {name: partial(_graph, name) for name in (*GRAPHS, *QUICK)}


def weighted(edges: pa.Table, folder: Path) -> Operands:
    """Random floats neither compress nor allow a shortcut. They are positive, so no sum cancels."""
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(edges))
    return _on_both_sides(edges.append_column("value", pa.array(weights)), folder)


def lower_triangle(edges: pa.Table, folder: Path) -> Operands:
    """The strictly lower triangle of the simple undirected graph, as ones."""
    ends = np.stack([edges["row"].to_numpy(), edges["col"].to_numpy()])
    pairs = np.stack([ends.max(axis=0), ends.min(axis=0)])
    row, col = np.unique(pairs[:, pairs[0] > pairs[1]], axis=1)
    return _on_both_sides(pa.table({"row": row, "col": col}), folder)


def _on_both_sides(entries: pa.Table, folder: Path) -> Operands:
    path = str(folder / "matrix.parquet")
    pq.write_table(entries, path, row_group_size=1 << 17)
    return Operands(path, path)
