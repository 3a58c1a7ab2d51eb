"""An Airflow 3 DAG: fit once, score each day when it has ended, and refit on Sundays.

mixscale runs as a command, so it can live in an environment of its own. MIXSCALE names that
command, and MIXSCALE_JOBS the folder of job files.

A run that is triggered by hand scores yesterday, or the day in its parameter `day`. Days are in UTC.
"""

import datetime as dt
import os
from pathlib import Path

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

# A scheduled run's interval ends at the midnight that starts it, under either of Airflow's
# timetables for cron. A run by hand has a logical date only if it was given one.
STARTED = (
    "((dag_run.logical_date or dag_run.run_after) if dag_run.run_type == 'manual'"
    " else dag_run.data_interval_end)"
)
ENVIRONMENT = {
    "MIXSCALE": os.environ.get("MIXSCALE", "mixscale"),
    "JOBS": os.environ.get("MIXSCALE_JOBS", str(Path(__file__).parent)),
    "DAY": "{{ params.day or (" + STARTED + " - macros.timedelta(days=1)).date() }}",
    "WEEKDAY": "{{ " + STARTED + ".isoweekday() }}",
}
SKIP = "exit 99"


def job(name: str) -> str:
    """The command for one job file. It can be retried safely: a job resumes, or does nothing."""
    return f'"$MIXSCALE" run "$JOBS/{name}.toml" --date "$DAY" --log-format json'


def task(name: str, command: str) -> BashOperator:
    return BashOperator(task_id=name, bash_command=command, env=ENVIRONMENT, append_env=True)


with DAG(
    "mixscale",
    schedule="@daily",
    start_date=dt.datetime(2026, 1, 1, tzinfo=dt.UTC),
    catchup=False,
    max_active_runs=1,
    params={"day": ""},
    default_args={"retries": 2, "retry_delay": dt.timedelta(minutes=5)},
) as dag:
    first_fit = task("first-fit", f'[ -e "$JOBS/model/model.json" ] || {job("first-fit")}')
    # Exit code 3 says that the labels are written and a column has drifted. Trying again would
    # change nothing, so the task succeeds, and its last line tells the next task.
    scoring = task(
        "daily-scoring",
        f"{job('daily-scoring')}; case $? in 0) echo stable;; 3) echo drift;; *) exit 1;; esac",
    )
    # This task is skipped unless there is drift. Put your alert after it.
    drift = task(
        "drift-found",
        "{% if ti.xcom_pull(task_ids='daily-scoring') == 'drift' %}"
        'echo "The rows of $DAY have drifted. The log of daily-scoring names the columns."'
        "{% else %}" + SKIP + "{% endif %}",
    )
    refit = task("refit", f'[ "$WEEKDAY" = 7 ] || {SKIP}; {job("refit")}')
    first_fit >> scoring >> [drift, refit]
