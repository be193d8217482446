"""How a library's plain product is timed: once from Parquet to Parquet with pyarrow, and then alone."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

from bench import matrices
from bench.peers import Answer, best_run
from bench.trial import Trial

_FILE_ENTRIES = 1 << 19


@dataclass(frozen=True)
class Library:
    load: Callable[[sparse.csr_array], Any]  # into its own format
    multiply: Callable[[Any, Any], Any]  # to sorted rows
    export: Callable[[Any], sparse.csr_array]

    def __call__(self, trial: Trial) -> Answer:
        """With the argument `with-pyarrow`, the whole job runs first, while the heap is cold."""
        self._start_up()
        start = time.perf_counter()
        left, right = matrices.read_pair(trial.operands)
        a = self.load(left)
        b = a if right is left else self.load(right)
        details = {}
        if "with-pyarrow" in sys.argv[2:]:
            _write(self.export(self.multiply(a, b)), Path(trial.output), trial.threads)
            details["with_pyarrow"] = time.perf_counter() - start

        seconds, product = best_run(lambda: self.multiply(a, b), warm=bool(details))
        result = self.export(product)
        if not result.has_sorted_indices:
            raise ValueError("the rows are not sorted")
        return Answer(seconds, matrices.digest(result), details)

    def _start_up(self) -> None:
        """Libraries load much of themselves on first use, which should not count against them."""
        tiny = sparse.csr_array(np.array([[1.0, 2.0], [0.0, 3.0]]))
        a = self.load(tiny)
        pa.array(self.export(self.multiply(a, a)).data).to_numpy()


def _write(matrix: sparse.csr_array, folder: Path, threads: int) -> None:
    """Writes our CSR layout. Pyarrow encodes a file on one thread, so each thread gets files of its own."""

    def write_rows(first: int, end: int) -> None:
        offsets = matrix.indptr[first : end + 1]
        entries = slice(offsets[0], offsets[-1])
        starts = pa.array(offsets - offsets[0], pa.int32())
        cols, vals = (pa.ListArray.from_arrays(starts, array[entries]) for array in (matrix.indices, matrix.data))
        table = pa.table({"row": np.arange(first, end), "cols": cols, "vals": vals})
        path = folder / f"{first:010}.parquet"
        pq.write_table(table, path, compression="snappy", use_dictionary=False, write_statistics=["row"])

    folder.mkdir()
    cuts = np.searchsorted(matrix.indptr, np.arange(0, matrix.nnz, _FILE_ENTRIES))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda rows: write_rows(*rows), pairwise(sorted({*cuts.tolist(), matrix.shape[0]}))))
