"""`predict --explain`, against figures that are worked out here from the rows and their labels."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import mixscale
from mixscale.explain import sample
from tests.helpers import ROOT, clusters_in, refusal, run, summary_of, written


def month(seed, rows=600):
    rng = np.random.default_rng(seed)
    group = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    return pl.DataFrame(
        {
            "spend": 100 + 200 * group + rng.normal(0, 20, rows),
            "town": np.array(["North", "South", "West"])[group],
            "size": np.array(["S", "M", "L"])[np.minimum(group + rng.integers(2, size=rows), 2)],
            "left": (rng.random(rows) < 0.1 + 0.3 * group).astype(int),
            "weight": 1.0 + 4 * group,
        }
    )


def fit(**options):
    options = {"ignore": ["left", "weight"], "ordinal": {"size": ["S", "M", "L"]}} | options
    return mixscale.fit(month(0), 3, n_init=2, **options).model


def figure(folder, cluster, column, statistic, level=None):
    wanted = {"cluster": cluster, "column": column, "statistic": statistic, "level": level}
    entries = json.loads(Path(folder, "profiles.json").read_text())
    (value,) = (entry["value"] for entry in entries if wanted.items() <= entry.items())
    return value


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("method", ["robust", "entropy"])
def test_the_figures_are_those_of_the_new_rows(method, sampled, monkeypatch, small_batches):
    fit(method=method).merge(1, 2).rename({1: "=big <b>"}).save("model")
    monkeypatch.setattr(sample, "MOST_ROWS", 400 if sampled else 2**16)
    # A level that the model never saw, in an ordered column and in a plain one.
    rows = month(1).with_columns(
        pl.col("town").replace("North", "East"), pl.col("size").replace("L", "XL")
    )
    rows.write_csv("june.csv")
    summary = summary_of("predict", "model", "june.csv", "--profile", "left", "--out", "june")
    rows = rows.with_columns(cluster=pl.Series(clusters_in("june")))
    assert [segment["name"] for segment in summary["segments"]] == mixscale.load("model").names
    for cluster, segment in enumerate(summary["segments"]):
        own = rows.filter(cluster=cluster)
        assert segment["rows"] == len(own)
        assert segment["outcomes"][0]["value"] == pytest.approx(own["left"].mean())
        assert figure("june", cluster, "spend", "mean") == pytest.approx(own["spend"].mean())
        for column, level in (("town", "East"), ("size", "XL")):
            share = figure("june", cluster, column, "share", level)
            assert share == pytest.approx((own[column] == level).mean())
    assert "=big &lt;b&gt;" in Path("june/report.html").read_text()


def test_the_fits_row_weights_are_used_where_the_new_rows_have_them():
    fit(ignore="left", row_weight="weight").save("model")
    rows = month(1)
    summary = summary_of("predict", "model", written(rows), "--explain", "--out", "june")
    weights = np.bincount(clusters_in("june"), rows["weight"])
    assert [s["share"] for s in summary["segments"]] == pytest.approx(weights / weights.sum())

    table = written(rows.drop("weight"))
    summary = summary_of("predict", "model", table, "--explain", "--out", "june")
    assert [s["share"] for s in summary["segments"]] == pytest.approx(summary["drift"]["shares"])
    assert "are not weighted" in summary["warnings"][0]
    assert "'wt'" in refusal("predict", "model", table, "--row-weight", "wt")


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows[:1],
        lambda rows: rows.filter(town="West"),
        lambda rows: rows.with_columns(spend=None),
        lambda rows: rows.with_columns(pl.lit(None, pl.String).alias(c) for c in ("town", "size")),
    ],
    ids=["one row", "one segment", "no numbers", "no levels"],
)
def test_rows_that_no_fit_would_take_are_explained(change):
    model, rows = fit(method="robust", outliers=True), change(month(1))
    labels = model.predict(rows, profile="left", excel=True, out="june")
    segments = json.loads(Path("june/run.json").read_text())["segments"]
    assert [segment["rows"] for segment in segments] == np.bincount(labels, minlength=3).tolist()


def test_a_day_without_rows_has_nothing_to_explain():
    fit().save("model")
    summary = summary_of("predict", "model", written(month(1)[:0]), "--explain", "--names")
    assert (summary["rows"], "segments" in summary) == (0, False)


def test_the_workbook_has_the_users_name_as_text_and_no_rows_if_they_are_hidden():
    fit().rename({0: "=1+1"}).save("model")
    run("predict", "model", written(month(1)), "--excel", "--hide-rows", "--out", "june")
    book = openpyxl.load_workbook("june/clusters.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert "Rows" not in book.sheetnames
    assert 'id="rows"' not in Path("june/report.html").read_text()


@pytest.mark.parametrize("path", ["format-1/cmm.json", "format-2/segment-mixed.json"])
def test_a_model_of_an_earlier_format_is_explained(path):
    path = ROOT / "tests/fixtures" / path
    summary = summary_of("predict", path, path.with_name("rows.parquet"), "--explain")
    labels = np.loadtxt(path.with_suffix(".labels"), int)
    assert [s["rows"] for s in summary["segments"]] == np.bincount(labels[labels >= 0]).tolist()


def test_a_model_cannot_skip_rows_in_python():
    with pytest.raises(mixscale.InputError, match="mixscale predict"):
        fit().predict(written(month(1)), out="scores", incremental=True)


def test_a_log_is_explained_by_key():
    folder = ROOT / "tests/fixtures/format-3"
    model, log = folder / "segment-log.json", folder / "log.parquet"
    summary = summary_of("predict", model, log, "--explain", "--names", "--out", "june")
    labels = np.loadtxt(model.with_suffix(".labels"), int)
    events = (
        pl.read_parquet(log).group_by("customer_id").len().sort("customer_id")["len"].to_numpy()
    )
    assert [segment["rows"] for segment in summary["segments"]] == np.bincount(labels).tolist()
    assert figure("june", 0, "events", "mean") == pytest.approx(events[labels == 0].mean())
    assert mixscale.compare("june", "june")["on"] == ["customer_id"]
