import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mixscale.kernels.block import Block, Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.pairs import Pairs
from mixscale.kernels.passes import Pass


@given(
    rows=st.integers(0, 70),
    level_counts=st.lists(st.sampled_from([0, 1, 2, 5, 9]), min_size=2, max_size=21),
    soft=st.booleans(),
)
def test_paired_rows_cost_and_count_as_their_own_cells_do(rows, level_counts, soft):
    rng, slots = np.random.default_rng(rows), Slots(tuple(level_counts))
    codes = rng.integers(slots.starts, slots.gaps + 1, (rows, len(level_counts))).astype("u1")
    block, nothing = Block(np.empty((rows, 0), "f4"), codes, rng.random(rows)), np.empty((3, 0))
    costs, pairs = (
        Costs(nothing, nothing, rng.random((3, len(slots))), posterior=soft),
        Pairs(slots),
    )
    prepared, paired = Pass(pairs.costs(costs)), pairs.rows(block)

    assert paired.codes.shape == (rows, (len(level_counts) + 1) // 2)
    prices = costs.levels[:, codes].sum(axis=2)
    np.testing.assert_allclose(prepared.prices(paired), prices.T, rtol=1e-5)
    shares = np.exp(-prices) / np.exp(-prices).sum(axis=0) if soft else prices == prices.min(axis=0)
    expected = shares * block.weights @ np.eye(len(slots))[codes].sum(axis=1)
    np.testing.assert_allclose(pairs.totals(prepared.totals([paired])).levels, expected, rtol=1e-4)


def test_columns_of_many_levels_stay_apart():
    block = Block(np.empty((1, 0), "f4"), np.array([[0, 102]], "u1"))
    assert Pairs(Slots((100, 100))).rows(block) is block
