"""`compat` against the installed kmodes."""

import kmodes.kmodes
import kmodes.kprototypes
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kmodes.util import dissim, encode_features
from scipy import sparse

from mixscale import compat

CLASSES = {
    "modes": (kmodes.kmodes.KModes, compat.KModes),
    "prototypes": (kmodes.kprototypes.KPrototypes, compat.KPrototypes),
}
DISSIMILARITIES = [
    dissim.matching_dissim,
    dissim.ng_dissim,
    dissim.jaccard_dissim_binary,
    dissim.jaccard_dissim_label,
]
LEVELS = np.array([["a", "x"], ["a", "y"], ["b", "y"], ["b", "x"], ["c", "z"]])
MIXED = np.array([[1.0, "a"], [1.5, "a"], [8.0, "b"], [9.0, "b"], [9.5, "c"]], object)


def planted(rng, rows, levels, numeric, noise=0.15):
    """Three groups. The last columns are levels, and with two levels no row is all zeros."""
    group = np.arange(rows) % 3
    modes = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1]])
    modes = modes if levels == 2 else np.array([[0, 1] * 3, [2, 3] * 3, [4, 4] * 3]) % levels
    codes = np.where(
        rng.random((rows, 6)) < noise, rng.integers(levels, size=(rows, 6)), modes[group]
    )
    codes[~codes.any(axis=1), 0] = 1
    return np.hstack([6 * group[:, None] + rng.normal(size=(rows, numeric)), 10 * codes + 7])


@given(
    seed=st.integers(0, 10**6),
    numeric=st.integers(0, 2),
    k=st.integers(1, 5),
    measure=st.sampled_from(DISSIMILARITIES),
    init=st.sampled_from(["Cao", "huang", "random", "given"]),
    gamma=st.sampled_from([None, 0, 0.3, 50]),
    weighted=st.booleans(),
)
def test_labels_and_cost_are_what_kmodes_functions_make_of_our_centroids(
    seed, numeric, k, measure, init, gamma, weighted
):
    rng = np.random.default_rng(seed)
    cells = planted(rng, 40, 2 if measure is dissim.jaccard_dissim_binary else 5, numeric, 0.4)
    numbers, (codes, book) = cells[:, :numeric], encode_features(cells[:, numeric:])
    weights = rng.integers(4, size=40).astype(float) if weighted else np.ones(40)
    if init == "given":
        init = [numbers[:k], codes[:k]] if numeric else codes[:k]
    options = {"cat_dissim": measure, "init": init, "n_init": 2, "random_state": seed}
    model = (
        compat.KPrototypes(k, gamma=gamma, **options) if numeric else compat.KModes(k, **options)
    )
    model.fit(cells, sample_weight=weights, categorical=list(range(numeric, numeric + 6)))
    means = model.cluster_centroids_[:, :numeric]
    modes = encode_features(model.cluster_centroids_[:, numeric:], book)[0]

    def costs(members):
        levels = np.array([measure(modes, row, X=codes, membship=members) for row in codes])
        return ((numbers[:, None] - means) ** 2).sum(axis=2) + getattr(model, "gamma", 1) * levels

    fitted, predicted = costs(np.eye(k)[model.labels_].T), costs(None)
    assert len(modes) == k
    assert model.cost_ == model.epoch_costs_[-1]
    assert predicted[range(40), model.predict(cells)] == pytest.approx(predicted.min(axis=1))
    assert fitted[range(40), model.labels_] == pytest.approx(fitted.min(axis=1), abs=1e-5)
    assert model.cost_ == pytest.approx(fitted.min(axis=1) @ weights, rel=1e-5)


@pytest.mark.parametrize("measure", DISSIMILARITIES)
@pytest.mark.parametrize("numeric", [0, 2])
def test_planted_groups_get_kmodes_cost_and_from_a_given_start_its_labels(measure, numeric):
    levels = 2 if measure is dissim.jaccard_dissim_binary else 5
    cells = planted(np.random.default_rng(1), 60, levels, numeric, 0.1)
    codes = encode_features(cells[:, numeric:])[0]
    start = [cells[2::-1, :numeric].copy(), codes[2::-1]] if numeric else codes[2::-1]
    for init in ("Huang", start):
        theirs, ours = (
            kind(3, cat_dissim=measure, init=init, n_init=3, random_state=0).fit(
                cells, categorical=list(range(numeric, numeric + 6))
            )
            for kind in CLASSES["prototypes" if numeric else "modes"]
        )
        assert ours.cost_ <= theirs.cost_ * (1 + 1e-6)
    assert np.array_equal(ours.labels_, theirs.labels_)
    assert np.array_equal(ours.predict(cells), theirs.predict(cells, categorical=ours._categorical))
    np.testing.assert_allclose(ours.cluster_centroids_, theirs.cluster_centroids_)


@pytest.mark.parametrize(
    ("kind", "cells", "options"),
    [
        ("modes", LEVELS, {"n_clusters": 1, "init": np.array([[0, 0]])}),
        ("modes", LEVELS[:, :1], {"n_clusters": 2, "init": np.array([1, 0])}),
        ("modes", LEVELS[[0, 0, 0]], {"n_clusters": 2}),
        ("modes", LEVELS[[0, 1, 1, 0]], {"n_clusters": 3, "init": np.zeros((3, 2))}),
        ("modes", LEVELS, {"n_clusters": 5, "n_jobs": None}),
        ("modes", pd.DataFrame(LEVELS), {"n_clusters": 1}),
        ("prototypes", MIXED, {"n_clusters": 2, "init": [np.array([9.0, 1]), np.array([1, 0])]}),
        ("prototypes", MIXED, {"n_clusters": 1, "init": [np.array([0.0]), np.array([7])]}),
        ("prototypes", MIXED, {"n_clusters": 2, "gamma": 0}),
        ("prototypes", MIXED[[0, 0, 0]], {"n_clusters": 2}),
        ("prototypes", np.array([[1e9 + 1, 0], [1e9 + 2, 0], [5, 1], [7, 1]]), {"n_clusters": 2}),
    ],
)
def test_corner_cases_cost_what_they_cost_in_kmodes(kind, cells, options):
    theirs, ours = (
        made(random_state=0, **options).fit(cells, categorical=[1]) for made in CLASSES[kind]
    )
    assert ours.cost_ == pytest.approx(theirs.cost_)
    assert ours.cluster_centroids_.shape == theirs.cluster_centroids_.shape


REFUSED = {
    "no number": ("prototypes", lambda kind: kind(2).fit(LEVELS, categorical=[0, 1])),
    "no level": ("prototypes", lambda kind: kind(2).fit(MIXED)),
    "position": ("prototypes", lambda kind: kind(2).fit(MIXED, categorical=[2])),
    "name": ("prototypes", lambda kind: kind(2).fit(MIXED, categorical=["b"])),
    "text as number": ("prototypes", lambda kind: kind(2).fit(MIXED, categorical=[0])),
    "infinity": ("prototypes", lambda kind: kind(1).fit(np.array([[np.inf, 1]]), categorical=1)),
    "start's form": ("prototypes", lambda kind: kind(2, init=np.eye(2)).fit(MIXED, categorical=1)),
    "start's rows": (
        "prototypes",
        lambda kind: kind(2, init=[np.ones(3), np.ones(3)]).fit(MIXED, categorical=1),
    ),
    "wider mixed rows": (
        "prototypes",
        lambda kind: kind(2).fit(MIXED, categorical=1).predict(MIXED[:, [0, 1, 1]], [1, 2]),
    ),
    "wider rows": ("modes", lambda kind: kind(2).fit(LEVELS).predict(LEVELS[:, [0, 1, 1]])),
    "narrower rows": ("modes", lambda kind: kind(2).fit(LEVELS[:, [0, 1, 1]]).predict(LEVELS)),
    "not fitted": ("modes", lambda kind: kind(2).predict(LEVELS)),
    "too many clusters": ("modes", lambda kind: kind(6).fit(LEVELS)),
    "start's name": ("modes", lambda kind: kind(2, init="best").fit(LEVELS)),
    "start's width": ("modes", lambda kind: kind(2, init=np.ones((2, 3))).fit(LEVELS)),
    "gap": ("modes", lambda kind: kind(1).fit(np.array([[1.0], [np.nan]]))),
    "sparse": ("modes", lambda kind: kind(2).fit(sparse.eye(3, format="csr"))),
    "one dimension": ("modes", lambda kind: kind(2).fit(LEVELS[:, 0])),
    "no rows": ("modes", lambda kind: kind(2).fit(LEVELS[:0])),
    "seed": ("modes", lambda kind: kind(2, random_state="x").fit(LEVELS)),
    "few weights": ("modes", lambda kind: kind(2).fit(LEVELS, sample_weight=[1, 1])),
    "negative weight": ("modes", lambda kind: kind(2).fit(LEVELS, sample_weight=[1, 1, 1, 1, -1])),
    "zero weights": ("modes", lambda kind: kind(2).fit(LEVELS, sample_weight=[1, 0, 0, 0, 0])),
    "not flags": ("modes", lambda kind: kind(2, cat_dissim=DISSIMILARITIES[2]).fit(LEVELS)),
}


@pytest.mark.parametrize(("kind", "call"), REFUSED.values(), ids=REFUSED)
def test_what_kmodes_refuses_the_same_except_clause_catches(kind, call):
    theirs, ours = CLASSES[kind]
    with pytest.raises(Exception) as refusal:  # noqa: PT011
        call(theirs)
    with pytest.raises(refusal.type):
        call(ours)


def test_an_array_of_whole_numbers_is_codes_unless_it_can_only_be_levels():
    cells = np.array([[1], [1], [2], [2], [3], [3], [3]])

    def last_mode(init):
        return compat.KModes(2, init=init).fit(cells).cluster_centroids_[1, 0]

    assert last_mode(np.array([[0], [1]])) == 2
    assert last_mode(np.array([[2], [1]])) == 2
    assert last_mode([[2], [1]]) == 1
    assert last_mode(np.array([[3], [1]])) == 1


@pytest.mark.parametrize(
    "name", ["soybean_small", "voting", "heart_statlog", "credit_approval", "hepatitis"]
)
def test_the_compatible_classes_reach_kmodes_cost(dataset, name):
    table = dataset(name)
    cells = table.table.drop_null().select(table.categorical + table.numeric).to_pandas().to_numpy()
    theirs, ours = (
        (kmodes.kprototypes.KPrototypes, compat.KPrototypes)
        if table.numeric
        else (kmodes.kmodes.KModes, compat.KModes)
    )
    roles = {"categorical": list(range(len(table.categorical)))} if table.numeric else {}
    theirs, ours = (
        kind(table.k, n_init=3, random_state=0).fit(cells, **roles) for kind in (theirs, ours)
    )
    assert ours.cost_ <= 1.01 * theirs.cost_
    assert ours.cluster_centroids_.shape == theirs.cluster_centroids_.shape
    assert getattr(ours, "gamma", 1) == pytest.approx(getattr(theirs, "gamma", 1))
    centres, split = ours.cluster_centroids_[ours.predict(cells, **roles)], len(table.categorical)
    numeric = ((cells[:, split:] - centres[:, : len(table.numeric)]) ** 2).sum()
    mismatches = (cells[:, :split] != centres[:, len(table.numeric) :]).sum()
    assert ours.cost_ == pytest.approx(numeric + getattr(ours, "gamma", 1) * mismatches, rel=1e-5)


def test_given_centroids_keep_their_order_and_callables_are_refused():
    cells = [["a", "x"], ["a", "x"], ["a", "y"], ["b", "z"]]
    assert compat.KModes(2, init=[["b", "z"], ["a", "x"]]).fit_predict(cells).tolist() == [
        1,
        1,
        1,
        0,
    ]
    with pytest.raises(NotImplementedError, match="cat_dissim"):
        compat.KModes(2, cat_dissim=lambda a, b: 0).fit(cells)
