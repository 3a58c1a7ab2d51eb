from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.kernels.hard_tally import HardTally
from mixscale.kernels.passes import Pass
from mixscale.methods.prototypes import Prototypes
from mixscale.search import frontier
from tests import naive
from tests.helpers import clusters_in, contents, prepared, written


@given(st.integers(0, 99), st.integers(1, 20), st.floats(0, 0.5))
def test_no_move_within_reach_changes_a_decided_rows_cluster(seed, k, scale):
    fit, rng = prepared(naive.random_data(seed, 200).table(), k), np.random.default_rng(seed)
    block, costs, reach = fit.block, fit.method.costs(fit.start_at(range(k))), scale * rng.random(k)
    undecided = Pass(costs).set_decided_aside(block, reach + 1e-5, HardTally(costs, None))
    steps = rng.normal(size=costs.centres.shape)
    steps *= (reach / np.linalg.norm(steps * costs.rates, axis=1))[:, None]

    def labels(costs):
        numeric = np.nansum(((block.numbers[:, None] - costs.centres) * costs.rates) ** 2, axis=2)
        return (numeric + costs.levels[:, block.codes].sum(axis=2).T).argmin(axis=1)

    changed = labels(costs) != labels(replace(costs, centres=costs.centres + steps))
    assert set(np.flatnonzero(changed)) <= set(undecided)


@pytest.mark.usefixtures("small_batches", "small_sample")
@pytest.mark.parametrize("options", [{}, {"row_weight": "age"}, {"scale": "none"}], ids=str)
def test_skipping_prices_fewer_rows_and_changes_no_step(census, options, monkeypatch):
    path, options = (
        written(pq.read_table(census), row_group_size=500),
        {"k": 9, "tol": 0, "n_init": 1, **options},
    )
    # The reach of a sample of 500 would leave few rows decided.
    monkeypatch.setattr(frontier, "SAMPLE_ROWS", 20_000)
    splits, split = [], Pass.set_decided_aside
    monkeypatch.setattr(
        Pass, "set_decided_aside", lambda *given: splits.append(split(*given)) or splits[-1]
    )
    skipped = mixscale.fit(path, out="skipped", **options).summary
    assert 0 < len(splits) < 24 * skipped["iterations"]
    assert np.mean([len(rows) for rows in splits]) < 100
    mixscale.fit(path, out="spilled", memory_limit=0, **options)
    assert contents("spilled") == contents("skipped")

    monkeypatch.setattr(Prototypes, "only_centres_move", False)
    plain = mixscale.fit(path, out="plain", **options).summary
    assert clusters_in("skipped") == clusters_in("plain")
    steps = len(plain["history"])
    assert skipped["history"][:steps] == pytest.approx(plain["history"], rel=1e-6)


@pytest.mark.usefixtures("small_sample")
def test_rows_of_many_columns_are_not_split_since_few_are_decided(monkeypatch):
    noise = np.random.default_rng(0).normal(size=(300, 2000))
    monkeypatch.delattr(frontier, "_FrontierPass")
    summary = mixscale.fit({f"x{j}": x for j, x in enumerate(noise)}, 8, n_init=1).summary
    assert summary["iterations"] > 2
