"""Runs a job every day on several workers: prepare, then a task for each shard, then commit."""

from datetime import UTC, datetime

from airflow.sdk import DAG
from sage_operator import AFTER_EACH_DAY, TASK_DEFAULTS, SagePipeOperator

SHARDS = 4

with DAG(
    "related_items_sharded",
    schedule=AFTER_EACH_DAY,
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    default_args=TASK_DEFAULTS,
) as dag:
    prepare = SagePipeOperator(task_id="prepare", bash_command='sage-pipe prepare "$JOB"')
    # No map index reaches the environment, so each shard has a command of its own.
    shards = SagePipeOperator.partial(task_id="shard").expand(
        bash_command=[f'sage-pipe run "$JOB" --shard {i}/{SHARDS}' for i in range(SHARDS)]
    )
    commit = SagePipeOperator(task_id="commit", bash_command=f'sage-pipe commit "$JOB" --shards {SHARDS}')
    prepare >> shards >> commit
