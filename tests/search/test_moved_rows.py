from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.kernels.hard_tally import HardTally
from mixscale.parallel.rows import SampleRows
from mixscale.search import restarts
from mixscale.search.moved_rows import TrackedRows
from tests import naive
from tests.helpers import contents, prepared, written


def weighted(seed, k):
    fit, rng = prepared(naive.random_data(seed, 200).table(), k), np.random.default_rng(seed)
    return fit._replace(block=replace(fit.block, weights=rng.lognormal(0, 2, 200)))


@given(st.integers(0, 99), st.integers(1, 12))
def test_each_steps_totals_are_those_of_its_rows(seed, k):
    fit = weighted(seed, k)
    block, rows, totals = fit.block, TrackedRows(fit.block), fit.start_at(range(k))
    for _ in range(6):
        costs = fit.method.costs(totals)
        totals = rows.totals("", costs)
        prices = np.nansum(((block.numbers[:, None] - costs.centres) * costs.rates) ** 2, axis=2)
        prices += costs.levels[:, block.codes].sum(axis=2).T
        shares = np.eye(k)[prices.argmin(axis=1)].T * block.weights
        slots = np.eye(costs.levels.shape[1])[block.codes].sum(axis=1)
        # No absolute tolerance: what all rows have left must weigh exactly 0.
        np.testing.assert_allclose(totals.levels, shares @ slots, rtol=1e-8)
        np.testing.assert_allclose(totals.observed, shares @ ~np.isnan(block.numbers), rtol=1e-8)
        np.testing.assert_allclose(totals.sums, shares @ np.nan_to_num(block.numbers), atol=1e-8)
        assert totals.objective == pytest.approx(prices.min(axis=1) @ block.weights, rel=1e-5)


def test_a_later_step_leaves_earlier_totals_alone():
    fit = weighted(0, 5)
    run = replace(fit.descent(), rows=TrackedRows(fit.block))
    steps = [run.begin(fit.start_at(range(5)))]
    counts = [steps[0].last.totals.levels.copy()]
    while not steps[-1].converged:
        steps.append(run.advance(steps[-1]))
        counts.append(steps[-1].last.totals.levels.copy())
    assert not np.array_equal(counts[0], counts[1])
    np.testing.assert_array_equal([step.last.totals.levels for step in steps], counts)


@pytest.mark.usefixtures("small_sample")
@pytest.mark.parametrize("options", [{}, {"row_weight": "age"}], ids=str)
def test_a_fit_adds_up_fewer_rows_and_writes_the_same_files(census, options, monkeypatch):
    path, added, add = written(pq.read_table(census).slice(0, 2000)), [], HardTally.add

    def counted(tally, rows, *rest, **named):
        added.append(len(rows))
        add(tally, rows, *rest, **named)

    monkeypatch.setattr(HardTally, "add", counted)
    mixscale.fit(path, 6, out="tracked", **options)
    tracked = sum(added)
    monkeypatch.setattr(restarts, "TrackedRows", SampleRows)
    mixscale.fit(path, 6, out="plain", **options)
    assert contents("tracked") == contents("plain")
    assert tracked < 0.7 * (sum(added) - tracked)
