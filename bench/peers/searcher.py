"""How a library's search is timed: the multiply alone, at the best of its settings. The second argument is a Search.

The library gets its own layout, with rows of unit length for a cosine, and need not sort its result.
"""

import json
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bench import matrices
from bench.peers import Answer
from bench.trial import FEW_ROWS, SINGLE_PRECISION, WARM_RUNS, WARM_SECONDS, Search, Trial

# Returns the result in the library's own form, in which zeros are padding.
Run = Callable[[], Any]


@dataclass(frozen=True)
class Searcher:
    # One run for each setting that is worth trying, given left, right, the search and the threads.
    runs: Callable[[sparse.csr_matrix, sparse.csr_matrix, Search, int], Sequence[Run]]
    dtype: str = "float32"  # the faster, though we compute in float64
    # The rows of the result, one for each of left's.
    export: Callable[[Any, int], sparse.csr_array] = lambda result, rows: sparse.csr_array(result)

    def __call__(self, trial: Trial) -> Answer:
        search = Search(**json.loads(sys.argv[2]))
        a, b = matrices.read_pair(trial.operands)
        ids, a = matrices.packed(a)
        if search.similarity == "cosine":
            a, b = matrices.normalized(a, b)
        elif search.similarity == "jaccard":
            a, b = a.sign(), b.sign()
        a, b = (sparse.csr_matrix(matrix, dtype=self.dtype) for matrix in (a, b))

        # These runs also warm the heap and start the threads.
        few_rows = a[:: max(len(ids) // FEW_ROWS, 1)]
        fixed = [_timed(run)[0] for run in self.runs(few_rows, b, search, trial.threads)]
        runs = self.runs(a, b, search, trial.threads)
        times = []
        for run in runs:
            seconds, result = _timed(run)
            times.append(seconds)
        best = int(np.argmin(times))
        for _ in range(min(WARM_RUNS - 1, int(WARM_SECONDS / times[best]))):
            seconds, result = _timed(runs[best])
            times.append(seconds)

        found = self.export(result, len(ids)).tocoo()
        kept = (found.data != 0) & (found.data >= np.array(search.min_value or 0, self.dtype))
        digest = matrices.digest_of_entries(ids[found.row[kept]], found.col[kept], found.data[kept])
        if self.dtype == "float32":
            digest = replace(digest, precision=SINGLE_PRECISION)
        return Answer(min(times), digest, {"setting": best, "fixed_seconds": fixed[best]})


def _timed(run: Run) -> tuple[float, Any]:
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result
