"""SuiteSparse:GraphBLAS's multiply alone: GrB_mxm in memory, and the wait that sorts each row."""

import time

import graphblas as gb

from bench import matrices
from bench.peers import Answer, serve
from bench.trial import WARM_RUNS, Digest, Trial


def multiply(trial: Trial) -> Answer:
    gb.init("suitesparse", blocking=False)
    gb.ss.config["nthreads"] = trial.threads
    a, b = (gb.io.from_scipy_sparse(matrix) for matrix in matrices.read_pair(trial.left, trial.right))
    a.wait()
    b.wait()

    product = gb.Matrix(float, a.nrows, b.ncols)
    seconds = []
    for _ in range(WARM_RUNS):
        product.clear()
        start = time.perf_counter()
        product << a.mxm(b, gb.semiring.plus_times)
        product.wait("materialize")
        seconds.append(time.perf_counter() - start)

    u, v = (gb.Vector.from_dense(weights) for weights in matrices.checksum_weights(product.shape))
    return Answer(min(seconds), Digest(product.nvals, float(u.inner(product.mxv(v).new()).new().value)))


if __name__ == "__main__":
    serve(multiply)
