"""Who runs, and who is compared with whom. To add a peer, write a module in peers/ and add it to the two tables."""

import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bench import process, readback
from bench.trial import WARM_RUNS, Digest, Sample, Trial

# These pin OpenBLAS to an old processor's kernels, which would slow a peer.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")

# Huge pages, and a heap that keeps what it has touched: a warm run then has no page faults.
_WARM_HEAP = {"GLIBC_TUNABLES": f"glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold={1 << 40}"}


class FailedError(Exception):
    """A contender crashed, or gave a wrong result."""


def _run(command: Sequence[str | Path], trial: Trial, settings: Mapping[str, str]) -> process.Finished:
    inherited = {name: value for name, value in os.environ.items() if name not in _HANDICAPS}
    threads = dict.fromkeys(("GOMAXPROCS", "OMP_NUM_THREADS"), str(trial.threads))
    finished = process.run(command, trial.timeout, {**inherited, **threads, **settings})
    if finished.exit_code != 0:
        last_words = finished.stderr.strip().rpartition("\n")[2]
        raise FailedError(f"exit code {finished.exit_code}: {last_words}")
    return finished


def _job_file(trial: Trial) -> Path:
    job = {
        "left": {"path": trial.left},
        "right": "left" if trial.right == trial.left else {"path": trial.right},
        "output": {"path": trial.output},
        "engine": {"threads": trial.threads, "temp_dir": trial.scratch},
    }
    path = Path(trial.scratch, "job.json")
    path.write_text(json.dumps(job).replace("$", "$$"))
    return path


def _our_multiply(trial: Trial) -> Sample:
    finished = _run([process.ROOT / "bin" / "multiply", "-repeat", str(WARM_RUNS), _job_file(trial)], trial, {})
    answer = finished.summary()
    return Sample(min(answer["seconds"]), finished.peak_bytes, Digest(answer["entries"], answer["checksum"]))


def _our_job(trial: Trial) -> Sample:
    finished = _run([process.SAGE_PIPE, "run", _job_file(trial)], trial, {})
    return Sample(finished.seconds, finished.peak_bytes, readback.digest(Path(trial.output)))


@dataclass(frozen=True)
class _Peer:
    """Runs a module of peers/. It times itself, so that starting Python does not count against it."""

    module: str
    settings: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, trial: Trial) -> Sample:
        command = [sys.executable, "-m", f"bench.peers.{self.module}", json.dumps(asdict(trial))]
        finished = _run(command, trial, self.settings)
        answer = finished.summary()
        digest = Digest(**answer["digest"]) if answer["digest"] else readback.digest(Path(trial.output))
        return Sample(answer["seconds"], finished.peak_bytes, digest)


CONTENDERS: dict[str, Callable[[Trial], Sample]] = {
    "sage-multiply": _our_multiply,
    "graphblas": _Peer("graphblas_mxm", _WARM_HEAP),
    "sage-job": _our_job,
    "duckdb": _Peer("duckdb_join"),
}


@dataclass(frozen=True)
class Comparison:
    """How many times faster `ours` is than the fastest of `peers` on each input."""

    title: str
    ours: str
    peers: tuple[str, ...]


COMPARISONS = (
    Comparison("multiply vs GraphBLAS", "sage-multiply", ("graphblas",)),
    Comparison("job vs DuckDB", "sage-job", ("duckdb",)),
)
