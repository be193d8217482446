"""sp_matmul_rs's sp_matmul_topn. The third argument is the type of its values."""

import sys
from functools import partial

from scipy import sparse
from sp_matmul_rs import kernel_info, sp_matmul_topn

from bench.peers import serve
from bench.peers.searcher import Run, Searcher
from bench.trial import Search

# Where right's rows are longer than this on average, going without ranges takes half as long again.
_LONG_ROW = 200


def _runs(a: sparse.csr_matrix, b: sparse.csr_matrix, search: Search, threads: int) -> list[Run]:
    """The best width for its ranges of columns depends on the input: its default, twice that, or no ranges."""
    default = kernel_info()["default_chunk_cols"][b.dtype.name]
    whole = [] if b.nnz > _LONG_ROW * b.shape[0] else [b.shape[1]]
    widths = sorted({min(width, b.shape[1]) for width in (default, 2 * default, *whole)})
    multiply = partial(sp_matmul_topn, a, b, search.top_k, search.min_value, n_threads=threads)
    return [partial(multiply, chunk_cols=width) for width in widths]


if __name__ == "__main__":
    serve(Searcher(_runs, dtype=sys.argv[3]))
