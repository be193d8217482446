"""These tests hold the built binary against other people's readers and writers. `make interop` runs them."""

import itertools
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from bench import process


@dataclass(frozen=True)
class Result:
    path: Path
    summary: dict
    peak_bytes: int


@pytest.fixture
def multiply(tmp_path):
    """Runs a job that must succeed and leave no scratch. A Path stands for a matrix with no other keys."""
    numbers = itertools.count()
    scratch = tmp_path / "scratch"
    scratch.mkdir()

    def run(left, right, *, suffix="", output=None, engine=None):
        name = f"product-{next(numbers)}"
        path = tmp_path / (name + suffix)
        job = {
            "left": {"path": left} if isinstance(left, Path) else left,
            "right": {"path": right} if isinstance(right, Path) else right,
            "output": {"path": path, **(output or {})},
            "engine": {"temp_dir": scratch, **(engine or {})},
        }
        job_file = tmp_path / f"{name}.json"
        job_file.write_text(json.dumps(job, default=str).replace("$", "$$"))
        finished = process.run([process.SAGE_PIPE, "run", job_file], timeout=300)
        assert finished.exit_code == 0, finished.stderr
        assert not list(scratch.iterdir())
        return Result(path, finished.summary(), finished.peak_bytes)

    return run


@pytest.fixture
def graph():
    """Finds a real graph by its name."""
    datasets = os.environ.get("SAGE_DATASETS")
    if not datasets:
        pytest.skip("SAGE_DATASETS does not name the folder of real inputs")
    return lambda name: Path(datasets, "graphs", f"{name}.parquet").resolve()
