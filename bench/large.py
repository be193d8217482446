"""One large job on disk: over 2 billion result entries in 512 MiB, from a right of over 8 times that.

The result is checked by uᵀCv = (uᵀA)(Bv), for random u and v. Values are integers and the sums wrap at 2⁶⁴, so the two
sides must be equal, with no tolerance.
"""

import argparse
import os
import shutil
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from bench import matrices
from bench.contenders import FailedError, OurJob
from bench.report.tables import table
from bench.trial import Operands, Trial

Vector = NDArray[np.uint64]

_MEMORY_MIB = 512
_SIDE = 1 << 20
_LEFT_ENTRIES = 5_900_000
_RIGHT_ENTRIES = 360_000_000
_ENTRY_BYTES = 12  # in a block file
_RESULT_ENTRIES = 2_000_000_000  # at least
_DISK_BYTES = 55 * 10**9  # inputs, block files, spills and the result
_QUICK_SHRINK = 8
_BATCH_ENTRIES = 1 << 20
_TIMEOUT = 3600


def _generate(path: Path, side: int, entries: int, seed: int) -> None:
    """Uniform entries in random order. Values from 1 to 4 are stored in full, yet keep the result's files small."""
    random = np.random.default_rng(seed)
    schema = pa.schema(dict.fromkeys(("row", "col", "value"), pa.int32()))
    with pq.ParquetWriter(path, schema, compression="none", use_dictionary=False, write_statistics=False) as writer:
        for done in range(0, entries, _BATCH_ENTRIES):
            count = min(_BATCH_ENTRIES, entries - done)
            columns = [random.integers(low, high, count, np.int32) for low, high in ((0, side), (0, side), (1, 5))]
            writer.write_batch(pa.record_batch(columns, schema=schema))


def _times_vector(path: Path, vector: Vector, transpose: bool) -> Vector:
    result = np.zeros_like(vector)
    for row, col, value in matrices.batches(str(path)):
        into, source = (col, row) if transpose else (row, col)
        np.add.at(result, into, vector.take(source) * value.astype(np.uint64))
    return result


def _check_file(u: Vector, v: Vector, path: Path) -> tuple[int, int]:
    """The entries of one file of the result, and its part of uᵀCv."""
    entries, total = 0, 0
    with pq.ParquetFile(path, pre_buffer=False) as file:
        for batch in file.iter_batches(256, use_threads=False):
            terms = v.take(batch["cols"].values.to_numpy())
            terms *= batch["vals"].values.to_numpy().view(np.uint64)
            rows = np.add.reduceat(terms, batch["cols"].offsets.to_numpy()[:-1])
            entries, total = entries + len(terms), total + int(u[batch["row"].to_numpy()] @ rows)
    return entries, total


def _verify(left: Path, right: Path, output: Path, side: int, threads: int) -> int:
    """Returns the number of entries in the result."""
    u, v = np.random.default_rng(3).integers(1 << 64, size=(2, side), dtype=np.uint64)
    with ThreadPoolExecutor(threads) as pool:
        bv = pool.submit(_times_vector, right, v, transpose=False)
        parts = list(pool.map(partial(_check_file, u, v), output.glob("*.parquet")))
    expected = int(_times_vector(left, u, transpose=True) @ bv.result())
    found = sum(total for _, total in parts) % (1 << 64)
    if found != expected:
        raise FailedError(f"wrong result: uᵀCv is {found}, but (uᵀA)(Bv) is {expected}")
    return sum(entries for entries, _ in parts)


def _run(folder: Path, shrink: int, threads: int) -> dict[str, str]:
    left, right, output = folder / "left.parquet", folder / "right.parquet", folder / "product"
    side, right_entries = _SIDE >> shrink, _RIGHT_ENTRIES >> shrink
    print("Generating", file=sys.stderr)
    _generate(left, side, _LEFT_ENTRIES >> shrink, seed=1)
    _generate(right, side, right_entries, seed=2)

    print("Multiplying", file=sys.stderr)
    trial = Trial(Operands(str(left), str(right)), str(output), str(folder), threads, _TIMEOUT)
    finished = OurJob(memory_mib=_MEMORY_MIB).run(trial)
    summary = finished.summary()

    print(f"Verifying {finished.stdout.strip()}", file=sys.stderr)
    start = time.perf_counter()
    entries = _verify(left, right, output, side, threads)
    if entries != summary["entries"] or (not shrink and entries < _RESULT_ENTRIES):
        raise FailedError(f"the files hold {entries:,} entries, and the summary says {summary['entries']:,}")
    return {
        "right": f"{right_entries:,} entries, {right_entries * _ENTRY_BYTES / (_MEMORY_MIB << 20):.2f}× the budget",
        "result": f"{entries:,} entries, {summary['bytes'] / 2**30:.1f} GiB",
        "time": f"{finished.seconds:.1f} s, of which ingest {summary['seconds']['ingest']:.1f} s",
        "peak memory": f"{finished.peak_bytes >> 20} MiB of {_MEMORY_MIB}",
        "spilled": f"{summary['spilled_bytes'] / 2**30:.1f} GiB, {summary['panels']} panels",
        "uᵀCv = (uᵀA)(Bv)": f"exactly, checked in {time.perf_counter() - start:.0f} s",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.large", description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"{1 << _QUICK_SHRINK} times smaller")
    parser.add_argument("--disk", type=Path, default="/var/tmp", help="the folder to work in (default: %(default)s)")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folders are removed
    shrink = _QUICK_SHRINK if arguments.quick else 0
    if not arguments.disk.is_dir():
        parser.error(f"{arguments.disk} is not a folder (pick one with --disk)")
    if (free := shutil.disk_usage(arguments.disk).free) < (needed := _DISK_BYTES >> shrink):
        parser.error(
            f"{arguments.disk} has {free / 1e9:.1f} GB free, of {needed / 1e9:.1f} needed (try another --disk)"
        )
    with TemporaryDirectory(prefix="sage-bench-", dir=arguments.disk.resolve()) as folder:
        try:
            figures = _run(Path(folder), shrink, os.cpu_count() or 1)
        except (FailedError, TimeoutError) as error:
            sys.exit(f"The large run failed: {error}")
    print(table([{"measure": name, "figure": figure} for name, figure in figures.items()]))


if __name__ == "__main__":
    main()
