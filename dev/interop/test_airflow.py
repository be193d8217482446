"""The DAGs of examples/airflow, on Airflow."""

import contextlib
import json
import os
import shlex
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from oracle import random_matrix

from bench import process, readback

DAY = "2026-03-04"
ORDERS = random_matrix(1).drop(["value"]).rename_columns(["item_id", "user_id"])

# The first attempt at each command does all its work, and is then lost.
LOSSY = """#!/bin/sh
if [ -n "$ADDRESS_SPACE" ]; then ulimit -v "$ADDRESS_SPACE"; fi
{binary} "$@" || exit
if mkdir "$ATTEMPTS/$1-$(echo "$4" | tr / -)" 2>/dev/null; then kill -KILL $$; fi
"""

# Prints when each DAG's scheduler would start its first runs, and the day that they and some manual runs would read.
TIMETABLE = """
import json
from datetime import UTC, datetime
from types import SimpleNamespace

from airflow.sdk.execution_time import macros
from airflow.serialization import serialized_objects
from airflow.timetables.base import TimeRestriction

import related_items, related_items_sharded

def day(dag, logical_date, run_after):
    context = {"dag_run": SimpleNamespace(logical_date=logical_date, run_after=run_after), "macros": macros}
    return dag.tasks[0].render_template(dag.default_args["env"]["DAY"], context)

found = {}
serializer = getattr(serialized_objects, "DagSerialization", None) or serialized_objects.SerializedDAG
for dag in related_items.dag, related_items_sharded.dag:
    timetable, last, scheduled = serializer.from_dict(serializer.to_dict(dag)).timetable, None, []
    for _ in range(2):
        restriction = TimeRestriction(earliest=dag.start_date, latest=None, catchup=True)
        run = timetable.next_dagrun_info(last_automated_data_interval=last, restriction=restriction)
        last = run.data_interval
        scheduled.append([run.run_after.isoformat(), day(dag, run.logical_date, run.run_after)])
    now = datetime(2026, 3, 5, 14, tzinfo=UTC)
    manual = [day(dag, date, now) for date in (None, now, datetime(2026, 2, 1, tzinfo=UTC))]
    found[dag.dag_id] = {"scheduled": scheduled, "manual": manual}
print("found", json.dumps(found))
"""


class Airflow:
    """An installation with a database of its own, and no server."""

    def __init__(self, tools, home):
        self.programs, self.home = tools / "bin", home
        shutil.copytree(process.ROOT / "examples" / "airflow", home / "dags")
        (home / "bin").mkdir()
        (home / "bin" / "sage-pipe").write_text(LOSSY.format(binary=shlex.quote(str(process.SAGE_PIPE))))
        (home / "bin" / "sage-pipe").chmod(0o755)
        migrated = self.call("db", "migrate")
        assert migrated.returncode == 0, migrated.stdout

    def call(self, *words, program="airflow", **variables):
        environment = {
            "PATH": f"{self.home / 'bin'}:{os.defpath}",
            "HOME": self.home,
            "AIRFLOW_HOME": self.home,
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "0",
            "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",  # the default asks DNS
        }
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run([self.programs / program, *words], env=environment | variables, timeout=240, **merged)

    def test(self, dag, shop, **variables):
        (shop / "attempts").mkdir()
        return self.call("dags", "test", dag, DAY, AIRFLOW_VAR_SHOP=shop, ATTEMPTS=shop / "attempts", **variables)

    def query(self, sql, *parameters):
        with contextlib.closing(sqlite3.connect(self.home / "airflow.db")) as database:
            return database.execute(sql, parameters).fetchall()

    def tasks(self, dag):
        return sorted(self.query("SELECT task_id, state, try_number FROM task_instance WHERE dag_id = ?", dag))

    def xcoms(self, dag, task):
        sql = "SELECT value FROM xcom WHERE dag_id = ? AND task_id = ? AND key = 'return_value'"
        return [json.loads(value) for (value,) in self.query(sql, dag, task)]


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    tools = os.environ.get("SAGE_AIRFLOW") or pytest.skip("SAGE_AIRFLOW does not name Airflow's virtualenv")
    return Airflow(Path(tools).resolve(), tmp_path_factory.mktemp("airflow"))


@pytest.fixture
def shop(tmp_path):
    """Its name would not survive a shell, a second template or a second substitution."""
    folder = tmp_path / 'Jo\'s "shop" $(echo a) `echo b` ${HOME} {{ ds }}'
    (folder / "orders" / f"dt={DAY}").mkdir(parents=True)
    return folder


@pytest.mark.parametrize(
    ("dag", "tasks"), [("related_items", ["run"]), ("related_items_sharded", ["commit", "prepare", *["shard"] * 4])]
)
def test_every_task_is_retried_and_the_summary_is_the_xcom(airflow, shop, multiply, save, dag, tasks):
    pq.write_table(ORDERS, shop / "orders" / f"dt={DAY}" / "orders.parquet")
    left = {"path": save(ORDERS), "columns": {"row": "item_id", "col": "user_id"}, "binary": True}
    alone = multiply(left, "left.T", similarity="cosine", diagonal=False, top_k=20)

    finished = airflow.test(dag, shop)

    assert finished.returncode == 0, finished.stdout
    assert airflow.tasks(dag) == [(task, "success", 2) for task in tasks]
    output = shop / "related" / f"dt={DAY}"
    assert readback.entries(output).fetchall() == readback.entries(alone.path).fetchall()
    [summary] = airflow.xcoms(dag, tasks[0])
    assert (summary["status"], Path(summary["output"])) == ("ok", output)
    assert summary["entries"] == alone.summary["entries"] > 0


def test_a_bad_job_fails_once_with_a_readable_log(airflow, shop):
    pq.write_table(ORDERS.rename_columns(["item_id", "customer"]), shop / "orders" / f"dt={DAY}" / "orders.parquet")

    finished = airflow.test("related_items", shop)

    assert finished.returncode != 0
    assert airflow.tasks("related_items") == [("run", "failed", 1)]
    [message] = [line for line in finished.stdout.splitlines() if "sage-pipe: " in line and "user_id" in line]
    assert "customer" in message
    assert not (shop / "related").exists()


def test_a_run_reads_the_day_that_is_over(airflow):
    finished = airflow.call("-c", TIMETABLE, program="python", PYTHONPATH=airflow.home / "dags")

    assert finished.returncode == 0, finished.stdout
    [found] = [line.removeprefix("found ") for line in finished.stdout.splitlines() if line.startswith("found ")]
    days = {
        "scheduled": [["2026-01-02T00:00:00+00:00", "2026-01-01"], ["2026-01-03T00:00:00+00:00", "2026-01-02"]],
        "manual": ["2026-03-04", "2026-03-04", "2026-02-01"],
    }
    assert json.loads(found) == {"related_items": days, "related_items_sharded": days}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_runtime_that_cannot_start_is_retried(airflow, shop):
    finished = airflow.test("related_items", shop, ADDRESS_SPACE=str(300 << 10))

    assert "fatal error" in finished.stdout
    assert "exit code 2" in finished.stdout
    assert airflow.tasks("related_items") == [("run", "failed", 3)]
