"""Runs a job every day, as one task."""

from datetime import UTC, datetime

from airflow.sdk import DAG
from sage_operator import TASK_DEFAULTS, SagePipeOperator

with DAG("related_items", schedule="@daily", start_date=datetime(2026, 1, 1, tzinfo=UTC), default_args=TASK_DEFAULTS):
    SagePipeOperator(task_id="run", bash_command='sage-pipe run "$JOB"')
