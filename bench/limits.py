"""Our job beside what the hardware needs to move its output."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench import readback
from bench.contenders import OurJob
from bench.trial import Sample, Trial

_COPY_BYTES = 128 << 20  # for each thread: well beyond any cache
_WRITE_BYTES = 1 << 20


def in_shared_memory(trial: Trial) -> Sample:
    return _job_and_limits(trial, Path(trial.output))


def on_disk(trial: Trial) -> Sample:
    return _job_and_limits(trial, Path(trial.scratch, "product"))


def _job_and_limits(trial: Trial, output: Path) -> Sample:
    os.sync()  # so that nobody else's writes are waited for
    finished = OurJob().run(replace(trial, output=str(output)))
    seconds = finished.seconds + _timed(lambda: _sync(*output.iterdir(), output))
    size = finished.summary()["bytes"]
    details = {
        "bytes": size,
        "plain_write": _timed(lambda: _write(output.with_name("plain"), size)),
        "copy_bandwidth": _copy_bandwidth(trial.threads),
    }
    return Sample(seconds, finished.peak_bytes, readback.digest(output), details)


def _timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _sync(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)


def _write(path: Path, size: int) -> None:
    chunk = np.random.default_rng(1).bytes(_WRITE_BYTES)
    with path.open("wb") as file:
        for written in range(0, size, _WRITE_BYTES):
            file.write(chunk[: size - written])
    _sync(path)


def _copy_bandwidth(threads: int) -> float:
    """Bytes copied a second, by all threads together."""
    sources, targets = np.ones((2, threads, _COPY_BYTES), np.uint8)
    with ThreadPoolExecutor(threads) as pool:
        return (
            threads * _COPY_BYTES / min(_timed(lambda: list(pool.map(np.copyto, targets, sources))) for _ in range(3))
        )
