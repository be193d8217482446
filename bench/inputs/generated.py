"""Matrices that are made up. Each gets 2**shrink times fewer rows than it has at full size."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

from bench import process
from bench.inputs.files import write, write_weighted


@dataclass(frozen=True)
class RMat:
    """From `sage-pipe generate`. Entries come in random order. The seed also permutes the ids."""

    kind: str
    scale: int
    edge_factor: int
    seed: int = 1
    distinct: bool = False  # drops the duplicates, which would cost a join more products than the others

    def __call__(self, path: Path, shrink: int) -> None:
        options = {"scale": self.scale - shrink, "edge-factor": self.edge_factor, "seed": self.seed}
        flags = [f"--{name}={value}" for name, value in options.items()]
        command = [str(process.SAGE_PIPE), "generate", self.kind, str(path), "--weights", "-q", *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        if self.distinct:
            edges = (
                pq.read_table(path, columns=["row", "col"]).group_by(["row", "col"], use_threads=False).aggregate([])
            )
            write_weighted(edges["row"], edges["col"], path)


def _band(side: int, width: int) -> sparse.csr_array:
    offsets = range(-(width // 2), width // 2 + 1)
    return sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(side, side), format="csr")


def _write_pattern(matrix: sparse.csr_array, path: Path) -> None:
    row, col = matrix.nonzero()
    write_weighted(row, col, path)


@dataclass(frozen=True)
class Band:
    rows: int
    width: int

    def __call__(self, path: Path, shrink: int) -> None:
        _write_pattern(_band(self.rows >> shrink, self.width), path)


@dataclass(frozen=True)
class Grid:
    """The 5-point stencil on a square."""

    side: int

    def __call__(self, path: Path, shrink: int) -> None:
        line = _band(self.side >> shrink // 2, 3)
        _write_pattern(sparse.kronsum(line, line, "csr"), path)


@dataclass(frozen=True)
class Mesh:
    """The 27-point stencil on a cube. Each of its entries is a dense square block."""

    side: int
    block: int = 1

    def __call__(self, path: Path, shrink: int) -> None:
        line = _band(self.side >> shrink // 3, 3)
        cube = sparse.kron(sparse.kron(line, line, "csr"), line, "csr")
        _write_pattern(sparse.kron(cube, np.ones((self.block, self.block)), "csr"), path)


@dataclass(frozen=True)
class Purchases:
    """Items as rows and users as columns. Items' popularity follows Zipf's law, and users' activity a log-normal."""

    users: int
    items: int
    draws: int

    def __call__(self, path: Path, shrink: int) -> None:
        users, items, draws = self.users >> shrink, self.items >> shrink, self.draws >> shrink
        random = np.random.default_rng(1)
        popularity, activity = random.permutation(1 / np.arange(1, items + 1)), random.lognormal(size=users)
        item, user = (random.choice(len(p), draws, p=p / p.sum()) for p in (popularity, activity))
        row, col = np.divmod(np.unique(item * users + user), users)
        write_weighted(row, col, path)


@dataclass(frozen=True)
class Uniform:
    """Entries at random positions, in random order. It shrinks in its columns too."""

    rows: int
    cols: int
    entries: int
    seed: int = 1
    distinct: bool = False  # as for RMat, and the entries come sorted
    integers: bool = False  # from 1 to 5
    outlier: int | None = None  # the one entry of a further row

    def __call__(self, path: Path, shrink: int) -> None:
        rows, cols, entries = self.rows >> shrink, self.cols >> shrink, self.entries >> shrink
        random = np.random.default_rng(self.seed)
        row, col = (random.integers(size, size=entries, dtype=np.int32) for size in (rows, cols))
        if self.distinct:
            row, col = np.divmod(np.unique(row.astype(np.int64) * cols + col), cols)
        value = random.integers(1, 6, len(row)) if self.integers else random.uniform(0.5, 1.5, len(row))
        if self.outlier:
            row, col, value = (
                np.append(row, np.int32(rows)),
                np.append(col, np.int32(0)),
                np.append(value, self.outlier),
            )
        write(pa.table({"row": row, "col": col, "value": value}), path)


@dataclass(frozen=True)
class Scatter:
    """One entry in each column, and as many in each row."""

    rows: int
    cols: int

    def __call__(self, path: Path, shrink: int) -> None:
        col = np.random.default_rng(1).permutation(self.cols >> shrink)
        write_weighted(np.arange(len(col)) % (self.rows >> shrink), col, path)
