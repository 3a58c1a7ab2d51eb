"""The guide's term, against the formula in NumPy."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mixscale.kernels.block import Block, Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.guide import Guide
from mixscale.kernels.passes import Pass


@given(
    st.integers(1, 100), st.integers(0, 11), st.integers(0, 3), st.integers(1, 10), st.booleans()
)
def test_a_row_pays_for_its_scores_distance_from_the_clusters_mean(rows, numeric, levelled, k, two):
    rng, slots = np.random.default_rng(rows), Slots((3,) * max(levelled, not numeric))
    x = np.where(rng.random((rows, numeric)) < 0.2, np.nan, rng.normal(size=(rows, numeric)))
    codes = slots.starts + rng.integers(5, size=(rows, len(slots.starts)))
    block = Block(x.astype(np.float32), codes.astype(slots.dtype), rng.random(rows) + 0.1)
    slopes, curves, gaps = rng.normal(size=(3, 1 + two, numeric))
    levels = rng.normal(size=(1 + two, len(slots)))
    x = x[:, None]
    scores = np.where(np.isnan(x), gaps, slopes * x + curves * x**2).sum(axis=2)
    scores += levels[:, codes].sum(axis=2).T

    plain = Costs(*rng.random((2, k, numeric)), rng.random((k, len(slots))))
    labels = np.arange(rows) % k
    totals = Pass(plain).totals_of(block, labels)
    guide = Guide(slopes, curves, gaps, levels, np.empty(0)).centred_on(totals)
    for cluster in set(labels):
        own = labels == cluster
        mean = np.average(scores[own], axis=0, weights=block.weights[own])
        np.testing.assert_allclose(guide.centres[cluster], mean, atol=1e-4)

    expected = Pass(plain).prices(block) + ((scores[:, None] - guide.centres) ** 2).sum(axis=2)
    guided = Pass(replace(plain, guide=guide))
    np.testing.assert_allclose(guided.prices(block), expected, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(guided.cheapest(block)[1], expected.min(axis=1), 1e-4, 1e-4)
