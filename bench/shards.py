"""Times prepare, each shard alone, and commit, for one generated product in a local work_dir."""

import argparse
import json
import statistics
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import process
from bench.report.tables import table

_COUNTS = (1, 2, 4, 8, 16)
_TIMEOUT = 3600
_MIB = 1 << 20


def _sage_pipe(*arguments: str | Path) -> process.Finished:
    finished = process.run([process.SAGE_PIPE, *arguments], _TIMEOUT)
    if finished.exit_code != 0:
        raise SystemExit(finished.stderr)
    return finished


def _measure(matrix: Path, n: int) -> tuple[dict[str, str], tuple[int, int, int]]:
    """A row of the table, and the job's products, entries and bytes of block files."""
    with TemporaryDirectory(dir=matrix.parent) as folder:
        job = Path(folder, "job.json")
        keys = {"right": "left.T", "multiply": {"top_k": 10}, "output": {"path": "out"}, "engine": {"work_dir": "work"}}
        job.write_text(json.dumps({"left": {"path": f"../{matrix.name}"}, **keys}))
        prepare = _sage_pipe("prepare", job)
        shards = [_sage_pipe("run", job, "--shard", f"{i}/{n}") for i in range(n)]
        commit = _sage_pipe("commit", job, "--shards", str(n))
    seconds = [shard.seconds for shard in shards]
    fetched = [shard.summary()["work_dir"]["fetched_bytes"] / _MIB for shard in shards]
    row = {
        "N": str(n),
        "prepare, s": f"{prepare.seconds:.2f}",
        "mean shard, s": f"{statistics.mean(seconds):.2f}",
        "slowest shard, s": f"{max(seconds):.2f}",
        "commit, s": f"{commit.seconds:.2f}",
        "a shard fetches, MiB": f"{min(fetched):.1f} to {max(fetched):.1f}",
        "projected on N machines, s": f"{prepare.seconds + max(seconds) + commit.seconds:.2f}",
    }
    summary = commit.summary()
    return row, (summary["products"], summary["entries"], summary["work_dir"]["bytes"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=17, help="the matrix has 2^SCALE rows")
    scale = parser.parse_args().scale
    with TemporaryDirectory() as folder:
        matrix = Path(folder, "matrix.parquet")
        _sage_pipe("generate", "graph500", matrix, "--scale", str(scale))
        rows, totals = zip(*(_measure(matrix, n) for n in _COUNTS), strict=True)
    if len(set(totals)) != 1:
        raise SystemExit(f"the results differ: {totals}")
    products, _, stored = totals[0]
    print(f"Graph500 of scale {scale} times its transpose, with `top_k: 10`:")
    print(f"{products:,} products, and {stored / _MIB:.1f} MiB of block files.\n")
    print(table(rows))


if __name__ == "__main__":
    main()
