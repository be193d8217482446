"""Runs a sage-pipe job on a Spark cluster: prepare, the shards and commit are Spark tasks. See docs/spark.md.

spark-submit sage_spark.py job.yaml --shards 16 --memory 4GiB
"""

import argparse
import hashlib
import json
import os
import random
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyspark import SparkFiles, TaskContext, cloudpickle
from pyspark.sql import DataFrame, SparkSession

Summary = dict[str, Any]

WRONG_JOB, WRONG_DATA = 2, 3  # the exit codes that no retry changes
LOG_LINES = 40  # shown with a failure

# Tasks carry this module's code, so executors need not have it.
cloudpickle.register_pickle_by_value(sys.modules[__name__])


class JobError(Exception):
    """The job or its data is wrong."""

    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def multiply(spark: SparkSession, job: str | Path, **options: Any) -> DataFrame:
    """Runs a job whose output is Parquet, and returns that output. The options are those of run."""
    return read(spark, run(spark, job, **options))


def run(
    spark: SparkSession,
    job: str | Path,
    *,
    shards: int,
    memory: str,
    overrides: Sequence[str] = (),
    binary: str | Path = "sage-pipe",
) -> Summary:
    """Runs a job, and returns the summary of its commit.

    memory is the budget of each task, and overrides are as for --set. binary is a path, or a name on PATH.
    """
    if shards < 1:
        raise JobError(f"shards must be at least 1, not {shards}", WRONG_JOB)
    try:
        text = Path(job).read_bytes()
    except OSError as error:
        raise JobError(f"cannot read the job: {error}", WRONG_JOB) from None
    launch = _Launch(
        binary=_send_program(spark, binary),
        job=Path(job).absolute(),
        text=text,
        folder=Path.cwd(),
        overrides=[f"engine.memory={memory}", *overrides],
        variables=_variables(text, overrides),
    )

    def stage(commands: Sequence[Sequence[str]]) -> Summary:
        outcomes = spark.sparkContext.parallelize(commands, len(commands)).map(launch.task).collect()
        for exit_code, log in outcomes:
            if exit_code != 0:
                raise JobError(log, exit_code)
        summary: Summary = json.loads(outcomes[0][1])
        return summary

    stage([["prepare"]])
    stage([["run", "--shard", f"{i}/{shards}"] for i in range(shards)])
    return stage([["commit", "--shards", str(shards)]])


def read(spark: SparkSession, summary: Summary) -> DataFrame:
    """The Parquet output that a summary names."""
    path = re.sub(r"([\\*?\[\]{}])", r"\\\1", summary["output"])  # Hadoop takes every path for a glob
    if path.startswith("/"):
        path = f"file://{path}"
    return spark.read.parquet(re.sub("^s3://", "s3a://", path))


def _send_program(spark: SparkSession, binary: str | Path) -> str:
    """Sends the executors a copy of the program, and returns its name among Spark's files."""
    # On Kubernetes, what --files brings is not executable, so a path need only be readable.
    try:
        content = Path(shutil.which(binary) or binary).read_bytes()
    except OSError as error:
        advice = "put it on PATH, or give its path as binary"
        raise JobError(f"cannot read the program {binary} ({error.strerror}): {advice}", WRONG_JOB) from None
    # Spark takes each name from one path only, and --files may have used the program's own.
    copy = Path(SparkFiles.getRootDirectory(), "outgoing", f"sage-pipe-{hashlib.sha256(content).hexdigest()[:16]}")
    copy.parent.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=copy.parent, delete=False) as fresh:  # another thread may be sending the copy
        fresh.write(content)
    Path(fresh.name).chmod(0o755)
    Path(fresh.name).replace(copy)
    spark.sparkContext.addFile(str(copy))
    return copy.name


def _variables(text: bytes, overrides: Sequence[str]) -> dict[str, str]:
    """The variables that the job names. The rest of the environment may hold credentials, and is not sent."""
    words = " ".join([text.replace(b"\0", b"").decode("latin-1"), *overrides])  # UTF-16 has zeros between letters
    return {name: os.environ[name] for name in re.findall(r"\$\{(\w+)", words) if name in os.environ}


@dataclass(frozen=True)
class _Launch:
    """What the driver sends to every task."""

    binary: str
    job: Path
    text: bytes
    folder: Path
    overrides: Sequence[str]
    variables: Mapping[str, str]

    def task(self, words: Sequence[str]) -> tuple[int, str]:
        """Runs a command on an executor. Returns 0 and its summary, or its exit code and log if a retry is in vain."""
        disk = random.choice(os.environ["SPARK_LOCAL_DIRS"].split(","))
        with tempfile.TemporaryDirectory(prefix="sage-pipe-task-", dir=disk) as name:
            private = Path(name).resolve()
            command = [SparkFiles.get(self.binary), *words, str(self._job_file(private))]
            for override in (f"engine.threads={TaskContext.get().cpus()}", *self.overrides):
                command += ["--set", override]
            environment = {**os.environ, "TMPDIR": str(private), **self.variables}
            exit_code, lines = _execute(command, self.folder if self.folder.is_dir() else private, environment)

        if exit_code == 0:
            if Path(json.loads(lines[-1]).get("output", "")).is_relative_to(private):
                return WRONG_JOB, "output.path is relative to a folder that the executors lack: make it a bucket URL"
            return 0, lines[-1]
        failure = f"sage-pipe {' '.join(words)} ended with exit code {exit_code}:\n{''.join(lines)}"
        if _is_refusal(exit_code, lines):
            return exit_code, failure
        raise RuntimeError(failure + _address_space_advice())

    def _job_file(self, private: Path) -> Path:
        """The driver's own file if it is here too, so that relative paths keep their meaning. Otherwise a copy."""
        if os.access(self.job, os.R_OK) and self.job.read_bytes() == self.text:
            return self.job
        copy = private / self.job.name
        copy.write_bytes(self.text)
        return copy


def _is_refusal(exit_code: int, lines: Sequence[str]) -> bool:
    """Go's runtime exits with 2 as well if it cannot start, so the code counts only with sage-pipe's summary."""
    try:
        return exit_code in (WRONG_JOB, WRONG_DATA) and json.loads(lines[-1])["status"] == "error"
    except (ValueError, LookupError, TypeError):
        return False


def _address_space_advice() -> str:
    """Spark sets the hard limit too, so a task cannot lift it for the program."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return ""
    return (
        f"The task may address only {limit >> 20} MiB, and Go's runtime reserves far more than it uses. "
        "Leave spark.executor.pyspark.memory unset, and raise spark.executor.memoryOverhead instead."
    )


def _execute(command: Sequence[str], folder: Path, environment: Mapping[str, str]) -> tuple[int, Sequence[str]]:
    """Runs a program, and copies what it prints to the executor's log. Returns its exit code and last lines."""
    lines: deque[str] = deque(maxlen=LOG_LINES)
    with (
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as child,
        # Spark ends a task by SIGKILL to this process. The guard then sees its input end, and stops the child.
        subprocess.Popen(["/bin/sh", "-c", 'read -r _ || kill "$0"', str(child.pid)], stdin=subprocess.PIPE) as guard,
    ):
        for line in child.stdout or ():
            lines.append(line.decode(errors="replace"))
            print(lines[-1], end="", file=sys.stderr, flush=True)
        guard.communicate(b"done\n")
    return child.returncode, lines


def main() -> None:
    parser = argparse.ArgumentParser(description="Runs a sage-pipe job on Spark, and prints its summary.")
    parser.add_argument("job", help="a job whose engine.work_dir every executor can reach")
    parser.add_argument("--shards", type=int, required=True, help="the number of tasks that multiply")
    parser.add_argument("--memory", required=True, help="the budget of each task, such as 4GiB")
    parser.add_argument("--set", dest="overrides", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--binary", default="sage-pipe", help="the program to send to the executors")
    options = parser.parse_args()
    try:
        with SparkSession.builder.getOrCreate() as spark:
            summary = run(spark, **vars(options))
    except JobError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    print(json.dumps(summary))


if __name__ == "__main__":
    main()
