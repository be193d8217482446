"""Runs a job every day, as one task."""

from datetime import UTC, datetime

from airflow.sdk import DAG
from sage_operator import AFTER_EACH_DAY, TASK_DEFAULTS, SagePipeOperator

with DAG(
    "related_items", schedule=AFTER_EACH_DAY, start_date=datetime(2026, 1, 1, tzinfo=UTC), default_args=TASK_DEFAULTS
) as dag:
    SagePipeOperator(task_id="run", bash_command='sage-pipe run "$JOB"')
