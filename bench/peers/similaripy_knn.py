"""similaripy's dot_product, which is faster than its cosine, and its jaccard."""

from functools import partial

import similaripy
from scipy import sparse

from bench.peers import serve
from bench.peers.searcher import Run, Searcher
from bench.trial import Search


def _runs(a: sparse.csr_matrix, b: sparse.csr_matrix, search: Search, threads: int) -> list[Run]:
    """With its own choice of blocks of columns, and with none."""
    function = similaripy.jaccard if search.similarity == "jaccard" else similaripy.dot_product
    multiply = partial(
        function, a, b, search.top_k, threshold=search.min_value or 0, verbose=False, num_threads=threads
    )
    return [partial(multiply, block_size=size) for size in (0, None)]


if __name__ == "__main__":
    serve(Searcher(_runs))
