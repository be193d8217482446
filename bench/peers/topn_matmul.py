"""sparse_dot_topn's multiply alone. It gets its own layout, CSR with 32-bit indices, and need not sort its rows."""

from scipy import sparse
from sparse_dot_topn import sp_matmul_topn

from bench import matrices
from bench.peers import Answer, best_run, serve
from bench.trial import TOP_K, Trial


def top_k(trial: Trial) -> Answer:
    a, b = map(sparse.csr_matrix, matrices.read_pair(trial.left, trial.right, transpose=True))
    seconds, product = best_run(lambda: sp_matmul_topn(a, b, TOP_K, n_threads=trial.threads))
    return Answer(seconds, matrices.digest(product))


if __name__ == "__main__":
    serve(top_k)
