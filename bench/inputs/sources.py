"""Where matrices come from: published graphs, `sage-pipe generate`, and two generators of our own."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike
from scipy import sparse

from bench import process


class UnavailableError(Exception):
    """An input's data is not on this machine."""


@dataclass(frozen=True)
class Graph:
    name: str

    def __call__(self, path: Path, shrink: int) -> None:
        datasets = os.environ.get("SAGE_DATASETS")
        if not datasets:
            raise UnavailableError(f"set SAGE_DATASETS to the folder that holds graphs/{self.name}.parquet")
        edges = pq.read_table(Path(datasets, "graphs", f"{self.name}.parquet"))
        _write_weighted(edges[0], edges[1], path)


@dataclass(frozen=True)
class RMat:
    """Entries come in random order. The seed also permutes the ids."""

    kind: str
    scale: int
    edge_factor: int
    seed: int = 1
    distinct: bool = False  # drops the duplicates, which would cost a join more products than the others

    def __call__(self, path: Path, shrink: int) -> None:
        options = {"scale": self.scale - shrink, "edge-factor": self.edge_factor, "seed": self.seed}
        flags = [f"--{name}={value}" for name, value in options.items()]
        command = [str(process.SAGE_PIPE), "generate", self.kind, str(path), "--weights", *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        if self.distinct:
            edges = (
                pq.read_table(path, columns=["row", "col"]).group_by(["row", "col"], use_threads=False).aggregate([])
            )
            _write_weighted(edges["row"], edges["col"], path)


@dataclass(frozen=True)
class Mesh:
    """The 27-point stencil on a cube."""

    side: int

    def __call__(self, path: Path, shrink: int) -> None:
        side = self.side >> shrink // 3
        line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
        cube = sparse.kron(sparse.kron(line, line, "csr"), line, "csr").tocoo()
        _write_weighted(cube.row, cube.col, path)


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
        _write_weighted(row, col, path)


def _write_weighted(row: ArrayLike, col: ArrayLike, path: Path) -> None:
    """Random floats neither compress nor allow a shortcut. They are positive, so no sum cancels."""
    edges = pa.table({"row": row, "col": col})
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(edges))
    write(edges.append_column("value", pa.array(weights)), path)


def write(entries: pa.Table, path: Path) -> None:
    pq.write_table(entries, path, row_group_size=1 << 17)
