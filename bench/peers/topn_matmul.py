"""sparse_dot_topn's sp_matmul_topn."""

from functools import partial

from scipy import sparse
from sparse_dot_topn import sp_matmul_topn

from bench.peers import serve
from bench.peers.searcher import Run, Searcher
from bench.trial import Search


def _runs(a: sparse.csr_matrix, b: sparse.csr_matrix, search: Search, threads: int) -> list[Run]:
    return [partial(sp_matmul_topn, a, b, search.top_k, search.min_value, n_threads=threads)]


if __name__ == "__main__":
    serve(Searcher(_runs))
