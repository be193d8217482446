"""The matrices that the benchmark multiplies. To add one, add a line to INPUTS, and name it in a suite."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench.inputs.sources import Graph, Mesh, Purchases, RMat, write
from bench.trial import Operands

# Writes a matrix to a path. One that is generated gets 2**shrink times fewer rows than it has at full size.
Source = Callable[[Path, int], None]

GRAPHS = ("email-Enron", "soc-Epinions1", "soc-Slashdot0902", "web-NotreDame", "poisson3Da")


def _square(source: Source) -> tuple[Source, Source]:
    return source, source


def _independent(kind: str, scale: int, edge_factor: int) -> tuple[Source, Source]:
    """Left's heavy columns miss right's heavy rows, so there are far fewer products than in a square."""
    return RMat(kind, scale, edge_factor, seed=1, distinct=True), RMat(kind, scale, edge_factor, seed=2, distinct=True)


def _all_over(scale: int, edge_factor: int) -> tuple[Source, Source]:
    """Left has as many entries as right has rows, and points to them at random."""
    return RMat("er", scale, 1, seed=1), RMat("er", scale, edge_factor, seed=2)


# Left and right. A name without "-AxB" or "right" is one matrix on both sides.
INPUTS: dict[str, tuple[Source, Source]] = {
    **{name: _square(Graph(name)) for name in (*GRAPHS, "wiki-Vote")},
    "mesh-48": _square(Mesh(48)),
    "graph500-13": _square(RMat("graph500", 13, 16, distinct=True)),
    **{f"graph500-{scale}-AxB": _independent("graph500", scale, 16) for scale in range(15, 19)},
    **{f"ssca-{scale}-AxB": _independent("ssca", scale, 8) for scale in range(15, 19)},
    **{f"er-{scale}": _square(RMat("er", scale, 8)) for scale in range(18, 21)},
    "purchases": _square(Purchases(users=200_000, items=50_000, draws=2_000_000)),
    "shuffled-100M-AxB": (RMat("er", 22, 24), RMat("er", 10, 1, seed=2)),
    # At 12 bytes an entry, these rights take 4.03 and 16.1 times 128 MiB.
    "right-4x": _all_over(20, 43),
    "right-16x": _all_over(22, 43),
    "skewed-AxB": (RMat("graph500", 17, 4, seed=1), RMat("graph500", 17, 192, seed=2)),
}


@dataclass
class Store:
    """Writes each matrix into a folder once, however many suites use it."""

    folder: Path
    shrink: int
    _paths: dict[Source, str] = field(default_factory=dict)

    def operands(self, name: str) -> Operands:
        return Operands(*map(self._path, INPUTS[name]))

    def _path(self, source: Source) -> str:
        if source not in self._paths:
            path = self.folder / f"{len(self._paths)}.parquet"
            source(path, self.shrink)
            self._paths[source] = str(path)
        return self._paths[source]


def lower_triangle(operands: Operands) -> Operands:
    """The strictly lower triangle of left's simple undirected graph, as ones, on both sides."""
    edges = pq.read_table(operands.left)
    ends = np.stack([edges["row"].to_numpy(), edges["col"].to_numpy()]).astype(np.int64)
    high, low = ends.max(axis=0), ends.min(axis=0)
    row, col = np.divmod(np.unique((high << 32 | low)[high > low]), 1 << 32)
    path = Path(operands.left).with_suffix(".lower.parquet")
    write(pa.table({"row": row, "col": col}), path)
    return Operands(str(path), str(path))
