import numpy as np
import pytest
from sklearn.metrics import pairwise_distances, silhouette_score

import mixscale
from mixscale.search.judging import silhouette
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
    return dict(zip("abcdefxyz", [*numbers.T, *levels.T.astype(str)], strict=True))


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
    assert "silhouette" in result.stdout


def test_a_long_tail_does_not_hide_real_groups(census):
    choice = mixscale.fit(census, "2..4", ignore="group").summary["choice"]
    assert (choice["k"], choice["clear"]) == (3, True)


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
