"""The right answers, by SciPy and NumPy."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse

from bench import matrices, readback
from bench.trial import COL_MODULUS, ROW_MODULUS, TOP_K, Digest, Operands

# A reference multiplies this many rows at a time, so that it never holds a whole result.
_SLICE_ROWS = 4096

# No input has an id as large as this.
_MAX_SIDE = 1 << 23

# Values this close, as a ratio, may rank either way: contenders round their sums differently.
_TIE = 1e-12


def _slices(matrix: sparse.csr_array) -> Iterator[slice]:
    return (slice(first, first + _SLICE_ROWS) for first in range(0, matrix.shape[0], _SLICE_ROWS))


def product(operands: Operands) -> Digest:
    """Left × right."""
    a, b = matrices.read_pair(operands.left, operands.right)
    u, v = matrices.checksum_weights((a.shape[0], b.shape[1]))
    return Digest(sum((a[rows] @ b).nnz for rows in _slices(a)), float((u @ a) @ (b @ v)))


def product_checksum(operands: Operands) -> Digest:
    """Left × right as (uᵀ left)(right v), which takes one pass over each and no product."""
    ua, bv = np.zeros(_MAX_SIDE), np.zeros(_MAX_SIDE)
    for row, col, value in matrices.batches(operands.left):
        np.add.at(ua, col, value * (row % ROW_MODULUS + 1))
    for row, col, value in matrices.batches(operands.right):
        np.add.at(bv, row, value * (col % COL_MODULUS + 1))
    return Digest(None, float(ua @ bv))


def left_itself(operands: Operands) -> Digest:
    return readback.digest(Path(operands.left))


def top_k(operands: Operands) -> Digest:
    """The largest entries of each row of left × rightᵀ. Where the last place is tied, any column may take it."""
    a, b = matrices.read_pair(operands.left, operands.right, transpose=True)
    u, v = matrices.checksum_weights((a.shape[0], b.shape[1]))
    entries, checksum, slack = 0, 0.0, 0.0
    for rows in _slices(a):
        c = a[rows] @ b
        for weight, (start, end) in zip(u[rows], pairwise(c.indptr), strict=True):
            cols, values = c.indices[start:end], c.data[start:end]
            if len(values) > TOP_K:
                order = np.argpartition(-values, TOP_K)
                runner_up, cols, values = values[order[TOP_K]], cols[order[:TOP_K]], values[order[:TOP_K]]
                slack += weight * (COL_MODULUS - 1) * values[values <= runner_up * (1 + _TIE)].sum()
            entries += len(values)
            checksum += weight * (values @ v[cols])
    return Digest(entries, float(checksum), float(slack))


def masked(operands: Operands, transpose: bool = False) -> Digest:
    """Left × right, or left × rightᵀ, where left has an entry. Both hold ones."""
    a, b = matrices.read_pair(operands.left, operands.right, transpose)
    return matrices.digest(sparse.vstack([(a[rows] @ b).multiply(a[rows]) for rows in _slices(a)]))
