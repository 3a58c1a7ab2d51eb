"""The shipped DAG under a real Airflow scheduler on loopback. MIXSCALE_AIRFLOW names its command."""

import datetime as dt
import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, labels_in, written

pytestmark = pytest.mark.skipif(
    "MIXSCALE_AIRFLOW" not in os.environ, reason="set MIXSCALE_AIRFLOW to an airflow command"
)
SATURDAY, SUNDAY = "2026-02-28", "2026-03-01"


@pytest.fixture
def airflow():
    """Starts Airflow's three services, and gives a function that runs one of its commands."""
    shutil.copytree(ROOT / "pipelines", "jobs")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = os.environ["MIXSCALE_AIRFLOW"]
    environment = os.environ | {
        "AIRFLOW_HOME": os.path.abspath("airflow"),
        "AIRFLOW__CORE__DAGS_FOLDER": os.path.abspath("jobs"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__PARALLELISM": "1",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{port}/execution/",
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__WORKERS": "1",
        "AIRFLOW__USAGE_DATA_COLLECTION__ENABLED": "false",
        "MIXSCALE": str(Path(sys.executable).with_name("mixscale")),
    }

    def call(*words):
        subprocess.run([command, *words], check=True, env=environment)

    call("db", "migrate")
    call("dags", "reserialize")
    with ExitStack() as stack:
        for service in (["api-server"], ["dag-processor"], ["scheduler", "--skip-serve-logs"]):
            process = subprocess.Popen([command, *service], env=environment, start_new_session=True)
            stack.callback(process.wait)
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
        wait_until(lambda: answers(port))
        yield call


def answers(port):
    with socket.socket() as client:
        return not client.connect_ex(("127.0.0.1", port))


def wait_until(condition):
    deadline = time.monotonic() + 400
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(1)
    return found


def ask(query):
    with closing(
        sqlite3.connect("file:airflow/airflow.db?mode=ro", uri=True, timeout=60)
    ) as database:
        return database.execute(query).fetchall()


def tasks_of(run):
    """Each task's state once the run has succeeded. None of them may have been retried."""
    of_the_run = f"WHERE run_id LIKE '{run}%'"
    wait_until(
        lambda: (
            ask(f"SELECT 1 FROM dag_run {of_the_run} AND state IN ('success', 'failed')")
            or ask(f"SELECT 1 FROM task_instance {of_the_run} AND state = 'up_for_retry'")
        )
    )
    assert ask(f"SELECT state FROM dag_run {of_the_run}") == [("success",)]
    assert ask(f"SELECT max(try_number) FROM task_instance {of_the_run}") == [(1,)]
    return dict(ask(f"SELECT task_id, state FROM task_instance {of_the_run}"))


def days_scored():
    return Counter(Path(file).parent.name for file in labels_in("jobs/scores")["file"].to_pylist())


def test_scheduled_and_by_hand(airflow):
    def arrives(day, name="a", shift=0):
        x = np.random.default_rng(0).normal(size=600) + np.arange(600) % 3 * 10 + shift
        written({"x": x}, f"jobs/data/{day}/{name}.parquet")

    today = dt.datetime.now(dt.UTC).date()
    yesterday = str(today - dt.timedelta(1))
    for day in (today, yesterday, SATURDAY, SUNDAY):
        arrives(day)
    airflow("dags", "unpause", "mixscale")
    assert tasks_of("scheduled")["drift-found"] == "skipped"
    assert days_scored() == {yesterday: 600}

    arrives(yesterday, "late")
    airflow("dags", "trigger", "mixscale", "--run-id", "plain")
    assert tasks_of("plain")["daily-scoring"] == "success"
    assert days_scored() == {yesterday: 1200}

    airflow("dags", "trigger", "mixscale", "--run-id", "dated", "--logical-date", SUNDAY)
    assert tasks_of("dated")["refit"] == "success"
    assert days_scored() == {yesterday: 1200, SATURDAY: 600}
    assert "moved" in json.loads(Path("jobs/model/run.json").read_text())

    arrives(SUNDAY, shift=40)
    airflow(
        "dags", "trigger", "mixscale", "--run-id", "drifting", "--conf", json.dumps({"day": SUNDAY})
    )
    states = tasks_of("drifting")
    assert (states["daily-scoring"], states["drift-found"]) == ("success", "success")
    assert days_scored() == {yesterday: 1200, SATURDAY: 600, SUNDAY: 600}
