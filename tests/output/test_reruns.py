"""A job is skipped only when nothing can have changed, and never reads its own output."""

import os
import shutil
from pathlib import Path

import duckdb
import pytest

from mixscale.output import reruns
from tests.helpers import clusters_in, refusal, run, summary_of, written

ROWS = {"x": [1.5, 9.5, None]}


def rows_of(job, *options):
    """The number of rows that a job fitted, or None if it had nothing to do."""
    Path("jobs").mkdir(exist_ok=True)
    Path("jobs/job.toml").write_text(f"out = '../out'\nk = 2\n{job}")
    summary = summary_of("run", "jobs/job.toml", *options)
    return None if summary.get("unchanged") else summary["rows"]


def test_a_databases_table_is_read_again_only_if_it_or_its_log_changed():
    with duckdb.connect("d.duckdb") as database:
        database.sql("CREATE TABLE t AS SELECT range * 1.5 AS x FROM range(3)")
    assert [rows_of("input = '../d.duckdb'") for _ in range(2)] == [3, None]
    before = Path("d.duckdb").read_bytes()
    with duckdb.connect("d.duckdb") as database:
        database.sql("PRAGMA disable_checkpoint_on_shutdown; INSERT INTO t VALUES (20)")
    assert Path("d.duckdb").read_bytes() == before
    assert rows_of("input = '../d.duckdb'") == 4


@pytest.mark.parametrize(
    "source",
    [
        "input = '../d.duckdb'",
        "input = '../d.duckdb'\nquery = \"FROM 'e.parquet'\"",
        "query = \"FROM 'e.parquet'\"",
    ],
)
def test_views_and_queries_always_run_and_start_from_the_job_file(source):
    written({"x": [1.5] * 9}, "e.parquet")
    with duckdb.connect("d.duckdb") as database:
        database.sql("CREATE VIEW v AS FROM 'e.parquet'")
    for rows in (2, 3):
        written({"x": ROWS["x"][:rows]}, "jobs/e.parquet")
        assert rows_of(source) == rows


def test_a_file_with_its_old_size_and_time_or_a_new_version_is_reason_to_run(monkeypatch):
    job = f"input = '../{written({'x': [1.5, 2.5, 9.5]})}'"
    assert [rows_of(job), rows_of(job), rows_of(job, "--force"), rows_of(job)] == [3, None, 3, None]
    before = os.stat("table.parquet")
    os.utime(written({"x": [9.5, 2.5, 1.5]}), ns=(0, before.st_mtime_ns))
    assert (rows_of(job), clusters_in("out")) == (3, [1, 0, 0])
    monkeypatch.setattr(reruns, "__version__", "9.0")
    assert rows_of(job) == 3


def test_a_job_may_be_a_segment():
    job = f"command = 'segment'\nmethod = 'mixture'\noutliers = false\ninput = '../{written(ROWS)}'"
    assert [rows_of(job), rows_of(job)] == [3, None]


@pytest.mark.parametrize("given", ["data", "data/*", "data/**/*.parquet", "data/*/*.parquet"])
def test_our_own_output_is_not_input_and_another_tools_note_hides_none(given):
    written(ROWS, "data/1/a.parquet")
    written(ROWS, "data/2/a.parquet")
    Path("data/2/run.json").write_text('{"command": "fit", "files": ["a.parquet"]}')
    Path("data/2/Thumbs.db").write_text("pictures")
    for _ in range(2):
        assert summary_of("impute", given, "--out", "data/filled")["rows"] == 6
        assert summary_of("fit", given, "--k", 2, "--out", "data/clusters")["rows"] == 6


def test_a_run_json_of_rows_is_data():
    written(ROWS, "data/1/a.parquet")
    Path("data/1/run.json").write_text('[{"x": 4.5}, {"x": 5.5}]')
    assert summary_of("describe", "data")["rows"] == 5


def test_outputs_are_input_when_they_are_asked_for():
    run("impute", written(ROWS), "--out", "filled/monday")
    run("impute", "table.parquet", "--out", "table-filled")
    run("fit", "table.parquet", "--k", 2, "--out", "runs/monday")
    for given in ("filled/monday", "filled", "*-filled", "runs/*/labels", "runs/monday/labels"):
        assert summary_of("describe", given)["rows"] == 3


def test_a_filled_table_does_not_stand_in_for_the_files_that_it_came_from():
    run("impute", Path(written(ROWS, "data/1/a.parquet")).parent.parent, "--out", "data/filled")
    shutil.rmtree("data/1")
    assert "no data files" in refusal("describe", "data")
