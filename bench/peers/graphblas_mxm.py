"""SuiteSparse:GraphBLAS's GrB_mxm. The second argument names a formulation of triangles, if that is the task.

It calls the C library, because python-graphblas does not run on the versions that have 32-bit indices.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from suitesparse_graphblas import ffi, initialize, lib, utils

from bench import matrices
from bench.peers import Answer, best_run, serve
from bench.peers.library import Library
from bench.trial import Trial


def _call(function: Any, *arguments: object) -> None:
    if (status := function(*arguments)) != lib.GrB_SUCCESS:
        raise RuntimeError(f"{function.__name__} returned {status}")


class _Matrix:
    def __init__(self, shape: tuple[int, int], element: Any = lib.GrB_FP64) -> None:
        self.shape = shape
        owner = ffi.new("GrB_Matrix*")
        _call(lib.GrB_Matrix_new, owner, element, *shape)
        self._owner = ffi.gc(owner, lib.GrB_Matrix_free)
        self.handle = owner[0]


def _load(matrix: sparse.csr_array) -> _Matrix:
    """Building, unlike importing, leaves it to GraphBLAS to choose the format and the width of the indices."""
    loaded = _Matrix(matrix.shape)
    row, col = (
        ffi.from_buffer("uint64_t[]", a.astype(np.uint64)) for a in (matrices.entry_rows(matrix), matrix.indices)
    )
    values = ffi.from_buffer("double[]", matrix.data)
    _call(lib.GrB_Matrix_build_FP64, loaded.handle, row, col, values, matrix.nnz, lib.GrB_PLUS_FP64)
    _call(lib.GrB_Matrix_wait, loaded.handle, lib.GrB_MATERIALIZE)
    return loaded


def _product(a: _Matrix, b: _Matrix) -> _Matrix:
    """The wait sorts each row."""
    c = _Matrix((a.shape[0], b.shape[1]))
    _call(lib.GrB_mxm, c.handle, ffi.NULL, ffi.NULL, lib.GrB_PLUS_TIMES_SEMIRING_FP64, a.handle, b.handle, ffi.NULL)
    _call(lib.GrB_Matrix_wait, c.handle, lib.GrB_MATERIALIZE)
    return c


def _export(matrix: _Matrix) -> sparse.csr_array:
    """Takes the arrays over, without a copy."""
    _call(lib.GrB_Matrix_set_INT32, matrix.handle, lib.GxB_SPARSE, lib.GxB_SPARSITY_CONTROL)
    owner = ffi.new("GxB_Container*")
    _call(lib.GxB_Container_new, owner)
    parts = owner[0]
    _call(lib.GxB_unload_Matrix_into_Container, matrix.handle, parts, ffi.NULL)
    indptr, indices, values = map(_take, (parts.p, parts.i, parts.x))
    values = np.full(parts.nvals, values[0]) if parts.iso else values[: parts.nvals]
    exported = sparse.csr_array((values, indices[: parts.nvals], indptr), shape=matrix.shape)
    _call(lib.GxB_Container_free, owner)
    return exported


def _take(vector: Any) -> NDArray[Any]:
    data, element, length, size, handling = map(ffi.new, ("void**", "GrB_Type*", "uint64_t*", "uint64_t*", "int*"))
    _call(lib.GxB_Vector_unload, vector, data, element, length, size, handling, ffi.NULL)
    dtypes = {lib.GrB_FP64: "f8", lib.GrB_INT64: "i8", lib.GrB_UINT64: "i8", lib.GrB_INT32: "i4", lib.GrB_UINT32: "i4"}
    array: NDArray[Any] = utils.claim_buffer(ffi, data[0], length[0], np.dtype(dtypes[element[0]]))
    return array


def _triangles(trial: Trial, by_dot_products: bool) -> Answer:
    """There is no wait, since a count needs no sorted rows. A transposed right selects the dot-product method."""
    a = _load(matrices.read_pair(trial.operands)[0])
    descriptor = lib.GrB_DESC_ST1 if by_dot_products else lib.GrB_DESC_S

    def count() -> _Matrix:
        c = _Matrix(a.shape, lib.GrB_INT64)
        _call(lib.GrB_mxm, c.handle, a.handle, ffi.NULL, lib.GxB_PLUS_PAIR_INT64, a.handle, a.handle, descriptor)
        return c

    seconds, product = best_run(count)
    return Answer(seconds, matrices.digest(_export(product)))


def multiply(trial: Trial) -> Answer:
    initialize(blocking=False)
    _call(lib.GrB_Global_set_INT32, lib.GrB_GLOBAL, trial.threads, lib.GxB_NTHREADS)
    if sys.argv[2:] in (["triangles"], ["triangles-dot"]):
        return _triangles(trial, by_dot_products=sys.argv[2] == "triangles-dot")
    return Library(_load, _product, _export)(trial)


if __name__ == "__main__":
    serve(multiply)
