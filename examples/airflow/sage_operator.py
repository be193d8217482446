"""What the two DAGs share. See docs/airflow.md."""

import json
from pathlib import Path
from typing import Any

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import Context, literal
from airflow.sdk.exceptions import AirflowException, AirflowFailException

WRONG_JOB, WRONG_DATA = 2, 3  # the exit codes that no retry changes

TASK_DEFAULTS = {
    # Values travel in the environment, so that the shell never takes them for code.
    "env": {
        "JOB": literal(str(Path(__file__).with_name("related.yaml"))),
        "SHOP": "{{ var.value.shop }}",
        "DAY": "{{ (dag_run.logical_date or dag_run.run_after) | ds }}",
    },
    "append_env": True,  # keeps the worker's PATH and credentials
    "retries": 2,
}


class SagePipeOperator(BashOperator):
    """A BashOperator whose XCom is sage-pipe's summary, and which does not retry a wrong job or wrong data."""

    def execute(self, context: Context) -> Any:
        try:
            return json.loads(super().execute(context))
        except AirflowException:
            process = self.subprocess_hook.sub_process
            if process is not None and process.returncode in (WRONG_JOB, WRONG_DATA):
                raise AirflowFailException("The job or its data is wrong: see sage-pipe's message above.") from None
            raise
