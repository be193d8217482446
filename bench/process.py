"""Runs a command in its own process, and measures its wall time and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SAGE_PIPE = ROOT / "bin" / "sage-pipe"

_LAUNCHER = (sys.executable, "-I", "-S", ROOT / "bench" / "launcher.py")


@dataclass(frozen=True)
class Finished:
    exit_code: int  # negative for a signal
    seconds: float
    peak_bytes: int
    stdout: str
    stderr: str

    def summary(self) -> Any:
        """The last line of stdout, as JSON."""
        return json.loads(self.stdout.splitlines()[-1])


@contextmanager
def pinned(cores: int) -> Iterator[None]:
    """Confines the processes that this thread starts to so many cores. Only Linux can."""
    if sys.platform != "linux":
        yield
    else:
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, sorted(allowed)[-cores:])
        try:
            yield
        finally:
            os.sched_setaffinity(0, allowed)


def run(command: Sequence[str | Path], timeout: float, environment: Mapping[str, str] = os.environ) -> Finished:
    """Runs the command to its end, or kills it and raises TimeoutError."""
    with tempfile.TemporaryFile() as report:
        launched = subprocess.run(
            [*_LAUNCHER, str(report.fileno()), str(timeout), *command],
            pass_fds=[report.fileno()],
            cwd=ROOT,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if launched.returncode != 0:
            raise OSError(f"cannot run {command[0]}: {launched.stderr}")
        report.seek(0)
        exit_code, seconds, peak_bytes = report.read().split()
    if float(seconds) >= timeout:
        raise TimeoutError(f"over {timeout:g} s")
    return Finished(int(exit_code), float(seconds), int(peak_bytes), launched.stdout, launched.stderr)
