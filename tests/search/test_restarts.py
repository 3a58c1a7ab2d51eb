import numpy as np
import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.search.starts import anomalous, cao, huang
from tests.helpers import prepared


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("small_sample")
def test_a_few_distant_rows_get_their_cluster_though_the_sample_is_small(seed):
    x = np.random.default_rng(seed).normal(size=(100_000, 3))
    x[:5] += 40
    summary = mixscale.fit(dict(zip("abc", x.T, strict=True)), 8, seed=seed).summary
    assert summary["sizes"][-1] == 5


def test_full_passes_reach_the_objective_of_a_fit_on_all_rows(census, request):
    whole = mixscale.fit(census, 3, ignore="group").summary
    request.getfixturevalue("small_sample")
    sampled = mixscale.fit(census, 3, ignore="group").summary
    assert sampled["converged"]
    assert sampled["objective"] == pytest.approx(whole["objective"], rel=1e-3)


@pytest.mark.usefixtures("small_sample", "small_batches")
def test_distinct_rows_are_counted_in_the_table_not_the_sample():
    x = np.repeat([0.0, 1000.0], 5000)
    x[[17, 4000]] = 1, 2
    assert mixscale.fit({"x": x}, 4).summary["sizes"] == [5000, 4998, 1, 1]
    with pytest.raises(mixscale.InputError, match="4 distinct rows"):
        mixscale.fit({"x": x}, 5)


def test_cao_takes_the_densest_row_and_then_a_dense_distant_one():
    rows = {"a": list("xxxxyyz"), "b": list("ppppqqp")}
    fit = prepared(rows, 2, method="prototypes", scale="none")
    start = cao(fit.block, fit.method.basis, 2, None)
    assert np.array_equal(
        start.levels, fit.method.basis.around(fit.block.take(np.array([0, 4]))).levels
    )


def test_anomalous_keeps_the_largest_clusters_not_the_farthest():
    fit = prepared({"x": [-10.0, -11, -12, 10, 11, 12, 13, 60]}, 2)
    start = anomalous(fit.block, fit.method.basis, 2, None)
    np.testing.assert_allclose(
        np.sort(fit.in_user_units(start.centres).ravel()), [-11, 12], atol=1e-5
    )


def test_huang_starts_at_different_rows(census):
    fit = prepared(pq.read_table(census).slice(0, 30), 30, ignore="group")
    start = huang(fit.block, fit.method.basis, 30, np.random.default_rng(0))
    assert len(np.unique(start.centres, axis=0)) == 30


def test_a_run_cut_short_says_so(census):
    summary = mixscale.fit(census, 5, max_iter=1).summary
    assert (summary["converged"], summary["iterations"]) == (False, 1)
    assert "--max-iter" in summary["warnings"][0]
