"""Outliers, and the least size of a cluster."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import mixscale
from mixscale.methods.registry import METHODS
from mixscale.pipeline import fit as fitting
from mixscale.progress import Progress
from mixscale.settings import Settings, for_segment
from tests.helpers import contents, labels_in, run, written


def three_groups(rows=1500):
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=rows)
    columns = {name: 7.0 * (group == j) + rng.normal(size=rows) for j, name in enumerate("xyz")}
    return columns | {"kind": np.array(["a", "b", "c"])[group]}, group


def outliers_in(folder):
    labels = labels_in(folder).to_pydict()
    marked = zip(labels["row"], labels["outlier"], labels["outlier_column"], strict=True)
    return {row: column for row, odd, column in marked if odd}


@pytest.mark.parametrize("method", ["robust", "prototypes", "gower", "mixture"])
def test_wild_rows_are_marked_with_their_column_and_pull_no_centre(method):
    columns, group = three_groups()
    columns["x"][5], columns["z"][9] = 150, -120
    result = mixscale.fit(written(columns), 3, method=method, outliers=True, out="out")
    found = outliers_in("out")
    assert (found.pop(5), found.pop(9)) == ("x", "z")
    assert len(found) <= 3
    assert sum(result.model.sizes) == 1500
    for centre in result.model.centres:
        members = np.flatnonzero(columns["kind"] == centre["kind"])
        members = members[~np.isin(members, [5, 9])]
        for name in "xz":
            assert centre[name] == pytest.approx(columns[name][members].mean(), abs=0.16)
    assert adjusted_rand_score(group, result.labels) > 0.99
    run("predict", "out", "table.parquet", "--out", "again")
    assert labels_in("again").equals(labels_in("out"))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_marks_few_rows_of_a_plain_table(method, census):
    summary = mixscale.fit(
        census, 3, method=method, outliers=True, ignore="group", n_init=2
    ).summary
    assert summary["outliers"]["share"] < 0.02


def test_the_stored_threshold_judges_a_row_whatever_its_batch():
    mixscale.segment(three_groups()[0], 3, out="model")
    # Each cell of the second row is ordinary, but no group has them together.
    batch = {"x": [7.0, 8.0, 7.0], "y": [0.0, 8.0, 0.0], "z": [0.0, 7.0, 400.0], "kind": ["a"] * 3}
    run("predict", "model", written(batch), "--out", "scored")
    found = outliers_in("scored")
    assert found.keys() == {1, 2}
    assert found[2] == "z"
    run("predict", "model", written({n: c[2:] * 50 for n, c in batch.items()}), "--out", "scored")
    assert len(outliers_in("scored")) == 50


def test_a_long_tail_is_not_a_crowd_of_outliers():
    rows = np.random.default_rng(0).lognormal(sigma=1.5, size=(4000, 3))
    assert mixscale.segment(rows, 3).summary["outliers"]["share"] < 0.01


@pytest.mark.parametrize("where", [(7.0, 7.0, 7.0), (60.0, 60.0, 60.0)])
@pytest.mark.parametrize("k", [3, 4])
def test_a_group_under_one_percent_is_reported_as_outliers(where, k):
    columns, _ = three_groups()
    for name, value in zip("xyz", where, strict=True):
        columns[name][:9] = value + np.linspace(0, 0.5, 9)
    summary = mixscale.segment(columns, k, out="out").summary
    assert min(summary["sizes"]) >= 15
    assert outliers_in("out").keys() >= set(range(9))


def test_a_distant_group_of_two_percent_is_a_segment():
    columns, _ = three_groups()
    columns["x"][:30] += 500
    summary = mixscale.segment(columns, 4).summary
    assert min(summary["sizes"]) == 30
    assert summary["outliers"]["rows"] <= 3


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(2, 12), st.booleans())
def test_no_segment_has_under_one_percent_of_the_rows(seed, k, outliers):
    rng = np.random.default_rng(seed)
    rows = {"x": rng.standard_cauchy(700), "y": rng.pareto(1, 700) * (rng.random(700) < 0.02)}
    rows["kind"] = rng.choice(list("abcd"), 700, p=[0.6, 0.39, 0.005, 0.005])
    assert min(mixscale.segment(rows, k, outliers=outliers, n_init=3).model.sizes) >= 7


def test_a_tiny_segment_stays_where_k_leaves_no_choice():
    rows = {"x": ["a"] * 995 + ["b"] * 5, "y": ["c"] * 995 + ["d"] * 5}
    assert mixscale.segment(rows, 2).model.sizes == [995, 5]


def test_fit_points_to_segment_for_a_tiny_cluster_or_a_column_that_decides_alone():
    rng = np.random.default_rng(0)
    rows = {name: rng.normal(size=1000) for name in "xyz"}
    for column, k in ((np.r_[1e4, np.zeros(999)] + rows["x"], 2), (rng.integers(2, size=1000), 2)):
        with pytest.warns(mixscale.MixscaleWarning, match="'w'.*mixscale segment"):
            mixscale.fit(rows | {"w": column}, k)


@pytest.mark.usefixtures("small_batches", "small_sample")
def test_workers_and_a_resumed_run_change_no_byte():
    rng = np.random.default_rng(0)
    numbers = rng.standard_t(3, (3000, 4)) + rng.normal(size=(3000, 1))
    path = written(dict(zip("abcd", numbers.T, strict=True)), row_group_size=300)
    assert mixscale.segment(path, 3, tol=1e-6, workers=1, out="one").summary["iterations"] > 10

    class Interrupt(Progress):
        def of(self, title, *rest):
            if title == "Pass 10":
                raise KeyboardInterrupt
            return super().of(title, *rest)

    options = Settings.of(**for_segment({"k": 3, "tol": 1e-6, "workers": 2, "out": "two"}))
    with pytest.raises(KeyboardInterrupt):
        fitting.fit(path, options, Interrupt())
    assert "resuming" in run("segment", path, "--k", 3, "--tol", 1e-6, "--out", "two").stderr
    assert contents("one") == contents("two")
    mixscale.segment(path, 3, tol=1e-6, scheduler="processes", workers=2, out="three")
    assert contents("one") == contents("three")
