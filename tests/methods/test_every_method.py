"""One suite for all the methods."""

import tracemalloc
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.special import logsumexp, softmax

import mixscale
from mixscale.kernels.passes import Pass
from mixscale.methods import method
from mixscale.methods.registry import METHODS
from mixscale.parallel.rows import SampleRows
from mixscale.readers import batches
from mixscale.search.descent import Descent
from tests import naive
from tests.helpers import (
    assert_same_partition,
    clusters_in,
    contents,
    fit_labels,
    labels_in,
    prepared,
    run,
    written,
)


class Case(NamedTuple):
    options: dict
    step: object = None
    never_rises: bool = True

    @property
    def name(self):
        return " ".join(f"{key}={value}" for key, value in self.options.items())

    def data(self, seed, **shape):
        only_levels = self.options["method"] in ("entropy", "fuzzy-kl")
        return naive.random_data(
            seed, **shape, **({"numeric": 0, "categorical": 7} if only_levels else {})
        )


CASES = [
    *(
        Case({"method": "prototypes", "p": p}, partial(naive.prototypes, p=p))
        for p in (2, 1, 1.5, 3, 12)
    ),
    Case({"method": "prototypes", "p": "inf"}),
    Case({"method": "prototypes", "fuzziness": 1.5}, naive.prototypes),
    Case({"method": "prototypes", "fuzziness": 1.3, "p": 3}, partial(naive.prototypes, p=3)),
    Case({"method": "gower"}, naive.gower, never_rises=False),
    Case({"method": "gower", "fuzziness": 1.2}, naive.gower, never_rises=False),
    Case({"method": "representatives"}, naive.representatives, never_rises=False),
    Case(
        {"method": "representatives", "centre": "kernel"},
        partial(naive.representatives, kernel=True),
        False,
    ),
    Case(
        {"method": "representatives", "dissimilarity": "information"},
        partial(naive.representatives, information=True),
        False,
    ),
    Case(
        {"method": "cmm", "missing": "skip"},
        partial(naive.representatives, kernel=True, information=True),
        False,
    ),
    Case({"method": "entropy"}, naive.entropy),
    Case({"method": "entropy", "degree": 2}),
    Case({"method": "fuzzy-kl"}, naive.fuzzy_kl),
    Case({"method": "mixture"}, naive.mixture),
    Case({"method": "robust"}, naive.robust),
    Case({"method": "mixture", "fuzziness": 1.1}, never_rises=False),
    *(Case({"method": "weighted", "p": p}, partial(naive.weighted, p=p)) for p in (2, 2.7)),
]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def test_the_suite_covers_every_method():
    assert {case.options["method"] for case in CASES if case.step} == set(METHODS)


@each([case for case in CASES if case.step])
@pytest.mark.parametrize("k", [3, 11])
def test_one_step_equals_the_naive_version(case, k):
    data = case.data(0, rows=301)
    fit = prepared(data.table(), k, **case.options)
    # A first step gives real costs, soft where the method is; the second is the one compared.
    first = fit.descent().begin(fit.start_at(range(k))).last
    before = Pass(first.costs).assign(fit.block, memberships=True)
    m = first.costs.fuzziness
    shares = (
        before.memberships.astype(float) ** (m or 1)
        if first.costs.soft
        else np.eye(k)[before.labels]
    )
    costs = fit.method.costs(first.totals)
    after, expected = Pass(costs).assign(fit.block, memberships=True), case.step(data, shares)

    if m:
        memberships = naive.memberships(expected, m)
        terms = (memberships**m * expected).sum(axis=1)
    elif costs.posterior:
        memberships, terms = softmax(-expected, axis=1), -logsumexp(-expected, axis=1)
    else:
        memberships, terms = None, expected.min(axis=1)
    if case.options["method"] == "entropy":
        terms /= len(terms)
    if case.options["method"] == "fuzzy-kl":
        terms *= (data.levels >= 0).sum(axis=1) / (data.levels >= 0).sum()
    # Centres at other powers are found to about 1e-4 of a deviation.
    tolerance = 2e-5 if case.options.get("p", 2) in (1, 2) else 2e-3
    np.testing.assert_allclose(after.terms, terms, rtol=tolerance, atol=tolerance * terms.mean())
    np.testing.assert_allclose(
        expected[range(len(terms)), after.labels], expected.min(axis=1), rtol=1e-6
    )
    if memberships is not None:
        np.testing.assert_allclose(after.memberships, memberships, atol=tolerance)
    assert Pass(costs).totals([fit.block]).objective == pytest.approx(terms.sum(), rel=2e-5)


@each([case for case in CASES if case.never_rises])
@pytest.mark.parametrize("exact_centres", [True, False])
def test_the_objective_never_rises(case, exact_centres):
    steps = 0
    for seed in range(4):
        fit = prepared(case.data(seed, rows=400).table(), 5, **case.options)
        descent = Descent(SampleRows(fit.block), fit.method, 0.0, 40, exact_centres)
        history = descent.run(fit.start_at(range(5))).history
        assert all(later <= earlier + 1e-6 * abs(earlier) for earlier, later in pairwise(history))
        steps += len(history) - 1
    assert steps


@each(CASES)
@pytest.mark.parametrize("sampled", [False, True], ids=["whole", "sampled"])
def test_one_partition_and_many_give_the_same_clusters(case, sampled, census, request, monkeypatch):
    if sampled:
        request.getfixturevalue("small_sample")
    options = {"ignore": "group", "n_init": 2, **case.options}
    one = fit_labels(census, 3, **options)
    monkeypatch.setattr(batches, "_BATCH_ROWS", (128, 128))
    many = fit_labels(written(pq.read_table(census), row_group_size=170), 3, **options)
    assert np.array_equal(one, many)


@each(CASES)
@pytest.mark.usefixtures("small_batches", "small_sample")
def test_workers_and_memory_change_no_byte_and_predict_repeats_the_fit(case, census):
    path = written(pq.read_table(census), row_group_size=300)
    options = {"ignore": "group", "n_init": 2, "distances": True, **case.options}
    summary = mixscale.fit(path, 3, workers=1, out="one", **options).summary
    mixscale.fit(path, 3, workers=2, memory_limit="1MB", out="two", **options)
    assert contents("one") == contents("two")
    run("predict", "one", path, "--out", "again", "--distances")
    assert labels_in("again").equals(labels_in("one"))
    assert np.sum(labels_in("one")["distance"]) == pytest.approx(summary["objective"])
    assert (
        np.bincount(clusters_in("one")).tolist()
        == summary["sizes"]
        == sorted(summary["sizes"], reverse=True)
    )


@each(CASES)
def test_a_row_weight_of_three_is_three_rows(case):
    rows = case.data(1).table()
    weights = np.random.default_rng(0).integers(0, 4, len(rows))
    weights[:3] = 1
    fits = [
        prepared(rows.append_column("w", [weights]), 3, row_weight="w", **case.options),
        prepared(rows.take(np.repeat(np.arange(len(rows)), weights)), 3, **case.options),
    ]
    weighted, repeated = (fit.descent(5).run(fit.start_at(range(3))).best.totals for fit in fits)
    # At p = inf the two metrics are scaled by pairs drawn at random.
    tolerance = 2e-2 if case.options.get("p") == "inf" else 1e-4
    assert weighted.objective == pytest.approx(repeated.objective, rel=tolerance)
    np.testing.assert_allclose(weighted.sizes, repeated.sizes, rtol=tolerance)


# robust counts the three copies once, so test_robust.py weighs its columns.
@each([case for case in CASES if case.options["method"] != "robust"])
def test_a_heavy_column_decides_the_clusters(case):
    rng = np.random.default_rng(0)
    first, second = rng.integers(2, size=(2, 200))
    rows = {
        "a": first.astype(str),
        "b": second.astype(str),
        "c": second.astype(str),
        "d": second.astype(str),
    }
    assert_same_partition(fit_labels(rows, 2, **case.options, init="random"), second)
    assert_same_partition(
        fit_labels(rows, 2, **case.options, init="random", weight={"a": 50}), first
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("init", ["k-means++", "random", "huang", "cao", "anomalous"])
def test_duplicate_rows_never_stop_a_fit(method, init):
    rows = {"x": [0.0] * 40 + [1.0, 5.0, 5.0, 9.0], "y": ["a"] * 40 + ["b", "c", "c", "d"]}
    summary = mixscale.fit(rows, 4, method=method, init=init, n_init=2).summary
    assert sum(summary["sizes"]) == 44
    assert np.isfinite(summary["objective"])
    if method not in ("mixture", "robust"):
        assert summary["sizes"] == [40, 2, 1, 1]


@each(CASES)
def test_an_emptied_cluster_restarts(case):
    fit = prepared(case.data(2).table(), 3, **case.options)
    start = fit.start_at([0, 0, 1])
    assert start.sizes[1] == 0
    assert fit.descent().run(start).best.totals.sizes.min() > 0


@pytest.mark.parametrize(
    "options", [{"method": "mixture"}, {"method": "fuzzy-kl"}, {"fuzziness": 1.3}], ids=str
)
def test_memberships_are_written_in_the_clusters_order(options, census):
    mixscale.fit(census, 3, ignore="group", out="out", **options)
    shares = np.column_stack([labels_in("out")[f"membership_{c}"] for c in range(3)])
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-6)
    assert shares.argmax(axis=1).tolist() == clusters_in("out")


@pytest.mark.parametrize("name", METHODS)
def test_rows_distances_are_the_same_a_few_centres_at_a_time(name, monkeypatch):
    fit = prepared(naive.random_data(0, rows=50).table(), 3, method=name)
    at_once = fit.method.distances(fit.block)
    monkeypatch.setattr(method, "_COSTS_AT_ONCE", 7 * len(fit.method.basis.slots))
    np.testing.assert_array_equal(fit.method.distances(fit.block), at_once)


def test_rows_distances_take_no_memory_for_each_row_and_level():
    rng = np.random.default_rng(0)
    levels = {name: np.char.add("L", rng.integers(4000, size=20_000).astype(str)) for name in "abc"}
    fit = prepared(pa.table(levels), 2, categorical=list(levels))
    rows = fit.block.take(slice(1000))
    fit.method.distances(rows.take(slice(2)))
    tracemalloc.start()
    try:
        fit.method.distances(rows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(rows) * len(fit.method.basis.slots) / 2
