import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import mixscale
from benchmarks.planted import planted_groups, spoiled
from mixscale.kernels.bend import Bend
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from tests import naive
from tests.helpers import assert_same_partition, labels_in, prepared, refusal, run, written


@given(st.integers(0, 2**32), st.integers(1, 70), st.integers(1, 9))
def test_the_compiled_bend_equals_numpys(seed, rows, columns):
    rng = np.random.default_rng(seed)
    numbers = rng.standard_cauchy((rows, columns)).astype(np.float32)
    numbers[rng.random(numbers.shape) < 0.1] = np.nan
    middles, means = rng.normal(size=(2, columns))
    widths, scales = rng.uniform(0.2, 3, (2, columns))
    bent = Bend(middles, widths, means, scales, 2.5)(Block(numbers, np.empty((rows, 0)))).numbers
    expected = (np.clip(np.arcsinh((numbers - middles) / widths), -2.5, 2.5) - means) / scales
    np.testing.assert_allclose(bent, expected, atol=1e-5)


@pytest.mark.parametrize("k", [3, 11])
def test_a_step_with_correlations_equals_scipys_gaussians(k):
    data = naive.random_data(0, rows=301, numeric=5, categorical=0, gaps=0)
    fit = prepared(data.table(), k, method="robust")
    method = fit.method.refined()
    first = Pass(method.costs(fit.start_at(range(k))))
    shares = first.assign(fit.block, memberships=True).memberships.astype(float)
    prices = Pass(method.costs(first.totals([fit.block]))).prices(fit.block)
    expected = naive.robust_with_correlations(data.numbers, shares)
    np.testing.assert_allclose(prices, expected, rtol=2e-4, atol=2e-4)


def test_correlations_tell_two_slanted_groups_apart_and_a_gap_falls_back_on_plain_costs():
    rng, group = np.random.default_rng(0), np.arange(600) % 2
    along, across = 2 * rng.normal(size=600) + 3 * group, 0.4 * rng.normal(size=600) + 2.5 * group
    rows = {"x": along + across, "y": along - across}
    result = mixscale.segment(rows, 2)
    assert adjusted_rand_score(group, result.labels) > 0.95
    high, low = result.model.predict({"x": [8.0, -2.0], "y": [np.nan, np.nan]})
    assert (high, low) == (result.model.predict({"x": [5.5], "y": [0.5]})[0], 1 - high)


@pytest.mark.parametrize("seed", [101, 102])
def test_wild_cells_rare_flags_and_copies_change_no_segment(seed):
    columns, groups = planted_groups(seed)
    frame, k = pd.DataFrame(columns), len(set(groups))
    plain = mixscale.segment(frame, k).labels
    for table in spoiled(frame, ["x0", "x1"], seed).values():
        assert adjusted_rand_score(plain, mixscale.segment(table, k).labels) > 0.97


def test_columns_that_say_one_thing_share_a_weight_and_the_run_says_which():
    rng = np.random.default_rng(0)
    size, town = rng.lognormal(size=500), rng.integers(12, size=500)
    summary = mixscale.segment(
        {
            "metres": size,
            "log_feet": np.log(3.28 * size),
            "town": [f"t{t}" for t in town],
            "town_name": [f"n{11 - t}" for t in town],
            "region": [f"r{t // 4}" for t in town],
            "age": rng.normal(size=500),
        },
        2,
        weight={"metres": 4},
    ).summary
    weights = {name: column["weight"] for name, column in summary["columns"].items()}
    assert weights == pytest.approx(
        {"metres": 2, "log_feet": 0.5, "town": 0.5, "town_name": 0.5, "region": 1, "age": 1}
    )
    assert summary["columns"]["town"]["shares_weight_with"] == ["town_name"]
    assert any("'metres', 'log_feet' say the same thing" in note for note in summary["notes"])


def test_one_level_that_seven_columns_repeat_does_not_decide_the_segments():
    rng = np.random.default_rng(0)
    offline, group = rng.random(1500) < 0.3, rng.integers(2, size=1500)
    rows = {
        f"service_{letter}": np.where(offline, "no internet", rng.choice(["yes", "no"], 1500))
        for letter in "abcdefg"
    } | {name: 5 * group + rng.normal(size=1500) for name in ("spend", "visits")}
    assert_same_partition(mixscale.fit(rows, 2, method="mixture").labels, offline)
    result = mixscale.segment(rows, 2)
    assert adjusted_rand_score(group, result.labels) > 0.95
    assert any("mark the same rows" in note for note in result.summary["notes"])


def test_a_heavy_column_decides_the_segments():
    rng = np.random.default_rng(0)
    first, second = rng.integers(2, size=(2, 300))
    rows = {
        name: 14 * g + rng.normal(size=300)
        for name, g in zip("abc", (first, second, second), strict=True)
    }
    assert_same_partition(mixscale.segment(rows, 2).labels, second)
    assert_same_partition(mixscale.segment(rows, 2, weight={"a": 6}).labels, first)


def test_centres_are_typical_values_in_the_users_units():
    rng, group = np.random.default_rng(0), np.repeat([0, 1], [600, 400])
    income = np.where(group, 90_000, 20_000) * rng.lognormal(sigma=0.15, size=1000)
    centres = mixscale.segment({"income": income, "member": group * 5}, 2).model.centres
    assert [centre["income"] for centre in centres] == pytest.approx([20_000, 90_000], rel=0.03)
    assert [centre["member"] for centre in centres] == ["0", "5"]


def test_four_distant_groups_in_one_column_get_a_segment_each():
    sizes = [6, 9, 6, 11]
    x = [100 * group + i / 4 for group, size in enumerate(sizes) for i in range(size)]
    assert_same_partition(mixscale.segment({"x": x}, 4).labels, np.repeat(range(4), sizes))


def test_a_refit_keeps_the_segments_and_their_numbers():
    columns, groups = planted_groups(103)
    run("segment", written(columns), "--k", len(set(groups)), "--out", "first")
    run(
        "segment",
        written({n: c[::-1] for n, c in columns.items()}),
        "--start",
        "first",
        "--out",
        "next",
    )
    first, later = (labels_in(folder)["cluster"].to_numpy() for folder in ("first", "next"))
    assert np.mean(first == later[::-1]) > 0.995


def test_fuzziness_is_refused():
    assert "--fuzziness does not apply" in refusal("segment", "x.csv", "--fuzziness", 1.5)
