import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mixscale.kernels.block import Block, Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.outliers import beyond_fences
from mixscale.kernels.passes import Pass


@given(
    rows=st.integers(1, 70),
    k=st.integers(1, 20),
    numeric=st.integers(0, 19),
    level_counts=st.lists(st.sampled_from([1, 2, 5, 300]), min_size=1, max_size=21),
    p=st.sampled_from([1.0, 2.0, 2.5]),
    buckets=st.booleans(),
)
def test_the_pass_equals_numpy_at_every_shape(rows, k, numeric, level_counts, p, buckets):
    rng, slots = np.random.default_rng(rows), Slots(tuple(level_counts))
    x = np.where(
        rng.random((rows, numeric)) < 0.2, np.nan, rng.normal(size=(rows, numeric))
    ).astype("f4")
    codes = rng.integers(slots.starts, slots.gaps + 1, (rows, len(level_counts))).astype(
        slots.dtype
    )
    block = Block(x, codes, rng.random(rows))
    costs = Costs(
        rng.normal(size=(k, numeric)), rng.random((k, numeric)), rng.random((k, len(slots))), p
    )
    prepared = Pass(costs, costs.centres if buckets and numeric else None)

    expected = np.nansum(np.abs((x[:, None] - costs.centres) * costs.rates) ** p, axis=2)
    expected += costs.levels[:, codes].sum(axis=2).T
    np.testing.assert_allclose(prepared.prices(block), expected, rtol=2e-5)
    shares = np.eye(k)[expected.argmin(axis=1)].T * block.weights
    totals, cells = prepared.totals([block]), np.nan_to_num(x.astype(float))
    np.testing.assert_allclose(totals.sizes, shares.sum(axis=1))
    np.testing.assert_allclose(totals.observed, shares @ ~np.isnan(x))
    np.testing.assert_allclose(totals.sums, shares @ cells, atol=1e-12)
    np.testing.assert_allclose(totals.squares, shares @ cells**2, atol=1e-12)
    np.testing.assert_allclose(totals.levels, shares @ np.eye(len(slots))[codes].sum(axis=1))


@given(
    kinds=st.lists(st.sampled_from(["plain", "gaps", "weights"]), min_size=1, max_size=4),
    numeric=st.integers(1, 19),
    categorical=st.integers(0, 2),
)
def test_totals_hold_wherever_the_first_gap_or_weight_comes(kinds, numeric, categorical):
    rng, slots, blocks = np.random.default_rng(numeric), Slots((3,) * categorical), []
    for kind in kinds:
        x = rng.normal(size=(23, numeric)).astype("f4")
        if kind == "gaps":
            x[rng.integers(23), rng.integers(numeric)] = np.nan
        codes = (slots.starts + rng.integers(5, size=(23, categorical))).astype("u1")
        blocks.append(Block(x, codes, rng.random(23 if kind == "weights" else 0)))
    costs = Costs(rng.normal(size=(3, numeric)), np.ones((3, numeric)), np.zeros((3, len(slots))))
    totals, rows = Pass(costs).totals(blocks), Block.joined(blocks)

    prices = np.nansum((rows.numbers[:, None] - costs.centres) ** 2, axis=2)
    shares = np.eye(3)[prices.argmin(axis=1)].T * rows.row_weights()
    cells = np.nan_to_num(rows.numbers.astype(float))
    np.testing.assert_allclose(totals.objective, (shares * prices.T).sum(), rtol=1e-5)
    np.testing.assert_allclose(totals.observed, shares @ ~np.isnan(rows.numbers))
    np.testing.assert_allclose(totals.sums, shares @ cells, atol=1e-12)
    np.testing.assert_allclose(totals.squares, shares @ cells**2, atol=1e-12)


def test_equal_costs_go_to_the_first_cluster():
    centres = np.ones((20, 1))
    centres[[3, 9, 16]] = 0
    block = Block(np.zeros((5, 1), "f4"), np.empty((5, 0), "u1"))
    labels = Pass(Costs(centres, np.ones((20, 1)), np.empty((20, 0)))).assign(block).labels
    assert labels.tolist() == [3] * 5


@given(
    rows=st.sampled_from([1, 31, 32, 33, 256, 300, 530]),
    k=st.integers(1, 19),
    numeric=st.integers(0, 19),
    categorical=st.integers(0, 9),
    gaps=st.sampled_from([0, 0.002, 0.3]),
    weighted=st.booleans(),
)
def test_the_soft_pass_equals_numpy_at_every_shape(rows, k, numeric, categorical, gaps, weighted):
    rng, slots = np.random.default_rng(rows + k), Slots((3,) * categorical)
    x = np.where(rng.random((rows, numeric)) < gaps, np.nan, rng.normal(size=(rows, numeric)))
    codes = (slots.starts + rng.integers(5, size=(rows, categorical))).astype("u1")
    block = Block(x.astype("f4"), codes, rng.random(rows * weighted))
    lower = np.tril_indices(numeric + 1)
    costs = Costs(
        rng.normal(size=(k, numeric)),
        rng.random((k, numeric)) / 2,
        rng.random((k, len(slots))),
        bias=rng.random(k),
        gaps=rng.random((k, numeric)),
        posterior=True,
        products=rng.normal(size=(k, len(lower[0]))) / 20,
    )
    totals = Pass(costs).totals([block])

    x = block.numbers.astype(float)
    led = np.column_stack([np.ones(rows), x])
    products = np.where(np.isnan(x).any(axis=1)[:, None], 0, led[:, lower[0]] * led[:, lower[1]])
    prices = np.nansum(((x[:, None] - costs.centres) * costs.rates) ** 2, axis=2) + costs.bias
    prices += costs.levels[:, codes].sum(axis=2).T + np.isnan(x) @ costs.gaps.T
    odds = np.exp(-(prices + products @ costs.products.T)).T
    shares, cells = odds / odds.sum(axis=0) * block.row_weights(), np.nan_to_num(x)
    for found, expected in (
        (totals.objective, -np.log(odds.sum(axis=0)) @ block.row_weights()),
        (totals.sizes, shares.sum(axis=1)),
        (totals.observed, shares @ ~np.isnan(x)),
        (totals.sums, shares @ cells),
        (totals.squares, shares @ cells**2),
        (totals.levels, shares @ np.eye(len(slots))[codes].sum(axis=1)),
        (totals.products, shares @ products),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


@given(rows=st.integers(0, 200), numeric=st.integers(1, 11))
def test_a_row_beyond_the_fences_names_its_farthest_column(rows, numeric):
    rng = np.random.default_rng(rows)
    x = np.where(rng.random((rows, numeric)) < 0.1, np.nan, rng.normal(size=(rows, numeric)))
    low, high = -rng.uniform(2, 4, numeric), rng.uniform(2, 4, numeric)
    beyond = np.nan_to_num(np.maximum(low - x, x - high) / (high - low), nan=-1)
    found = beyond_fences(Block(x.astype("f4"), np.empty((rows, 0), "u1")), np.array([low, high]))
    assert found.tolist() == np.where(beyond.max(axis=1) > 0, beyond.argmax(axis=1), -1).tolist()
