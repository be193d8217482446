"""Matrices in memory, for the reference answer and for peers that are libraries."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy import sparse

from bench.trial import COL_MODULUS, ROW_MODULUS, Digest


def read_pair(left: str, right: str, transpose: bool = False) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Reads left and right, or rightᵀ, as square CSR matrices of one size. Ids serve as indices."""
    a = _read(left)
    b = a if right == left else _read(right)
    if transpose:
        b = b.T.tocsr()
    side = max(*a.shape, *b.shape)
    a.resize(side, side)
    b.resize(side, side)
    return a, b


def _read(path: str) -> sparse.csr_array:
    table = pq.read_table(path)
    row, col = table["row"].to_numpy(), table["col"].to_numpy()
    value = table["value"].to_numpy() if "value" in table.column_names else np.ones(len(table), np.int64)
    return sparse.csr_array((value, (row.astype(np.int32), col.astype(np.int32))))


def batches(path: str) -> Iterator[tuple[NDArray[Any], ...]]:
    """The row, col and value of a file's entries, a part at a time."""
    with pq.ParquetFile(path, pre_buffer=False) as file:
        for batch in file.iter_batches(1 << 20, columns=["row", "col", "value"]):
            yield tuple(column.to_numpy() for column in batch.columns)


def checksum_weights(shape: tuple[int, int]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The vectors u and v for which the checksum of a matrix C of this shape is uᵀCv."""
    return np.arange(shape[0]) % ROW_MODULUS + 1.0, np.arange(shape[1]) % COL_MODULUS + 1.0


def digest(matrix: sparse.sparray | sparse.spmatrix) -> Digest:
    u, v = checksum_weights(matrix.shape)
    return Digest(matrix.nnz, float(u @ (matrix @ v)))
