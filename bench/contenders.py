"""How each contender is run. The suites say who runs what."""

import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from bench import process, readback, sampling
from bench.trial import WARM_RUNS, Digest, Sample, Trial

Contender = Callable[[Trial], Sample]

# These pin a library to an old processor's kernels, which would slow a peer.
_HANDICAPS = (
    "OPENBLAS_CORETYPE",
    "OPENBLAS_L2_SIZE",
    "MKL_ENABLE_INSTRUCTIONS",
    "MKL_CBWR",
    "SP_MATMUL_RS_FORCE_BASELINE",
)

# Huge pages, and a heap that keeps what it has touched: a warm run then has no page faults.
WARM_HEAP = {"GLIBC_TUNABLES": f"glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold={1 << 40}"}

_COUNTS = ("entries", "bytes", "panels", "spilled_bytes", "products", "formed_products")  # of a summary


class FailedError(Exception):
    """A contender crashed, or gave a wrong result."""


class OverCapError(Exception):
    """A peer needed more memory than the experiment allows."""


def _run(command: Sequence[str | Path], trial: Trial, settings: Mapping[str, str]) -> process.Finished:
    inherited = {name: value for name, value in os.environ.items() if name not in _HANDICAPS}
    threads = dict.fromkeys(("GOMAXPROCS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(trial.threads))
    with process.pinned(trial.threads):
        finished = process.run(command, trial.timeout, {**inherited, **threads, **settings})
    if finished.exit_code != 0:
        last_words = finished.stderr.strip().rpartition("\n")[2]
        raise FailedError(f"exit code {finished.exit_code}: {last_words}")
    return finished


@dataclass(frozen=True)
class _Ours:
    keys: Mapping[str, object] = field(default_factory=dict)  # of the job, over those of the plain product
    engine: Mapping[str, object] = field(default_factory=dict)
    memory_mib: int | None = None  # the budget: a higher peak is a failure

    def _run_job(self, command: Sequence[str | Path], trial: Trial) -> process.Finished:
        left, right, transposed = trial.operands.left, trial.operands.right, trial.operands.transposed
        reference = "left.T" if transposed else "left"
        budget = {"memory": f"{self.memory_mib}MiB"} if self.memory_mib else {}
        job = {
            "left": {"path": left},
            "right": reference if right == left else {"path": right, "transpose": transposed},
            "output": {"path": trial.output},
            "engine": {"threads": trial.threads, "temp_dir": trial.scratch, **budget, **self.engine},
            **self.keys,
        }
        path = Path(trial.scratch, "job.json")
        path.write_text(json.dumps(job).replace("$", "$$"))
        finished = _run([*command, path], trial, {})
        if self.memory_mib and finished.peak_bytes > self.memory_mib << 20:
            raise FailedError(f"a peak of {finished.peak_bytes >> 20} MiB, over the budget of {self.memory_mib} MiB")
        return finished


@dataclass(frozen=True)
class OurMultiply(_Ours):
    flags: Sequence[str] = ()
    runs: int = WARM_RUNS

    def __call__(self, trial: Trial) -> Sample:
        benchmark = ["-test.run=^$", "-test.bench=^BenchmarkMultiply$", f"-test.benchtime={self.runs}x"]
        finished = self._run_job([process.ROOT / "bin" / "multiply", *benchmark, *self.flags, "-job"], trial)
        answer, _ = json.JSONDecoder().raw_decode(finished.stdout, finished.stdout.index('{"seconds"'))
        details = {key: answer[key] for key in ("panels", "spilled_bytes")}
        if trial.operands.sampled:
            few_rows = replace(sampling.few_rows(trial.operands), sampled=False)
            details["fixed_seconds"] = self(replace(trial, operands=few_rows)).seconds
        return Sample(
            min(answer["seconds"]), finished.peak_bytes, Digest(answer["entries"], answer["checksum"]), details
        )


@dataclass(frozen=True)
class OurJob(_Ours):
    threads: int | None = None  # in place of the trial's
    stage: str | None = None  # whose time counts, in place of the whole process's

    def run(self, trial: Trial, command: Sequence[str] = ("run",)) -> process.Finished:
        return self._run_job([process.SAGE_PIPE, *command], replace(trial, threads=self.threads or trial.threads))

    def __call__(self, trial: Trial) -> Sample:
        finished = self.run(trial)
        summary = finished.summary()
        details = summary["seconds"] | {key: summary[key] for key in _COUNTS}
        details["pruned"] = summary["method"] == "pruned"
        details["formed_share"] = summary["formed_products"] / summary["products"]
        seconds = details[self.stage] if self.stage else finished.seconds
        return Sample(seconds, finished.peak_bytes, _read_back(trial), details)


@dataclass(frozen=True)
class WithWorkDir:
    """A job with a new work_dir. Its shards, if any, run one after another, and all its commands' times add up."""

    job: OurJob
    shards: int = 0

    def __call__(self, trial: Trial) -> Sample:
        job = replace(self.job, engine={**self.job.engine, "work_dir": str(Path(trial.scratch, "work"))})
        if not self.shards:
            return job(trial)
        prepare = job.run(trial, ["prepare"])
        shards = [job.run(trial, ["run", f"--shard={i}/{self.shards}"]) for i in range(self.shards)]
        steps = [prepare, *shards, job.run(trial, ["commit", f"--shards={self.shards}"])]
        details = {"spilled_bytes": sum(shard.summary()["spilled_bytes"] for shard in shards)}
        return Sample(sum(s.seconds for s in steps), max(s.peak_bytes for s in steps), _read_back(trial), details)


def _read_back(trial: Trial) -> Digest:
    output, checked = Path(trial.output), trial.operands.checked
    return readback.digest_of_rows(output, checked) if checked else readback.digest(output)


class OurParse:
    def __call__(self, trial: Trial) -> Sample:
        finished = _run([process.ROOT / "bin" / "parse", trial.operands.left], trial, {})
        answer = finished.summary()
        return Sample(answer["seconds"], finished.peak_bytes, Digest(answer["entries"], answer["checksum"]))


@dataclass(frozen=True)
class Peer:
    """Runs a module of peers/. It times itself, so that starting Python does not count against it."""

    module: str
    settings: Mapping[str, str] = field(default_factory=dict)
    arguments: Sequence[str] = ()  # after the trial
    cap_mib: int | None = None  # on its peak resident memory
    peak_is_known: bool = True

    def __call__(self, trial: Trial) -> Sample:
        command = [sys.executable, "-m", f"bench.peers.{self.module}", json.dumps(asdict(trial)), *self.arguments]
        finished = _run(command, trial, self.settings)
        if self.cap_mib and finished.peak_bytes > self.cap_mib << 20:
            raise OverCapError(f"needs {finished.peak_bytes >> 20:,} MiB")
        answer, output = finished.summary(), Path(trial.output)
        digest = Digest(**answer["digest"]) if answer["digest"] else readback.digest(output)
        if answer["digest"] and output.exists() and not readback.digest(output).matches(digest):
            raise FailedError("the files differ from the product in memory")
        return Sample(answer["seconds"], finished.peak_bytes if self.peak_is_known else None, digest, answer["details"])
