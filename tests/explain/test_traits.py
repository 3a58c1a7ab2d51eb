"""Which traits are told, in which order, and the names that are made of them."""

import numpy as np
import pytest

import mixscale
from mixscale.explain.subjects import percent

FIRST = np.arange(1000) < 600


def segments_of(columns, **options):
    """Of two groups that a column called `side` decides."""
    rows = {"side": np.where(FIRST, "left", "right"), **columns}
    return mixscale.fit(rows, 2, weight={"side": 1000}, method="prototypes", **options).segments


def traits_of(segment):
    return {trait["column"]: trait for trait in segment["traits"]}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_traits_are_ranked_and_noise_is_none(rng):
    shifts = {"noise": 0, "weak": 0.7, "strong": 3, "middle": 1.5}
    first, _ = segments_of({name: rng.normal(shift * FIRST) for name, shift in shifts.items()})
    assert list(traits_of(first)) == ["side", "strong", "middle", "weak"]


def test_a_long_tail_is_told_by_its_median(rng):
    spend = rng.lognormal(2.0 * FIRST, 1.5)
    trait = traits_of(segments_of({"spend": spend})[0])["spend"]
    assert trait["statistic"] == "median"
    assert [trait["value"], trait["overall"]] == pytest.approx(
        [np.median(spend[FIRST]), np.median(spend)]
    )


def test_one_wild_row_does_not_make_a_low_segment_high(rng):
    spend = np.append(1e9, rng.normal(100 - 20 * FIRST[1:], 5))
    assert traits_of(segments_of({"spend": spend}, clip=0.01)[0])["spend"]["text"].startswith(
        "lower spend: typically"
    )


def test_a_median_that_all_but_ties_with_the_tables_gives_way_to_the_mean(rng):
    # Half of all rows are 0, so the table's median is 0 or 1 by a hair.
    visits = np.r_[np.zeros(200), np.ones(300), rng.lognormal(4, 1, 100).round() + 2]
    visits = np.r_[visits, np.zeros(301), np.ones(99)]
    assert traits_of(segments_of({"visits": visits})[0])["visits"]["statistic"] == "mean"


@pytest.mark.parametrize("missing", ["skip", "mean", "tree", "category"])
def test_mostly_missing_is_a_trait_even_where_gaps_are_filled(rng, missing):
    income = np.where(np.arange(1000) < 640, rng.normal(50, 5, 1000), np.nan)
    trait = traits_of(segments_of({"income": income}, missing=missing)[1])["income"]
    assert trait["text"] == "income is mostly missing: 90%, against 36% overall"


def test_columns_that_say_one_thing_count_once(rng):
    euros, offline = rng.normal(2.0 * FIRST), FIRST & (rng.random(1000) < 0.8)
    extras = {
        f"extra{i}": np.where(offline, "none", rng.choice(["a", "b"], 1000)) for i in range(5)
    }
    columns = {"euros": euros, "cents": 100 * euros + rng.normal(size=1000), **extras}
    told = list(traits_of(segments_of(columns | {"age": rng.normal(2.0 * FIRST)})[0]))
    assert [sum(name in group for name in told) for group in (["euros", "cents"], extras)] == [1, 1]
    assert "age" in told


def test_amounts_keep_their_sign_and_years_get_no_comma():
    rows = {"bill": ["$10.50"] * 3 + ["$1,200.00"] * 2, "share": ["5%"] * 3 + ["40%"] * 2}
    rows["born"] = [1960, 1961, 1962, 1999, 2001]
    for column, text in (("bill", "$1,200"), ("share", "40%"), ("born", "2000")):
        (trait,) = mixscale.fit(rows, 2, columns=column).segments[1]["traits"]
        assert f" {text}" in trait["text"]


def test_only_all_or_none_are_100_and_0_percent():
    shares = [0, 0.0004, 0.004, 0.5, 0.996, 0.9996, 1]
    assert list(map(percent, shares)) == ["0%", "<0.1%", "0.4%", "50%", "99.6%", ">99.9%", "100%"]


def test_names_differ_where_traits_do_not():
    names = mixscale.fit({"x": np.repeat([0.0, 10, 20, 30, 40, 50], 5)}, 6).model.names
    assert len(set(names)) == 6
    assert {"Lowest x", "Highest x"} < set(names)


def test_a_level_is_named_with_its_column_only_where_it_needs_that():
    rows = {"pet": ["dog"] * 3 + ["cat"] * 2, "insured": ["yes"] * 3 + ["no"] * 2}
    rows["zone"] = ["B"] * 3 + ["C"] * 2
    assert [mixscale.fit(rows, 2, columns=column).model.names for column in rows] == [
        ["Dog", "Cat"],
        ["Insured", "Not insured"],
        ["Zone B", "Zone C"],
    ]


def test_a_refit_keeps_a_name_only_while_it_is_true(rng):
    def month(a, b):
        return {"a": rng.normal(a * FIRST), "b": rng.normal(b * FIRST)}

    model = mixscale.fit(month(5, 3), 2).model
    assert model.names[0] == "High a, high b"
    assert mixscale.fit(month(3, 5), 2).model.names[0] == "High b, high a"
    assert mixscale.fit(month(3, 5), start=model).model.names[0] == "High a, high b"
    faded = month(9, 0) | {"c": rng.normal(-9.0 * FIRST)}
    assert "b" not in mixscale.fit(faded, start=model).model.names[0]


def test_figures_are_rounded_unless_the_digits_tell_values_apart():
    for cells, text in (([23_053, 7646], "7,600 "), ([100_012, 100_034], "100,034 ")):
        (trait,) = mixscale.fit({"x": np.repeat(cells, [3, 2])}, 2).segments[1]["traits"]
        assert f" {text}" in trait["text"].replace(", ", " ")


def test_a_mid_range_trait_with_the_tables_own_figure_gives_the_spread():
    (trait,) = mixscale.fit({"q": np.repeat([1, 3, 5], [30, 40, 30])}, 3).segments[0]["traits"]
    assert trait["text"] == (
        "mid-range q: 3 on average (half from 3 to 3), against 3 (1 to 5) overall"
    )
