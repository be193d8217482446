"""The right answers: products by SciPy and NumPy, and searches, for which those are too slow, by peers."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import similaripy
from scipy import sparse
from sp_matmul_rs import sp_matmul_topn

from bench import matrices, readback
from bench.trial import COL_MODULUS, ROW_MODULUS, SINGLE_PRECISION, Digest, Operands, Search

# A reference multiplies this many rows at a time, so that it never holds a whole result.
_SLICE_ROWS = 4096

# No input has an id as large as this.
_MAX_SIDE = 1 << 23

# Values this close, as a ratio, may rank either way: contenders round their sums differently, and some in float32.
_TIE = 1e-5


def _slices(matrix: sparse.csr_array) -> Iterator[slice]:
    return (slice(first, first + _SLICE_ROWS) for first in range(0, matrix.shape[0], _SLICE_ROWS))


def product(operands: Operands) -> Digest:
    a, b = matrices.read_pair(operands)
    u, v = matrices.checksum_weights((a.shape[0], b.shape[1]))
    return Digest(sum((a[rows] @ b).nnz for rows in _slices(a)), float((u @ a) @ (b @ v)))


def product_checksum(operands: Operands) -> Digest:
    """Left × right as (uᵀ left)(right v), which takes one pass over each and no product."""
    ua, bv = np.zeros(_MAX_SIDE), np.zeros(_MAX_SIDE)
    for row, col, value in matrices.batches(operands.left):
        np.add.at(ua, col, value * (row % ROW_MODULUS + 1))
    for row, col, value in matrices.batches(operands.right):
        inner, outer = (col, row) if operands.transposed else (row, col)
        np.add.at(bv, inner, value * (outer % COL_MODULUS + 1))
    return Digest(None, float(ua @ bv))


def left_itself(operands: Operands) -> Digest:
    return readback.digest(Path(operands.left))


def cosines(operands: Operands) -> Digest:
    a, b = matrices.normalized(*matrices.read_pair(operands))
    return matrices.digest(a @ b)


def masked(operands: Operands, transpose: bool = False) -> Digest:
    """Left × left, or left × leftᵀ, where left has an entry. It holds ones."""
    a, _ = matrices.read_pair(operands)
    b = a.T.tocsr() if transpose else a
    return matrices.digest(sparse.vstack([(a[rows] @ b).multiply(a[rows]) for rows in _slices(a)]))


def best_entries(search: Search, operands: Operands) -> Digest:
    """Where a row's last place is tied, any column may take it."""
    a, b = matrices.read_pair(operands)
    ids, a = matrices.packed(a)
    found = _with_runners_up(search, a, b)
    rows = matrices.entry_rows(found)
    order = np.lexsort((-found.data, rows))
    col, value = found.indices[order], found.data[order]
    place = np.arange(found.nnz) - found.indptr[rows]
    runner_up = np.zeros(len(ids))
    runner_up[rows[place == search.top_k]] = value[place == search.top_k]
    rows, col, value = (array[place < search.top_k] for array in (rows, col, value))

    tied = value <= runner_up[rows] * (1 + _TIE)
    doubtful = value <= ((search.min_value or 0) * (1 + _TIE) if search.similarity == "cosine" else 0)
    digest = replace(
        matrices.digest_of_entries(ids[rows], col, value),
        slack=float(COL_MODULUS * (value * (ids[rows] % ROW_MODULUS + 1))[tied | doubtful].sum()),
        doubtful=int(doubtful.sum()),
    )
    return replace(digest, precision=SINGLE_PRECISION) if search.similarity == "jaccard" else digest


def _with_runners_up(search: Search, a: sparse.csr_array, b: sparse.csr_array) -> sparse.csr_array:
    k, threshold = search.top_k + 1, search.min_value or 0
    if search.similarity == "jaccard":
        # In float32, which still tells any two ratios of small counts apart.
        return similaripy.jaccard(
            a, b, k, threshold=threshold, binary=True, verbose=False, format_output="csr", block_size=None
        )
    if search.similarity == "cosine":
        a, b = matrices.normalized(a, b)
    # Cutting right into ranges of columns pays only if its rows are long.
    chunk_cols = 4096 if b.nnz > 32 * b.shape[0] else b.shape[1]
    a, b = sparse.csr_matrix(a), sparse.csr_matrix(b)
    return sp_matmul_topn(a, b, k, threshold * (1 - _TIE), n_threads=os.cpu_count(), chunk_cols=chunk_cols)
