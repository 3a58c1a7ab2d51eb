"""The worked case of Dinh, Huynh and Sriboonchitta (2021), and each step by hand."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import beta

import mixscale
from mixscale.filling import donor_search
from mixscale.filling.donors import Donors
from mixscale.filling.trees import LEAF, grow_tree, pessimistic_errors
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.passes import Pass
from mixscale.methods.representatives import information_dissimilarity, kernel_centres
from tests.helpers import prepared

WORKED = """d b f e 7 14, b b c e 6 13, b b c e 2 13, a b a b 5 13, c a f d 2 14, d b f ? ? 14, a a c e 1 14,
b a ? ? ? 12, c b a c 5 14, b ? d e 5 7, d a d c 10 13, d b d d 3 12, ? b a e 2 ?, a a d d 2 18, b a f e 2 14"""
CELLS = np.array([row.split() for row in WORKED.split(",")])
TABLE = pa.table(
    {
        f"A{j + 1}": [
            None if cell == "?" else cell if j < 4 else float(cell) for cell in column.tolist()
        ]
        for j, column in enumerate(CELLS.T)
    }
)


def donors_of(slots, codes, weights, numbers=None, trees=None, draw="best"):
    numbers = np.zeros((len(codes), 1)) if numbers is None else np.array(numbers)
    pool = Block(numbers.astype("f4"), np.array(codes, "u1"), np.array(weights, float))
    trees = trees or [[LEAF]] * len(slots.gaps)
    return Donors(slots, pool, tuple(map(np.array, trees)), np.zeros(1), draw, 0)


def filled(donors, row, copies=1):
    block = Block(np.full((copies, 1), np.nan, "f4"), np.array([row] * copies, "u1"))
    donors.fill(block)
    return block


def test_the_worked_dissimilarity():
    a1 = CELLS[(CELLS != "?").all(axis=1), 0]
    assert information_dissimilarity((a1 == "d").mean(), (a1 == "b").mean()) == pytest.approx(
        0.5335, abs=1e-4
    )


def test_the_worked_affinities():
    fit = prepared(TABLE, 2)
    # Rows 2 and 3 have the same levels, so they are one entry of weight 2.
    pool = donors_of(fit.encoding.slots, fit.block.codes[[1, 4, 14]], [2, 1, 1]).lookup
    every = np.arange(3, dtype=np.int32)
    association, similarity = donor_search.affinities(
        fit.block.codes[7].astype(np.int32), pool, every, every
    )
    np.testing.assert_allclose(association, [1, 1, 1])
    np.testing.assert_allclose(similarity, [1, 1, 2], atol=1e-12)
    np.testing.assert_allclose((association + similarity) / 2, [1, 1, 1.5])


def test_the_worked_centre():
    fit = prepared(TABLE, 2)
    cluster = Pass(fit.method.basis.table_centre()).totals(
        [fit.block.take(np.array([0, 1, 2, 4, 6, 14]))]
    )
    shares, slots = fit.method.basis.level_frequencies(cluster), fit.encoding.slots
    centre = kernel_centres(shares, cluster.sizes, slots, np.array([0.4827]))
    np.testing.assert_allclose(centre[0, :4], [0.2069, 0.3793, 0.2069, 0.2069], atol=1e-4)
    # The formula gives a bandwidth of 1.2727, which is clipped to 1: an even spread.
    np.testing.assert_allclose(kernel_centres(shares, cluster.sizes, slots)[0, :4], 0.25)
    np.testing.assert_allclose(
        fit.in_user_units(cluster.means(0.0)), [[3.3333, 13.6667]], atol=1e-4
    )


def test_the_worked_table_is_clustered_and_filled():
    assert sum(mixscale.fit(TABLE, 2, method="cmm").summary["sizes"]) == 15
    assert not any(column.null_count for column in mixscale.impute(TABLE).columns)


def test_the_tree_of_quinlans_weather_table():
    # Outlook, temperature, humidity, wind, and whether to play.
    days = "0000n 0001n 1000y 2100y 2210y 2211n 1211y 0100n 0210y 2110y 0111y 1101y 1010y 2101n"
    codes = np.array([[ord(cell) for cell in day] for day in days.split()]).T
    assert grow_tree(codes, np.ones(14), 4).tolist() == [0, 2, LEAF, LEAF, LEAF, 3, LEAF, LEAF]


def test_a_tree_of_noise_is_pruned_away():
    rng = np.random.default_rng(0)
    codes = np.vstack([rng.integers(3, size=(4, 2000)), rng.random(2000) < 0.15])
    assert grow_tree(codes, np.ones(2000), 4).tolist() == [LEAF]


@pytest.mark.parametrize(("size", "wrong"), [(6, 0), (16, 1), (40, 7), (500, 120)])
def test_expected_errors_are_the_binomial_confidence_limit(size, wrong):
    assert pessimistic_errors(size, wrong) == pytest.approx(
        size * beta.ppf(0.75, wrong + 1, size - wrong), rel=0.04
    )


# Slots: 0, 1 and gap 3; 4, 5 and gap 7; 8, 9, 10 and gap 12.
SLOTS = Slots((2, 2, 3))
ENTRIES = [[0, 4, 8], [0, 5, 9], [1, 4, 10], [1, 5, 10]]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([0, 4, 12], [0, 1]),
        ([1, 7, 12], [2, 3]),
        ([3, 4, 12], [0, 1, 2, 3]),
        ([2, 4, 12], [0, 1, 2, 3]),
    ],
)
def test_a_row_takes_its_branch_or_every_branch(row, expected):
    donors = donors_of(SLOTS, ENTRIES, [1] * 4, trees=[[LEAF], [0, LEAF, LEAF], [0, LEAF, LEAF]])
    found = donor_search.candidates_for(
        np.array(row, np.int32), donors.lookup, donors.forest, np.zeros(5, bool)
    )
    assert sorted(found) == expected


def test_donors_are_drawn_by_affinity_and_best_takes_the_largest_total():
    entries, weights, numbers = (
        [[0, 4, 8], [0, 4, 9], [1, 5, 9]],
        [3, 4, 12],
        [[1.0], [8.0], [99.0]],
    )
    # IS is 3 / sqrt(3 * 7) and 4 / sqrt(16 * 7); MCS is 2 for both donors.
    odds = np.array([3 * (3 / 21**0.5 + 2), 4 * (4 / 112**0.5 + 2)])
    drawn = filled(donors_of(SLOTS, entries, weights, numbers, draw="sample"), [0, 4, 12], 100_000)
    assert (drawn.codes[:, 2] == 8).mean() == pytest.approx(odds[0] / odds.sum(), abs=0.005)
    np.testing.assert_allclose(drawn.numbers, 35 / 7)
    best = filled(donors_of(SLOTS, entries, weights, numbers), [0, 4, 12])
    assert (best.codes[0, 2], best.numbers[0, 0]) == (
        9,
        pytest.approx(35 / (7 + donor_search.SHRINKAGE)),
    )


@pytest.mark.parametrize(
    ("draw", "expected"), [("sample", 0), ("best", 20 / (5 + donor_search.SHRINKAGE))]
)
def test_a_row_with_only_numeric_gaps(draw, expected):
    donors = donors_of(SLOTS, ENTRIES, [5] * 4, [[4.0], [9], [9], [9]], draw=draw)
    assert filled(donors, ENTRIES[0]).numbers[0, 0] == pytest.approx(expected)
