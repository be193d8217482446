"""Matrices in memory, for the reference answer and for peers that are libraries."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy import sparse

from bench.trial import COL_MODULUS, ROW_MODULUS, Digest, Operands


def read_pair(operands: Operands) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The two factors. Ids serve as indices. Those of a square are one object."""
    a = _read(operands.left)
    b = a if operands.right == operands.left else _read(operands.right)
    if operands.transposed:
        b = b.T.tocsr()
    inner = max(a.shape[1], b.shape[0])
    a.resize(a.shape[0], inner)
    b.resize(inner, b.shape[1])
    return a, b


def _read(path: str) -> sparse.csr_array:
    table = pq.read_table(path)
    row, col = table["row"].to_numpy(), table["col"].to_numpy()
    value = table["value"].to_numpy() if "value" in table.column_names else np.ones(len(table))
    return sparse.csr_array((value.astype(float, copy=False), (row.astype(np.int32), col.astype(np.int32))))


def normalized(a: sparse.csr_array, b: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Gives a's rows and b's columns unit length, so that their product holds cosines."""

    def divided(matrix: sparse.csr_array, owners: NDArray[Any]) -> sparse.csr_array:
        norms = np.sqrt(np.bincount(owners, matrix.data**2))
        return sparse.csr_array((matrix.data / norms[owners], matrix.indices, matrix.indptr), matrix.shape)

    return divided(a, entry_rows(a)), divided(b, b.indices)


def entry_rows(matrix: sparse.csr_array) -> NDArray[Any]:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def packed(matrix: sparse.csr_array) -> tuple[NDArray[Any], sparse.csr_array]:
    """The ids of the rows that have entries, and those rows alone."""
    ids = np.flatnonzero(np.diff(matrix.indptr))
    return ids, matrix[ids]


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


def digest_of_entries(row: NDArray[Any], col: NDArray[Any], value: NDArray[Any]) -> Digest:
    by_row = value * (row % ROW_MODULUS + 1.0)
    return Digest(len(value), float(by_row @ (col % COL_MODULUS + 1.0)), float(by_row.sum()))
