"""Matrices in memory, for the reference answer and for peers that are libraries."""

from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy import sparse

from bench.trial import COL_MODULUS, ROW_MODULUS


def read_pair(left: str, right: str) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Reads two files of row, col and value as CSR matrices whose shapes fit. Ids serve as indices."""
    a = _read(left)
    b = a if right == left else _read(right)
    inner = max(a.shape[1], b.shape[0])
    a.resize(a.shape[0], inner)
    b.resize(inner, b.shape[1])
    return a, b


def _read(path: str) -> sparse.csr_array:
    table = pq.read_table(path)
    row, col, value = (table[name].to_numpy() for name in ("row", "col", "value"))
    return sparse.csr_array((value, (row, col)))


def checksum_weights(shape: tuple[int, int]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The vectors u and v for which the checksum of a matrix C of this shape is uᵀCv."""
    return np.arange(shape[0]) % ROW_MODULUS + 1.0, np.arange(shape[1]) % COL_MODULUS + 1.0
