"""The products that the benchmark measures. To add one, add a line to INPUTS."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench import matrices
from bench.trial import Digest

# The reference multiplies this many rows at a time, so that it never holds a whole result.
_REFERENCE_ROWS = 4096


class UnavailableError(Exception):
    """An input's data is not on this machine."""


@dataclass(frozen=True)
class Operands:
    """Two Parquet files of row, col and value. Values are positive, so no sum cancels."""

    left: str
    right: str

    def reference(self) -> Digest:
        """The digest of left × right, by SciPy."""
        a, b = matrices.read_pair(self.left, self.right)
        entries = sum((a[first : first + _REFERENCE_ROWS] @ b).nnz for first in range(0, a.shape[0], _REFERENCE_ROWS))
        u, v = matrices.checksum_weights((a.shape[0], b.shape[1]))
        return Digest(entries, float((u @ a) @ (b @ v)))


def _graph_squared(name: str, folder: Path) -> Operands:
    """A real graph times itself. Its weights are random floats, which neither compress nor allow a shortcut."""
    datasets = os.environ.get("SAGE_DATASETS")
    if not datasets:
        raise UnavailableError(f"set SAGE_DATASETS to the folder that holds graphs/{name}.parquet")
    edges = pq.read_table(Path(datasets, "graphs", f"{name}.parquet"))
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(edges))
    path = str(folder / "graph.parquet")
    pq.write_table(pa.table({"row": edges[0], "col": edges[1], "value": weights}), path, row_group_size=1 << 17)
    return Operands(path, path)


_GRAPHS = ("email-Enron", "soc-Epinions1", "soc-Slashdot0902", "web-NotreDame", "poisson3Da", "wiki-Vote")

# Each writes its operands into the folder that it is given.
INPUTS: dict[str, Callable[[Path], Operands]] = {name: partial(_graph_squared, name) for name in _GRAPHS}

FULL = [name for name in INPUTS if name != "wiki-Vote"]
QUICK = ["wiki-Vote", "poisson3Da"]
