"""These tests hold the built binary against other people's readers and writers. `make interop` runs them."""

import itertools
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from pyspark.sql import SparkSession

from bench import process


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run the tests marked full, which take minutes")


def pytest_configure(config):
    config.addinivalue_line("markers", "full: runs only with --full")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("full")])
        items[:] = [item for item in items if not item.get_closest_marker("full")]


@dataclass(frozen=True)
class Result:
    path: Path
    summary: dict
    peak_bytes: int


@pytest.fixture
def multiply(tmp_path):
    """Runs a job that must succeed and leave no scratch. A Path stands for a matrix with no other keys.

    Other keyword arguments are the keys of the job's `multiply`.
    """
    numbers = itertools.count()
    scratch = tmp_path / "scratch"
    scratch.mkdir()

    def run(left, right, *, suffix="", output=None, engine=None, **options):
        name = f"product-{next(numbers)}"
        path = tmp_path / (name + suffix)
        job = {
            "left": {"path": left} if isinstance(left, Path) else left,
            "right": {"path": right} if isinstance(right, Path) else right,
            "output": {"path": path, **(output or {})},
            "engine": {"temp_dir": scratch, **(engine or {})},
        }
        if options:
            job["multiply"] = options
        job_file = tmp_path / f"{name}.json"
        job_file.write_text(json.dumps(job, default=str).replace("$", "$$"))
        finished = process.run([process.SAGE_PIPE, "run", job_file], timeout=300)
        assert finished.exit_code == 0, finished.stderr
        assert not list(scratch.iterdir())
        return Result(path, finished.summary(), finished.peak_bytes)

    return run


@pytest.fixture
def save(tmp_path):
    def save_table(table, name="matrix"):
        pq.write_table(table, tmp_path / f"{name}.parquet")
        return tmp_path / f"{name}.parquet"

    return save_table


@pytest.fixture(params=["csr", "coo"])
def layout(request):
    return request.param


@pytest.fixture(scope="session")
def spark_settings(tmp_path_factory):
    """Keep Spark on loopback, and quick to start."""
    quick = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        yield {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.extraJavaOptions": quick,
            "spark.executor.extraJavaOptions": quick,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.sql.shuffle.partitions": "1",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        }


@pytest.fixture(scope="session")
def spark(spark_settings):
    session = SparkSession.builder.master("local[1]").config(map=spark_settings).getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def datasets():
    folder = os.environ.get("SAGE_DATASETS")
    if not folder:
        pytest.skip("SAGE_DATASETS does not name the folder of real inputs")
    return Path(folder).resolve()


@pytest.fixture
def graph(datasets):
    """Finds a real graph by its name."""
    return lambda name: datasets / "graphs" / f"{name}.parquet"
