"""Intel MKL's mkl_sparse_spmm and mkl_sparse_order.

It calls the steps of sparse-dot-mkl's dot_product_mkl one by one, so that copying the result out of MKL does not count
against the multiply.
"""

import os
from importlib import metadata
from typing import Any

from scipy import sparse

from bench.peers import serve
from bench.peers.library import Library

# The wheel puts the library where the loader does not look.
os.environ["MKL_RT"] = next(str(f.locate()) for f in metadata.files("mkl") or () if f.name.startswith("libmkl_rt.so"))

from sparse_dot_mkl import _mkl_interface as mkl
from sparse_dot_mkl._sparse_sparse import _matmul_mkl


class _Matrix:
    def __init__(self, handle: Any, arrays: sparse.csr_array | None = None) -> None:
        self.handle = handle
        self.arrays = arrays  # which the handle points into

    def __del__(self) -> None:
        mkl._destroy_mkl_handle(self.handle)


def _load(matrix: sparse.csr_array) -> _Matrix:
    return _Matrix(mkl._create_mkl_sparse(matrix)[0], matrix)


def _multiply(a: _Matrix, b: _Matrix) -> _Matrix:
    product = _Matrix(_matmul_mkl(a.handle, b.handle))
    mkl._order_mkl_handle(product.handle)
    return product


def _export(matrix: _Matrix) -> sparse.csr_array:
    return mkl._export_mkl(matrix.handle, double_precision=True, output_type="csr_array")


if __name__ == "__main__":
    serve(Library(_load, _multiply, _export))
