"""Samples of left's rows, for contenders and checks that would take too long on all of them."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from bench.inputs.files import cached, write
from bench.trial import FEW_ROWS, Operands, Sample


@dataclass(frozen=True)
class Part:
    """Some of left's rows, times all of right."""

    operands: Operands
    rows: int = 0
    share: float = 1  # of the whole's products

    def projected(self, sample: Sample) -> Sample:
        """What all rows would take. The fixed cost, such as that of preparing right, counts once."""
        if self.share == 1:
            return sample
        fixed = min(sample.details["fixed_seconds"], sample.seconds)
        details = sample.details | {"sampled_rows": self.rows, "sampled_seconds": sample.seconds}
        return replace(sample, seconds=fixed + (sample.seconds - fixed) / self.share, details=details)


def part(operands: Operands, products: int) -> Part:
    """Evenly spaced rows with about so many products, or down to half as many.

    Their number is a power of two, because sp_matmul_rs hands its threads 2,048 rows at a time.
    """
    by_row = _products_by_row(operands)
    rows = np.count_nonzero(by_row)
    fitting = int(rows * (products / by_row.sum()))
    count = max(1 << fitting.bit_length() >> 1, 4 * FEW_ROWS)
    return _evenly_spaced(operands, count) if max(fitting, count) < rows else Part(operands)


def few_rows(operands: Operands) -> Operands:
    return _evenly_spaced(operands, FEW_ROWS).operands


def _evenly_spaced(operands: Operands, count: int) -> Part:
    by_row = _products_by_row(operands)
    ids = np.flatnonzero(by_row)
    rows = ids[np.arange(count) * len(ids) // count]
    sampled = replace(operands, left=_file_of(operands, rows), sampled=True)
    return Part(sampled, count, float(by_row[rows].sum() / by_row.sum()))


@cache
def _products_by_row(operands: Operands) -> NDArray[Any]:
    left = pq.read_table(operands.left, columns=["row", "col"])
    row, col = left["row"].to_numpy(), left["col"].to_numpy()
    inner = pq.read_table(operands.right, columns=["col" if operands.transposed else "row"])[0].to_numpy()
    return np.bincount(row, np.bincount(inner, minlength=col.max() + 1)[col])


def _file_of(operands: Operands, rows: NDArray[Any]) -> str:
    def make(path: Path) -> None:
        entries = pq.read_table(operands.left)
        write(entries.filter(np.isin(entries["row"].to_numpy(), rows)), path)

    return cached(Path(operands.left).with_suffix(f".{len(rows)}-rows-{rows.sum()}.parquet"), make)
