"""Names are what a person would say, and claim nothing that the rows do not bear out."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixscale
from mixscale.explain.segment_names import name_clusters

GROUP = np.repeat([0, 1, 2], [120, 100, 80])
FIRST = GROUP == 0


def names_of(rows, k=2, **options):
    return mixscale.fit(rows, k, n_init=1, method="prototypes", **options).model.names


@settings(max_examples=settings().max_examples // 5)
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_a_name_claims_a_direction_only_where_the_mean_differs_by_enough(seed, k):
    rng = np.random.default_rng(seed)
    rows = {
        f"q{j}": np.clip(2 * rng.permutation(3)[GROUP] + rng.integers(0, 3, 300), 1, 5)
        for j in range(3)
    }
    rows["q3"] = rng.lognormal(GROUP / 2, 0.6)
    result = mixscale.fit(rows, k, n_init=1, method="prototypes")
    for cluster, name in enumerate(result.model.names):
        for word, utmost, column in re.findall(r"(low|high)(est)? (q\d)", name.lower()):
            cells = rows[column] * (1 if word == "high" else -1)
            means = [cells[result.labels == other].mean() for other in range(k)]
            assert means[cluster] - cells.mean() > 0.1 * cells.std(), name
            assert not utmost or means[cluster] == max(means), name


def test_the_middle_of_a_scale_is_mid_range():
    assert names_of({"q1": np.array([3, 1, 5])[GROUP]}, 3) == ["Mid-range q1", "Low q1", "High q1"]


def test_a_segment_at_both_ends_of_a_scale_is_not_mid_range():
    rows = {"side": np.where(FIRST, "a", "b"), "x": np.where(FIRST, np.arange(300) % 2 * 8, 4)}
    assert names_of(rows, weight={"side": 100}) == ["Side b, mid-range x", "Side a"]


@pytest.mark.parametrize(
    ("column", "cells", "names"),
    [
        ("YearsAtCompany", (9, 1), ["Fewer years at company", "More years at company"]),
        ("no_of_children", (2, 0), ["Fewer children", "More children"]),
        ("Avg_Trans_Amt", (9.5, 1.5), ["Low average trans amount", "High average trans amount"]),
        ("Customer_Age", (60, 30), ["Younger", "Older"]),
        ("Channel", (2, 1), ["Channel 1", "Channel 2"]),
        ("Q8_7", (4, 2), ["Low Q8_7", "High Q8_7"]),
        ("Gender", ("F", "M"), ["Gender M", "Gender F"]),
        ("has_loan", (1, 0), ["No loan", "Has loan"]),
        ("meal_plan", ("Meal Plan 1", "Meal Plan 2"), ["Meal Plan 2", "Meal Plan 1"]),
        ("taxes", ("Strongly agree", "Disagree"), ["Taxes Disagree", "Taxes Strongly agree"]),
        (
            "Is it rude to recline?",
            ("Yes, somewhat rude", "No"),
            ["Is it rude to recline? No", "Is it rude to recline? Yes, somewhat rude"],
        ),
    ],
)
def test_a_column_is_named_as_a_person_would_say_it(column, cells, names):
    assert names_of({column: np.where(FIRST, *cells)}) == names


def test_a_questions_text_takes_the_place_of_its_code():
    field = pa.field("q12", pa.string(), metadata={"description": "Do you fly?"})
    table = pa.table([np.where(FIRST, "Often", "Never")], schema=pa.schema([field]))
    assert names_of(table) == ["Do you fly? Never", "Do you fly? Often"]


def test_a_name_does_not_add_what_a_segment_is_not():
    rng = np.random.default_rng(0)
    state = np.where(
        FIRST | (np.arange(300) % 3 == 0), rng.choice(list("abcdefghijkl"), 300), "California"
    )
    rows = {"region": np.where(FIRST, "East", "West"), "state": state}
    assert names_of(rows, weight={"region": 100}) == ["West, mostly California", "East"]


def test_a_level_of_a_bare_majority_says_so():
    city = np.where(FIRST & (np.arange(300) % 5 < 3), "Paris", np.tile(["Rome", "Oslo"], 150))
    rows = {"x": 9.5 * FIRST, "city": city}
    assert names_of(rows, weight={"x": 100})[1] == "High x, mostly Paris"


def test_a_segment_at_one_end_of_a_scale_is_named_for_that_stretch():
    scale = ["Bad", "Fair", "Good", "Great"]
    rows = {"food": np.array(scale)[2 * FIRST + np.arange(300) % 2]}
    assert names_of(rows, ordinal={"food": scale}) == ["Food Bad or Fair", "Food Good or Great"]


def test_a_made_name_gives_way_to_a_given_one():
    names = name_clusters([[], []], [], {1: "close to the whole table"}, ())
    assert names == ["Close to the whole table (0)", "close to the whole table"]


def test_a_refit_keeps_a_name_in_the_words_of_an_earlier_release():
    rows = {"YearsAtCompany": 9 * FIRST}
    model = mixscale.fit(rows, 2, out="out").model
    text = Path("out/model.json").read_text().replace(model.names[1], "High YearsAtCompany")
    Path("out/model.json").write_text(text)
    assert mixscale.fit(rows, start="out").model.names[1] == "High YearsAtCompany"
