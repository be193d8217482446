"""The launcher of examples/spark, on Spark."""

import json
import os
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyspark
import pytest
from oracle import as_tuples, product, random_matrix
from py4j.protocol import Py4JJavaError
from servers import SECRET
from test_buckets import MATRIX, bucket, only, started  # noqa: F401
from test_outputs import BY_POSITION

from bench import process, readback
from examples.spark import sage_spark

SMALL = {"shards": 3, "memory": "128MiB"}


def script(path, text):
    """Stands in for the binary, which it knows as $real."""
    path.write_text(f"#!/bin/sh\nreal={shlex.quote(str(process.SAGE_PIPE))}\n{text}\n")
    path.chmod(0o755)
    return path


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def spark_home(tmp_path):
    """A local cluster keeps its executors' folders in Spark's own, so it gets one made of links."""
    home = tmp_path / "spark"
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).parent / name)
    return home


@only("s3")
def test_spark_submit_on_two_executors_with_a_task_that_fails_once(
    bucket,  # noqa: F811
    spark_settings,
    spark_home,
    multiply,
    save,
    tmp_path,
):
    (tmp_path / "jobs").mkdir()
    left = {"path": "${LAKE}/in", "columns": {"row": "row", "col": "col", "value": "value"}}
    job = {"left": left, "right": "left", "output": {"path": "unused"}, "engine": {"work_dir": "${LAKE}/work"}}
    (tmp_path / "jobs" / "job.json").write_text(json.dumps(job))
    flaky = """
        echo "$0 $*" >> "$CALLS"
        if [ "$3" = 1/4 ] && mkdir "$CALLS.failed" 2>/dev/null; then echo "the disk is on fire" >&2; exit 5; fi
        exec "$real" "$@"
    """
    settings = spark_settings | {
        "spark.master": "local-cluster[2,1,512]",
        "spark.executor.memory": "512m",
        "spark.cores.max": 2,
        "spark.scheduler.minRegisteredResourcesRatio": 1,
    }
    command = [spark_home / "bin" / "spark-submit", *(f"--conf={key}={value}" for key, value in settings.items())]
    script(tmp_path / "flaky", flaky).chmod(0o600)  # as --files leaves it on Kubernetes
    command += ["--files", tmp_path / "flaky"]
    command += [sage_spark.__file__, "jobs/job.json", "--shards=4", "--memory=256MiB", "--set=output.path=result"]
    command += ["--binary=./flaky"]
    environment = {name: os.environ[name] for name in ("PATH", "SPARK_LOCAL_IP", "PYSPARK_PYTHON")}
    environment |= {"SPARK_HOME": spark_home, "SPARK_SCALA_VERSION": "2.13"}
    environment |= bucket.server.environment() | {"LAKE": bucket.root, "CALLS": tmp_path / "calls"}

    finished = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240)

    assert finished.returncode == 0, finished.stdout + finished.stderr
    alone, summary = multiply(save(MATRIX), "left"), json.loads(finished.stdout.splitlines()[-1])
    assert readback.entries(tmp_path / "result").fetchall() == readback.entries(alone.path).fetchall()
    assert summary["entries"] == alone.summary["entries"] > 0
    assert "the disk is on fire" in finished.stderr
    assert bucket.contents("work/")

    calls = (tmp_path / "calls").read_text()
    assert SECRET not in calls + finished.stdout + finished.stderr
    calls = [line.split() for line in calls.splitlines()]
    assert [call[1] for call in calls] == ["prepare", *["run"] * 5, "commit"]
    assert sorted(call[3] for call in calls[1:-1]) == ["0/4", "1/4", "1/4", "2/4", "3/4"]
    assert len({call[0] for call in calls}) == 2, "each executor runs its own copy"
    assert all({"engine.threads=1", "engine.memory=256MiB"} <= set(call) for call in calls)


@pytest.fixture
def job(tmp_path, save):
    save(MATRIX)
    path = tmp_path / "job.yaml"
    path.write_text("left: {path: matrix.parquet}\nright: left\noutput: {path: out}\nengine: {work_dir: work}\n")
    return path


@pytest.mark.parametrize("name", ["plain", "it's [a] {b,c} 100% *"])
def test_the_result_is_a_dataframe(spark, job, save, monkeypatch, name):
    matrix = random_matrix(2)
    save(matrix)
    monkeypatch.setenv("NAME", name)  # the executor was started without it
    overrides = [f"output.path={job.parent}/${{NAME}}", "output.layout=coo", "output.if_exists=skip"]

    for _ in ("computed", "skipped"):
        frame = sage_spark.multiply(spark, job, **SMALL, overrides=overrides, binary=process.SAGE_PIPE)
        assert as_tuples(frame.toArrow().sort_by(BY_POSITION)) == as_tuples(product(matrix, matrix))
    assert (job.parent / name / "_SUCCESS").exists()


def test_executors_that_lack_the_job_get_a_copy(spark, job, tmp_path):
    overrides = [f"left.path={tmp_path}/matrix.parquet", f"engine.work_dir={tmp_path}/work"]

    def run_unseen(*more):
        """The launcher reads the job from a pipe, which is gone when the executor looks."""
        pipe = tmp_path / "pipe"
        os.mkfifo(pipe)

        def feed():
            with pipe.open("w") as file:
                pipe.unlink()
                file.write(job.read_text())

        with ThreadPoolExecutor() as pool:
            pool.submit(feed)
            return sage_spark.run(spark, pipe, **SMALL, overrides=[*overrides, *more], binary=process.SAGE_PIPE)

    with pytest.raises(sage_spark.JobError, match=r"output\.path is relative"):
        run_unseen()
    run_unseen(f"output.path={tmp_path}/out")
    assert readback.entries(tmp_path / "out").fetchall() == as_tuples(product(MATRIX, MATRIX))


def test_wrong_data_is_an_error_with_the_message(spark, job, save):
    save(pa.table({"row": [1, None], "col": [1, 2]}))
    with pytest.raises(sage_spark.JobError, match="nulls: skip") as raised:
        sage_spark.run(spark, job, **SMALL, binary=process.SAGE_PIPE)
    assert raised.value.exit_code == 3


def test_a_killed_task_stops_its_process(spark, job, tmp_path):
    patient = f"""
        cd {shlex.quote(str(tmp_path))}
        trap 'touch stopped; exit 143' TERM
        touch started
        for _ in $(seq 900); do sleep 0.1; done
    """
    with ThreadPoolExecutor() as pool:
        running = pool.submit(sage_spark.run, spark, job, **SMALL, binary=script(tmp_path / "patient", patient))
        wait_until((tmp_path / "started").exists)
        spark.sparkContext.cancelAllJobs()
        with pytest.raises(Py4JJavaError, match="cancelled"):
            running.result()
    wait_until((tmp_path / "stopped").exists)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_runtime_that_cannot_start_is_no_wrong_job(job, spark_settings, spark_home):
    settings = spark_settings | {"spark.master": "local[1]", "spark.executor.pyspark.memory": "600m"}
    command = [spark_home / "bin" / "spark-submit", *(f"--conf={key}={value}" for key, value in settings.items())]
    command += [sage_spark.__file__, job, "--shards=1", "--memory=128MiB", "--binary", process.SAGE_PIPE]
    environment = {name: os.environ[name] for name in ("PATH", "SPARK_LOCAL_IP", "PYSPARK_PYTHON")}
    environment |= {"SPARK_HOME": spark_home, "SPARK_SCALA_VERSION": "2.13"}
    environment |= {"OPENBLAS_NUM_THREADS": "1"}  # so that Python itself fits, however many cores there are

    finished = subprocess.run(command, cwd=job.parent, env=environment, capture_output=True, text=True, timeout=240)

    log = finished.stdout + finished.stderr
    assert finished.returncode == 1, log
    assert "RuntimeError: sage-pipe prepare ended with exit code 2" in log
    assert "Leave spark.executor.pyspark.memory unset" in log
