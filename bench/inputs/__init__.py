"""The matrices that the benchmark multiplies. To add one, add a line to INPUTS, and name it in a suite."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench.inputs.files import cached, write
from bench.inputs.generated import Band, Grid, Mesh, Purchases, RMat, Scatter, Uniform
from bench.inputs.real import Graph, Names, Orders, Sentences
from bench.trial import Operands

# Writes a matrix to a path, 2**shrink times smaller than at full size. Its repr says all that the matrix depends on.
Source = Callable[[Path, int], None]

GRAPHS = ("email-Enron", "soc-Epinions1", "soc-Slashdot0902", "web-NotreDame", "poisson3Da")


@dataclass(frozen=True)
class Rows:
    """Every so many rows of a matrix, or all the others."""

    of: Source
    step: int
    others: bool = False


@dataclass(frozen=True)
class Input:
    left: Source | Rows
    right: Source | Rows | None = None  # left itself
    transposed: bool = False  # as in Operands


def _independent(kind: str, scale: int, edge_factor: int) -> Input:
    """Left's heavy columns miss right's heavy rows, so there are far fewer products than in a square."""
    left = RMat(kind, scale, edge_factor, distinct=True)
    return Input(left, replace(left, seed=2))


def _all_over(scale: int, edge_factor: int) -> Input:
    """Left has as many entries as right has rows, and points to them at random."""
    return Input(RMat("er", scale, 1, seed=1), RMat("er", scale, edge_factor, seed=2))


def _two_lists(source: Source, step: int) -> Input:
    return Input(Rows(source, step), Rows(source, step, others=True), transposed=True)


def _uniform(entries: int) -> Input:
    return Input(Uniform(entries // 8, entries // 4, entries), transposed=True)


_FEW_INTEGERS = Uniform(1000, 4000, 150_000, integers=True)
_MANY_INTEGERS = Uniform(4000, 4000, 2_000_000, seed=2, integers=True)

REAL = {
    **{name: Input(Graph(name)) for name in (*GRAPHS, "wiki-Vote")},
    "names": Input(Names(), transposed=True),
    "names-AxB": _two_lists(Names(), 40),
    "sentences": Input(Sentences(), transposed=True),
    "sentences-AxB": _two_lists(Sentences(), 4),
    "items": Input(Orders("item", "basket"), transposed=True),
    "baskets": Input(Orders("basket", "item"), transposed=True),
}

INPUTS = REAL | {
    "mesh-48": Input(Mesh(48)),
    "mesh-3x3": Input(Mesh(24, block=3)),
    "band-41": Input(Band(100_000, 41)),
    "grid-2d": Input(Grid(1000)),
    "gram": Input(Uniform(2000, 200_000, 4_000_000, distinct=True), transposed=True),
    "graph500-13": Input(RMat("graph500", 13, 16, distinct=True)),
    **{f"graph500-{scale}-AxB": _independent("graph500", scale, 16) for scale in range(15, 19)},
    **{f"ssca-{scale}-AxB": _independent("ssca", scale, 8) for scale in range(15, 19)},
    **{f"er-{scale}": Input(RMat("er", scale, 8)) for scale in range(18, 21)},
    "purchases": Input(Purchases(users=200_000, items=50_000, draws=2_000_000), transposed=True),
    "shuffled-100M-AxB": Input(RMat("er", 22, 24), RMat("er", 10, 1, seed=2)),
    # At 12 bytes an entry, these rights take 4.03 and 16.1 times 128 MiB.
    "right-4x": _all_over(20, 43),
    "right-16x": _all_over(22, 43),
    "skewed-AxB": Input(RMat("graph500", 17, 4, seed=1), RMat("graph500", 17, 192, seed=2)),
    "uniform-5M": _uniform(5_000_000),
    "uniform-50M": _uniform(50_000_000),
    "integers-AxB": Input(_FEW_INTEGERS, _MANY_INTEGERS),
    "outlier-AxB": Input(_FEW_INTEGERS, replace(_MANY_INTEGERS, outlier=10**17)),
    "wide-AxB": Input(Scatter(40_000, 40_000), Scatter(40_000, 8_000_000)),
    "long-rows-AxB": Input(Uniform(6000, 100_000, 1_200_000), Uniform(100_000, 20_000, 20_000_000, seed=2)),
}


@dataclass(frozen=True)
class Store:
    """Writes each matrix into a folder once, however many suites and runs use it."""

    folder: Path
    shrink: int

    def operands(self, name: str) -> Operands:
        sides = INPUTS[name]
        return Operands(self._path(sides.left), self._path(sides.right or sides.left), sides.transposed)

    def _path(self, source: Source | Rows) -> str:
        self.folder.mkdir(parents=True, exist_ok=True)
        key = hashlib.sha256(repr((source, self.shrink)).encode()).hexdigest()[:12]
        return cached(self.folder / f"{type(source).__name__}-{key}.parquet", lambda path: self._write(source, path))

    def _write(self, source: Source | Rows, path: Path) -> None:
        if isinstance(source, Rows):
            entries = pq.read_table(self._path(source.of))
            write(entries.filter((entries["row"].to_numpy() % source.step == 0) != source.others), path)
        else:
            source(path, self.shrink)


def lower_triangle(operands: Operands) -> Operands:
    """The strictly lower triangle of left's simple undirected graph, as ones, on both sides."""

    def make(path: Path) -> None:
        edges = pq.read_table(operands.left)
        ends = np.stack([edges["row"].to_numpy(), edges["col"].to_numpy()]).astype(np.int64)
        high, low = ends.max(axis=0), ends.min(axis=0)
        row, col = np.divmod(np.unique((high << 32 | low)[high > low]), 1 << 32)
        write(pa.table({"row": row, "col": col}), path)

    path = cached(Path(operands.left).with_suffix(".lower.parquet"), make)
    return Operands(path, path)
