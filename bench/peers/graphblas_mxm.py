"""SuiteSparse:GraphBLAS's multiply alone: GrB_mxm in memory. The second argument names a formulation."""

# Evaluating gb.Matrix in an annotation would start GraphBLAS before gb.init.
from __future__ import annotations

import sys
from functools import partial

import graphblas as gb

from bench import matrices
from bench.peers import Answer, best_run, serve
from bench.trial import Digest, Trial


def _product(a: gb.Matrix, b: gb.Matrix) -> gb.Matrix:
    """The wait sorts each row."""
    return a.mxm(b, gb.semiring.plus_times).new().wait("materialize")


def _triangles(a: gb.Matrix, b: gb.Matrix) -> gb.Matrix:
    """There is no wait, since a count needs no sorted rows."""
    return a.mxm(b, gb.semiring.plus_pair).new(mask=a.S)


def _triangles_dot(a: gb.Matrix, b: gb.Matrix) -> gb.Matrix:
    """With a transposed right, GraphBLAS takes one dot product for each entry of the mask."""
    return _triangles(a, b.T)


_FORMULATIONS = {"product": _product, "triangles": _triangles, "triangles-dot": _triangles_dot}


def multiply(formulation: str, trial: Trial) -> Answer:
    gb.init("suitesparse", blocking=False)
    gb.ss.config["nthreads"] = trial.threads
    left, right = matrices.read_pair(trial.left, trial.right)
    a = gb.io.from_scipy_sparse(left).wait()
    b = a if right is left else gb.io.from_scipy_sparse(right).wait()

    seconds, product = best_run(partial(_FORMULATIONS[formulation], a, b))
    u, v = (gb.Vector.from_dense(weights) for weights in matrices.checksum_weights(product.shape))
    return Answer(seconds, Digest(product.nvals, float(u.inner(product.mxv(v).new()).new().value)))


if __name__ == "__main__":
    serve(partial(multiply, sys.argv[2]))
