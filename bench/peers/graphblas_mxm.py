"""SuiteSparse:GraphBLAS's GrB_mxm. The second argument names a formulation of triangles, if that is the task."""

# Evaluating gb.Matrix in an annotation would start GraphBLAS before gb.init.
from __future__ import annotations

import sys

import graphblas as gb
import numpy as np
from scipy import sparse

from bench import matrices
from bench.peers import Answer, best_run, serve
from bench.peers.library import Library
from bench.trial import Trial


def _load(matrix: sparse.csr_array) -> gb.Matrix:
    return gb.io.from_scipy_sparse(matrix).wait()


def _product(a: gb.Matrix, b: gb.Matrix) -> gb.Matrix:
    """The wait sorts each row."""
    return a.mxm(b, gb.semiring.plus_times).new().wait("materialize")


def _export(matrix: gb.Matrix) -> sparse.csr_array:
    """Takes the arrays over, without a copy."""
    parts = matrix.ss.unpack("csr")
    indices, indptr = parts["col_indices"].view(np.int64), parts["indptr"].view(np.int64)
    values = np.full(len(indices), parts["values"][0]) if parts["is_iso"] else parts["values"]
    return sparse.csr_array((values, indices, indptr), shape=matrix.shape)


def _triangles(trial: Trial, by_dot_products: bool) -> Answer:
    """There is no wait, since a count needs no sorted rows. A transposed right selects the dot-product method."""
    a = _load(matrices.read_pair(trial.left, trial.right)[0])
    b = a.T if by_dot_products else a
    seconds, product = best_run(lambda: a.mxm(b, gb.semiring.plus_pair).new(mask=a.S))
    return Answer(seconds, matrices.digest(_export(product)))


def multiply(trial: Trial) -> Answer:
    gb.init("suitesparse", blocking=False)
    gb.ss.config["nthreads"] = trial.threads
    if sys.argv[2:] in (["triangles"], ["triangles-dot"]):
        return _triangles(trial, by_dot_products=sys.argv[2] == "triangles-dot")
    return Library(_load, _product, _export)(trial)


if __name__ == "__main__":
    serve(multiply)
