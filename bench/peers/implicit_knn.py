"""implicit's all_pairs_knn, which its item-item recommenders fit with. It has no threshold, and float64 only."""

from functools import partial
from typing import Any

import numpy as np
from implicit.nearest_neighbours import all_pairs_knn
from numpy.typing import NDArray
from scipy import sparse

from bench.peers import serve
from bench.peers.searcher import Run, Searcher
from bench.trial import Search


def _places(rows: int, side: int) -> NDArray[Any]:
    """Its result is square, so left's rows are spread among empty ones: evenly, to give its threads equal work."""
    return np.arange(rows) * side // rows


def _runs(a: sparse.csr_matrix, b: sparse.csr_matrix, search: Search, threads: int) -> list[Run]:
    side, entries = max(a.shape[0], b.shape[1]), a.tocoo()
    left = sparse.csr_matrix((entries.data, (_places(a.shape[0], side)[entries.row], entries.col)), (side, a.shape[1]))

    # It multiplies its argument's T by its argument. This spares it the transposing, and lets it take two lists.
    right = type("Right", (sparse.csr_matrix,), {"T": left})(b)
    return [partial(all_pairs_knn, right, search.top_k, threads, show_progress=False)]


def _export(result: sparse.coo_matrix, rows: int) -> sparse.csr_array:
    return sparse.csr_array(result)[_places(rows, result.shape[0])]


if __name__ == "__main__":
    serve(Searcher(_runs, "float64", _export))
