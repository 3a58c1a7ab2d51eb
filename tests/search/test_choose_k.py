import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, pairwise_distances, silhouette_score

import mixscale
from benchmarks.planted import one_blob, planted_groups
from mixscale.search.candidates import silhouette
from tests.helpers import refusal, run, written


def planted(seed, groups, rows=600):
    """Synthetic groups of unequal size, apart in six numbers and leaning to a level in three columns."""
    rng = np.random.default_rng(seed)
    group = rng.choice(groups, rows, p=rng.dirichlet([12] * groups))
    numbers = rng.normal(size=(groups, 6))[group] * 6 + rng.normal(size=(rows, 6))
    levels = np.where(
        rng.random((rows, 3)) < 0.9,
        rng.integers(6, size=(groups, 3))[group],
        rng.integers(6, size=(rows, 3)),
    )
    return dict(zip("abcdefxyz", [*numbers.T, *np.array(list("pqrstu"))[levels.T]], strict=True))


def test_auto_finds_the_planted_number_18_times_in_20():
    choices = [
        mixscale.fit(planted(seed, 2 + seed % 7), "auto").summary["choice"] for seed in range(20)
    ]
    assert sum(choice["k"] == 2 + seed % 7 for seed, choice in enumerate(choices)) >= 18
    assert all(choice["clear"] for choice in choices)


@pytest.mark.parametrize("method", ["mixture", "entropy", "gower", "cmm", "fuzzy-kl", "weighted"])
def test_every_method_compares_a_range(method):
    summary = mixscale.fit(planted(0, 3, 300), "2..4", method=method).summary
    last = summary["choice"]["candidates"][-1]
    assert summary["k"] == len(summary["sizes"]) == 3
    assert ("bic" in last) == ("likelihood_ratio" in last) == (method in ("mixture", "entropy"))


@pytest.mark.parametrize("noise", ["normal", "uniform", "exponential"])
def test_noise_has_no_clear_clusters(noise):
    rng = np.random.default_rng(0)
    rows = {name: getattr(rng, noise)(size=800) for name in "abc"} | {
        "y": rng.choice(list("pqr"), 800)
    }
    result = run("fit", written(rows), "--k", "2..5")
    assert "no clear clusters" in result.stderr
    assert "No clear borders" in result.stdout


def test_a_long_tail_does_not_hide_groups_that_overlap(census):
    choice = mixscale.fit(census, "2..4", ignore="group").summary["choice"]
    assert (choice["k"], choice["verdict"]) == (3, "weak")


def test_two_peaks_in_one_column_are_clear():
    rng = np.random.default_rng(0)
    choice = mixscale.fit(
        {"x": rng.normal(size=400) + 8 * rng.integers(2, size=400)}, "2..3"
    ).summary["choice"]
    assert (choice["k"], choice["clear"]) == (2, True)


def test_a_range_stops_at_the_distinct_rows():
    assert mixscale.fit({"x": [0.5, 0.5, 9, 9, 20, 20]}, "auto").model.k == 3
    assert "must run upward" in refusal("fit", "x", "--k", "5..2")


def test_the_silhouette_equals_scikit_learns():
    rng = np.random.default_rng(0)
    distances, labels = (
        pairwise_distances(rng.normal(size=(50, 3))),
        np.append(rng.integers(3, size=49), 7),
    )
    expected = silhouette_score(distances, labels, metric="precomputed")
    assert silhouette(distances, labels, np.ones(50)) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_segment_counts_planted_groups_beside_a_column_of_noise(seed):
    columns, groups = planted_groups(100 + seed)
    result = mixscale.segment(columns)
    choice = result.summary["choice"]
    assert (choice["k"], choice["verdict"]) == (len(set(groups)), "clear")
    assert len(set(choice["alternatives"]) - {choice["k"]}) == 2
    assert adjusted_rand_score(groups, result.labels) > 0.95


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["robust", "prototypes"])
def test_one_correlated_blob_is_not_clear(seed, method):
    choice = mixscale.fit(one_blob(100 + seed), "2..4", method=method).summary["choice"]
    assert not choice["clear"]


def test_one_cloud_is_still_cut_and_called_so():
    rows = np.random.default_rng(0).normal(size=(1000, 3)) @ np.triu(np.ones((3, 3)))
    with pytest.warns(mixscale.MixscaleWarning, match="a useful way to divide"):
        summary = mixscale.segment(rows).summary
    assert summary["choice"]["verdict"] == "none"
    assert min(summary["sizes"]) > 100


def test_more_rows_do_not_raise_k():
    rng = np.random.default_rng(0)
    rows = rng.lognormal(sigma=0.4, size=(40_000, 4)) + 4 * np.eye(4)[rng.integers(3, size=40_000)]
    assert mixscale.segment(rows).model.k == mixscale.segment(rows[:500]).model.k == 3


def test_the_verdict_names_the_clear_k_when_bic_asks_for_more():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1000, 1)) + 0.5 * rng.normal(size=(1000, 8))
    rows[500:, :3] += 12
    choice = mixscale.fit(rows, "2..5", method="mixture").summary["choice"]
    assert choice["k"] > 2
    assert (choice["verdict"], choice["clear_k"], choice["alternatives"][0]) == ("clear", 2, 2)
