"""How each contender is run. The suites say who runs what."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bench import process, readback
from bench.trial import WARM_RUNS, Digest, Sample, Trial

# These pin OpenBLAS to an old processor's kernels, which would slow a peer.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")

# Huge pages, and a heap that keeps what it has touched: a warm run then has no page faults.
WARM_HEAP = {"GLIBC_TUNABLES": f"glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold={1 << 40}"}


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


def _job_file(trial: Trial, keys: Mapping[str, object]) -> Path:
    job = {
        "left": {"path": trial.left},
        "right": "left" if trial.right == trial.left else {"path": trial.right},
        "output": {"path": trial.output},
        "engine": {"threads": trial.threads, "temp_dir": trial.scratch},
        **keys,
    }
    path = Path(trial.scratch, "job.json")
    path.write_text(json.dumps(job).replace("$", "$$"))
    return path


@dataclass(frozen=True)
class OurMultiply:
    keys: Mapping[str, object] = field(default_factory=dict)  # of the job, over those of the plain product

    def __call__(self, trial: Trial) -> Sample:
        job = _job_file(trial, self.keys)
        finished = _run([process.ROOT / "bin" / "multiply", "-repeat", str(WARM_RUNS), job], trial, {})
        answer = finished.summary()
        return Sample(min(answer["seconds"]), finished.peak_bytes, Digest(answer["entries"], answer["checksum"]))


def our_job(trial: Trial) -> Sample:
    finished = _run([process.SAGE_PIPE, "run", _job_file(trial, {})], trial, {})
    return Sample(finished.seconds, finished.peak_bytes, readback.digest(Path(trial.output)))


@dataclass(frozen=True)
class Peer:
    """Runs a module of peers/. It times itself, so that starting Python does not count against it."""

    module: str
    settings: Mapping[str, str] = field(default_factory=dict)
    arguments: Sequence[str] = ()  # after the trial

    def __call__(self, trial: Trial) -> Sample:
        command = [sys.executable, "-m", f"bench.peers.{self.module}", json.dumps(asdict(trial)), *self.arguments]
        finished = _run(command, trial, self.settings)
        answer = finished.summary()
        digest = Digest(**answer["digest"]) if answer["digest"] else readback.digest(Path(trial.output))
        return Sample(answer["seconds"], finished.peak_bytes, digest)
