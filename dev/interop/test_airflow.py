"""The DAGs of examples/airflow, on Airflow."""

import contextlib
import json
import os
import shlex
import shutil
import sqlite3
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from oracle import random_matrix

from bench import process, readback

DAY = "2026-03-04"
ORDERS = random_matrix(1).drop(["value"]).rename_columns(["item_id", "user_id"])

# The first attempt at each command does all its work, and is then lost.
LOSSY = """#!/bin/sh
{binary} "$@" || exit
if mkdir "$ATTEMPTS/$1-$(echo "$4" | tr / -)" 2>/dev/null; then kill -KILL $$; fi
"""


class Airflow:
    """An installation with a database of its own, and no server."""

    def __init__(self, tools, home):
        self.program, self.home = tools / "bin" / "airflow", home
        shutil.copytree(process.ROOT / "examples" / "airflow", home / "dags")
        (home / "bin").mkdir()
        (home / "bin" / "sage-pipe").write_text(LOSSY.format(binary=shlex.quote(str(process.SAGE_PIPE))))
        (home / "bin" / "sage-pipe").chmod(0o755)
        migrated = self.call("db", "migrate")
        assert migrated.returncode == 0, migrated.stdout

    def call(self, *words, **variables):
        environment = {
            "PATH": f"{self.home / 'bin'}:{os.defpath}",
            "HOME": self.home,
            "AIRFLOW_HOME": self.home,
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "0",
            "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",  # the default asks DNS
        }
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run([self.program, *words], env=environment | variables, timeout=240, **merged)

    def test(self, dag, shop):
        (shop / "attempts").mkdir()
        return self.call("dags", "test", dag, DAY, AIRFLOW_VAR_SHOP=shop, ATTEMPTS=shop / "attempts")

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
