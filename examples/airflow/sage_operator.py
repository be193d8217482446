"""What the two DAGs share. See docs/airflow.md."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

from airflow.providers.standard.hooks.subprocess import SubprocessHook, SubprocessResult
from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import Context

try:
    from airflow.sdk import CronDataIntervalTimetable, literal
    from airflow.sdk.exceptions import AirflowException, AirflowFailException
except ImportError:  # Airflow 3.1
    from airflow.exceptions import AirflowException, AirflowFailException
    from airflow.sdk.definitions.template import literal
    from airflow.timetables.interval import CronDataIntervalTimetable

WRONG_JOB, WRONG_DATA = 2, 3  # the exit codes that no retry changes

# A run starts when its day is over. With "@daily", its logical date would be the day that has just begun.
AFTER_EACH_DAY = CronDataIntervalTimetable("0 0 * * *", timezone="UTC")

# A run that is triggered by hand has no logical date, or the present moment, and takes the last finished day.
FINISHED_DAY = """{{
    [dag_run.logical_date, dag_run.run_after - macros.timedelta(days=1)] | select | min | ds
}}"""

TASK_DEFAULTS = {
    # Values travel in the environment, so that the shell never takes them for code.
    "env": {
        "JOB": literal(str(Path(__file__).with_name("related.yaml"))),
        "SHOP": "{{ var.value.shop }}",
        "DAY": FINISHED_DAY,
    },
    "append_env": True,  # keeps the worker's PATH and credentials
    "retries": 2,
}


class RememberingHook(SubprocessHook):
    """Keeps a command's exit code and last line, which BashOperator drops if the command fails."""

    result: SubprocessResult | None = None

    def run_command(self, *args: Any, **kwargs: Any) -> SubprocessResult:
        self.result = super().run_command(*args, **kwargs)
        return self.result


def is_refusal(exit_code: int, last_line: str) -> bool:
    """Go's runtime exits with 2 as well if it cannot start, so the code counts only with sage-pipe's summary."""
    try:
        return exit_code in (WRONG_JOB, WRONG_DATA) and json.loads(last_line)["status"] == "error"
    except (ValueError, KeyError, TypeError):
        return False


class SagePipeOperator(BashOperator):
    """A BashOperator whose XCom is sage-pipe's summary, and which does not retry a wrong job or wrong data."""

    @cached_property
    def subprocess_hook(self) -> RememberingHook:
        return RememberingHook()

    def execute(self, context: Context) -> Any:
        try:
            return json.loads(super().execute(context))
        except AirflowException:
            result = self.subprocess_hook.result
            if result is not None and is_refusal(result.exit_code, result.output):
                raise AirflowFailException("The job or its data is wrong: see sage-pipe's message above.") from None
            raise
