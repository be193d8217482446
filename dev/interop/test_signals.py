"""A signal ends a run promptly and cleanly at any moment, whatever has become of stdout and stderr."""

import contextlib
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import duckdb
import pytest

from bench import process

# Far above the 2 s that are promised, so that a busy machine passes.
PATIENCE = 10
SIGNALS = [signal.SIGINT, signal.SIGTERM]


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    """A folder with a left and a right that have string ids. Right is too large for the job's memory."""
    folder = tmp_path_factory.mktemp("signals")
    for name, entries in {"left": 150_000, "right": 8_000_000}.items():
        duckdb.sql(
            f"""select 'node-' || i % 3001 as "row", 'node-' || i % 3011 as col, 0.5::double as value
            from range({entries}) t(i)"""
        ).write_parquet(str(folder / f"{name}.parquet"))
    return folder


@pytest.fixture
def job(tmp_path, edges):
    """The command line of a job that spills."""
    (tmp_path / "scratch").mkdir()
    keys = {
        "left": {"path": edges / "left.parquet"},
        "right": {"path": edges / "right.parquet"},
        "output": {"path": tmp_path / "product"},
        "engine": {"memory": "128MiB", "threads": 2, "temp_dir": tmp_path / "scratch"},
    }
    (tmp_path / "job.json").write_text(json.dumps(keys, default=str).replace("$", "$$"))
    return [process.SAGE_PIPE, "run", tmp_path / "job.json"]


@contextlib.contextmanager
def started(command, **streams):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **streams) as run:
        try:
            yield run
        finally:
            run.kill()


def wait_until(run, reached):
    deadline = time.monotonic() + 120
    while not reached():
        assert run.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)


def open_files(run):
    files = {}
    for link in Path(f"/proc/{run.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            files[int(link.name)] = str(link.readlink())
    return files


def holds(run, path):
    return any(name.startswith(str(path)) for name in open_files(run).values())


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def stop(run, number, folder):
    run.send_signal(number)
    assert run.wait(PATIENCE) == 128 + number
    assert names(folder) == ["job.json", "scratch"]


pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="a run's stage is read from /proc")


@pytest.mark.parametrize(
    ("moment", "number"), list(zip(["reading", "spilling", "staged", "writing"], 2 * SIGNALS, strict=True))
)
def test_any_stage_stops(job, edges, tmp_path, moment, number):
    with started(job, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        moments = {
            "reading": lambda: holds(run, edges),
            "spilling": lambda: holds(run, tmp_path / "scratch"),
            "staged": lambda: len(list(tmp_path.iterdir())) > 2,
            "writing": lambda: any(name.endswith(".partial") for name in open_files(run).values()),
        }
        wait_until(run, moments[moment])
        stop(run, number, tmp_path)
        stdout, stderr = run.communicate()
    assert json.loads(stdout)["error"] == f"stopped by {number.name}"
    assert f"stopped by {number.name}" in stderr


def test_closed_descriptors_are_not_reused(job, tmp_path):
    with started(["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *job]) as run:
        wait_until(run, lambda: holds(run, tmp_path / "scratch"))
        assert [open_files(run)[descriptor] for descriptor in range(3)] == [os.devnull] * 3
        stop(run, signal.SIGTERM, tmp_path)


@pytest.mark.parametrize("state", ["broken", "full"])
def test_a_pipe_that_nobody_reads(job, tmp_path, state):
    read_end, write_end = os.pipe()
    with os.fdopen(read_end, "rb") as reader, os.fdopen(write_end, "wb") as writer:
        if state == "broken":
            reader.close()
        else:
            os.set_blocking(write_end, False)
            with contextlib.suppress(BlockingIOError):
                while True:
                    os.write(write_end, bytes(4096))
            os.set_blocking(write_end, True)
        with started(job, stdout=writer, stderr=writer) as run:
            wait_until(run, lambda: holds(run, tmp_path / "scratch"))
            stop(run, signal.SIGINT, tmp_path)
