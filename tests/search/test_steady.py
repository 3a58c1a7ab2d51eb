import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score

import mixscale
from mixscale.kernels.passes import Pass
from tests import naive
from tests.helpers import prepared


def segment(table, k=None, **options):
    return mixscale.segment(table, k, stability=False, **options)


def spending(rows=900):
    """Synthetic customers who shade into one another along two tastes."""
    rng = np.random.default_rng(0)
    tastes = rng.normal(size=(rows, 2)) * [1.5, 1]
    return np.exp((tastes @ rng.normal(size=(2, 6)) + rng.normal(size=(rows, 6))) / 3)


def test_a_spherical_step_is_gaussians_of_one_size_and_one_variance():
    data = naive.random_data(0, rows=301, numeric=5, categorical=0, gaps=0)
    fit = prepared(data.table(), 3, method="robust", steady=True)
    labels, numbers = np.arange(301) % 3, fit.block.numbers.astype(float)
    labels[numbers[:, 0] > 0] = 0
    totals = Pass(fit.method.basis.around(fit.block.take(np.arange(3)))).totals_of(
        fit.block, labels
    )
    prices = Pass(fit.method.shaped(spherical=True).costs(totals)).prices(fit.block)
    means = np.array([numbers[labels == cluster].mean(axis=0) for cluster in range(3)])
    deviation = np.sqrt(np.mean((numbers - means[labels]) ** 2))
    expected = np.log(3) - norm.logpdf(numbers[:, None], means, deviation).sum(axis=2)
    np.testing.assert_allclose(prices, expected, rtol=1e-4)


def test_refits_of_real_customers_agree_more_when_steady(public_tables):
    def agreement(frame, steady):
        first, second = (
            segment(frame.sample(frac=0.8, random_state=seed), 4, seed=seed, steady=steady).model
            for seed in range(2)
        )
        return adjusted_rand_score(first.predict(frame), second.predict(frame))

    names = "business/wholesale", "business/personality", "business_more/superstore_customers"
    frames = [pd.read_csv(public_tables / f"{name}.csv.gz") for name in names]
    steady, free = (np.mean([agreement(f, steady) for f in frames]) for steady in (True, False))
    assert steady > free + 0.1


def test_the_seed_does_not_change_k_and_another_value_is_named():
    choices = [segment(spending(), seed=seed).summary["choice"] for seed in range(3)]
    assert len({choice["k"] for choice in choices}) == 1
    assert all(choice["k"] not in choice["alternatives"] != [] for choice in choices)


def test_a_small_tight_group_beside_a_wide_one_is_found():
    rng, group = np.random.default_rng(0), np.arange(800) < 80
    rows = np.where(group[:, None], 1.5 + rng.normal(size=(800, 6)) / 4, rng.normal(size=(800, 6)))
    assert adjusted_rand_score(group, segment(rows, 2).labels) > 0.9


@pytest.mark.parametrize("k", [2, 3])
def test_groups_in_one_column_are_found_among_columns_of_noise(k):
    rng = np.random.default_rng(k)
    group, rows = rng.integers(k, size=1000), rng.normal(size=(1000, 4))
    rows[:, 2] += 5 * group
    assert adjusted_rand_score(group, segment(rows, k).labels) > 0.9


def test_columns_of_many_levels_that_go_together_do_not_decide_the_segments():
    rng = np.random.default_rng(0)
    group, shop = rng.integers(2, size=1500), rng.integers(60, size=1500)
    rows = {name: 2.5 * group + rng.normal(size=1500) for name in ("spend", "visits")}
    for name in "abcd":
        rows[name] = [
            f"l{s}" for s in np.where(rng.random(1500) < 0.8, shop, rng.permutation(shop))
        ]
    assert adjusted_rand_score(group, segment(rows, 2).labels) > 0.75


@pytest.mark.parametrize("steady", [True, False])
def test_a_start_keeps_the_earlier_models_shape_and_so_its_segments(steady):
    rows = spending()
    first = segment(rows, 4, steady=steady)
    first.model.save("first")
    assert np.mean(segment(rows, start="first").labels == first.labels) > 0.97


@pytest.mark.parametrize("method", ["prototypes", "mixture"])
def test_other_methods_ignore_steady(method):
    plain, steady = (
        mixscale.fit(spending(200), "2..3", method=method, steady=steady).summary
        for steady in (False, True)
    )
    assert (plain["choice"], plain["history"]) == (steady["choice"], steady["history"])


def test_many_groups_are_all_found_with_few_starts():
    rng = np.random.default_rng(0)
    group = rng.integers(30, size=3000)
    rows = 3 * rng.normal(size=(30, 10))[group] + rng.normal(size=(3000, 10))
    assert adjusted_rand_score(group, segment(rows, 30).labels) > 0.98


@pytest.mark.parametrize("sampled", [False, True])
def test_more_segments_than_tight_groups_are_real_cuts_also_after_a_start(sampled, request):
    if sampled:
        request.getfixturevalue("small_sample")
    rng = np.random.default_rng(0)
    rows = 30 * np.eye(3)[rng.integers(3, size=900)] + rng.normal(size=(900, 3))
    first = segment(rows, 5)
    first.model.save("first")
    for result in first, segment(rows, start="first"):
        assert pdist([list(centre.values()) for centre in result.model.centres]).min() > 0.5
        assert adjusted_rand_score(first.labels, result.labels) > 0.9


@pytest.mark.usefixtures("small_sample")
def test_a_large_tables_segments_stop_close_to_where_more_passes_would_end():
    table = spending(20_000)
    stopped, settled = (segment(table, 3, **options) for options in ({}, {"tol": 1e-8}))
    assert stopped.summary["iterations"] < settled.summary["iterations"]
    assert stopped.summary["objective"] == pytest.approx(settled.summary["objective"], rel=2e-3)
