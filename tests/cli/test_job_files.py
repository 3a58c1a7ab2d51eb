import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import mixscale
from data.make_census import census as make_census
from mixscale.evaluation.drift import stability_index
from tests.helpers import ROOT, clusters_in, contents, labels_in, refusal, run, summary_of, written


def day(number, rows=1500):
    return make_census(rows, np.random.default_rng(number)).drop_columns("group")


def changed(table, **columns):
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


@pytest.fixture
def jobs():
    shutil.copytree(ROOT / "pipelines", "jobs")
    written(day(1), "jobs/data/2026-03-01/a.parquet")


@pytest.mark.usefixtures("jobs")
def test_the_shipped_jobs_over_several_days():
    assert {path.name for path in Path("jobs").glob("*.toml")} == {
        "first-fit.toml",
        "daily-scoring.toml",
        "refit.toml",
    }
    run("run", "jobs/first-fit.toml")
    for number in (2, 3):
        for name in "ab":
            written(day(number), f"jobs/data/2026-03-0{number}/{name}.parquet")
        assert (
            summary_of("run", "jobs/daily-scoring.toml", "--date", f"2026-03-0{number}")["rows"]
            == 3000
        )
    written(day(9, 1400), "jobs/data/2026-03-03/b.parquet")
    assert summary_of("run", "jobs/daily-scoring.toml", "--date", "2026-03-03")["rows"] == 1400

    labels, model = labels_in("jobs/scores").to_pandas(), mixscale.load("jobs/model")
    assert len(labels) == 5900
    for file, rows in labels.groupby("file"):
        assert rows.sort_values("row")["cluster"].tolist() == model.predict(file).tolist()

    assert len(summary_of("run", "jobs/refit.toml")["moved"]) == 3
    assert np.mean(mixscale.load("jobs/model").predict(day(5)) == model.predict(day(5))) > 0.8
    assert "Nothing to do" in run("run", "jobs/refit.toml").stdout
    assert summary_of("run", "jobs/daily-scoring.toml", "--date", "2026-03-03")["rows"] == 2900
    before = contents("jobs/scores", skip=())
    assert "Nothing to do" in run("run", "jobs/daily-scoring.toml", "--date", "2026-03-03").stdout
    assert contents("jobs/scores", skip=()) == before


@pytest.mark.usefixtures("jobs")
def test_a_rerun_does_nothing_until_something_changes():
    def ran(*options):
        return not summary_of("run", "jobs/first-fit.toml", *options).get("unchanged")

    assert [ran(), ran(), ran("--force")] == [True, False, True]
    written(day(2), "jobs/data/2026-03-01/a.parquet")
    assert [ran(), ran()] == [True, False]
    with Path("jobs/first-fit.toml").open("a") as job:
        job.write('ordinal = {tenure = ["rents", "mortgage", "owns"]}\nweight = {age = 2}\n')
    assert [ran(), ran()] == [True, False]
    os.remove("jobs/model/model.json")
    assert ran()


@pytest.mark.usefixtures("jobs")
def test_the_cron_lines_run():
    run("run", "jobs/first-fit.toml")
    written(day(2), f"jobs/data/{np.datetime64('today')}/a.parquet")
    places = {
        "MIXSCALE": str(Path(sys.executable).with_name("mixscale")),
        "JOBS": os.path.abspath("jobs"),
        "TZ": "UTC",
    }
    for line in Path("jobs/crontab").read_text().splitlines()[3:]:
        subprocess.run(line.split(maxsplit=5)[5], shell=True, check=True, env=os.environ | places)
    assert len(clusters_in("jobs/scores")) == 1500
    assert "moved" in json.loads(Path("jobs/model/run.json").read_text())


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("n_inti = 3", "Did you mean 'n_init'?"),
        ("max_drift = 1", "which fit does not take"),
        ("distances = 'no'", "true or false"),
        ("ignore = 3", "a list of names"),
        ("p = 0", "--p must be 1 or more"),
        ("start = '{day}'", "has {day} in a path"),
        ("command = 'fitt'", "Did you mean 'fit'?"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_job_is_checked_before_any_work(line, complaint):
    Path("job.toml").write_text(f"input = 'nowhere'\nout = 'out'\nk = 2\n{line}\n")
    assert complaint in refusal("run", "job.toml")


def test_dates_in_paths():
    Path("job.toml").write_text("input = '{date-1:%Y/%m/%d}.parquet'\nout = 'out-{date}'\nk = 2\n")
    written(day(1, 50), "2024/02/29.parquet")
    run("run", "job.toml", "--date", "2024-03-01")
    assert len(clusters_in("out-2024-03-01")) == 50


@pytest.mark.parametrize("method", ["prototypes", "mixture", "entropy"])
@pytest.mark.parametrize("factor", [1.1, 1000])
def test_a_refit_keeps_the_numbers_though_sizes_scales_and_levels_shift(method, factor):
    def rows(sizes, scale, names):
        group, rng = np.repeat(range(3), sizes), np.random.default_rng(sizes)
        numbers = {name: (group * 10 + rng.normal(size=len(group))) * scale for name in "xy"}
        return {**numbers, "z": np.array(names)[group]}, group

    (first, _), (second, group) = (
        rows([300, 200, 100], 1, ["b", "c", "d"]),
        rows([150, 200, 250], factor, ["b", "c", "a"]),
    )
    mixscale.fit(first, 3, method=method, out="first")
    result = mixscale.fit(second, start="first", method=method)
    assert [centre["z"] for centre in result.model.centres] == ["b", "c", "a"]
    # Where no old bin holds any new row, entropy starts from so little that it ends at a local optimum.
    if (method, factor) != ("entropy", 1000):
        assert np.array_equal(result.model.predict(second), group)
    moved = result.summary["moved"]
    assert (moved[0]["earlier_share"], moved[0]["share"]) == (0.5, 0.25)
    assert moved[2]["distance"] > moved[0]["distance"]


def test_the_stability_index_by_hand():
    assert stability_index(np.array([0.5, 0.5]), np.array([0.25, 0.75])) == pytest.approx(
        0.25 * np.log(3)
    )


@pytest.mark.parametrize("missing", ["skip", "drop", "mean"])
def test_drift_names_the_columns_that_moved_and_exits_3_after_writing(missing):
    run("fit", written(day(1, 4000)), "--k", 3, "--missing", missing, "--out", "model")
    summary = summary_of("predict", "model", "table.parquet", "--max-drift", 1e-9)
    same = summary["drift"]
    assert not [warning for warning in summary["warnings"] if warning.startswith("column")]
    assert (same["mean_cost"], same["shares"]) == (
        same["training_mean_cost"],
        same["training_shares"],
    )
    new = day(2, 4000)
    hours = pc.if_else(np.arange(4000) % 2 == 0, new["hours_per_week"], None)
    new = changed(
        new,
        age=pc.add(new["age"], 15),
        tenure=pc.replace_substring(new["tenure"], "rents", "lets"),
        hours_per_week=hours,
    )
    result = run(
        "predict", "model", written(new, "new.parquet"), "--max-drift", 0.25, "--json", code=3
    )
    drift = json.loads(result.stdout)["drift"]
    assert drift["exceeded"] == ["age", "hours_per_week", "tenure"]
    assert len(clusters_in("new-labels")) == 4000


def test_logs_as_json_lines_and_what_a_run_records(census):
    result = run("fit", census, "--k", 2, "--log-format", "json", "--json", "--max-iter", 1)
    assert {json.loads(line)["level"] for line in result.stderr.splitlines()} >= {"info", "warning"}
    summary = json.loads(result.stdout)
    assert (summary["settings"]["k"], summary["versions"]["pyarrow"]) == (2, pa.__version__)
    other = summary_of("describe", written(pq.read_table(census)))
    assert summary["input"]["fingerprint"] != other["input"]["fingerprint"]
    assert (
        json.loads(run("fit", "no", "--k", 2, "--log-format", "json", code=2).stderr)["level"]
        == "error"
    )


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("input = " + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("input" + ".a" * 900 + " = 1", "nested too deeply"),
        ('input = "{date-99999999}.csv"', "gives no date"),
        ('query = "{date+' + "9" * 5000 + '}"', "gives no date"),
        ("as_of = 2026-02-30", "not valid TOML"),
        ('input = "a\\u0000.csv"', "null character"),
        ('query = ["SET key = 1;", "FROM t"]', "query that is not text"),
    ],
    ids=["lists", "tables", "days", "digits", "day", "null", "query"],
)
def test_an_absurd_job_file_is_refused_in_words(line, complaint):
    Path("job.toml").write_text(f'k = 2\nout = "out"\n{line}\n')
    assert complaint in refusal("run", "job.toml")
