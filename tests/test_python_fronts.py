import pickle

import dask.dataframe as dd
import duckdb
import kmodes.kmodes
import kmodes.kprototypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.base import clone
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import mixscale
from mixscale import compat
from mixscale.sources.formats import frames
from tests import naive
from tests.helpers import fit_labels, written

SOURCES = {
    "polars": pl.read_parquet,
    "lazy polars": pl.scan_parquet,
    "pandas": pd.read_parquet,
    "arrow": pq.read_table,
    "dask": lambda path: dd.from_pandas(pd.read_parquet(path), npartitions=3),
    "duckdb": lambda path: duckdb.read_parquet(str(path)),
    "numpy": lambda path: pd.read_parquet(path).to_numpy(),
}
CLUSTERERS = [
    "KPrototypes",
    "Gower",
    "KRepresentatives",
    "KCMM",
    "Entropy",
    "FuzzyKL",
    "Mixture",
    "WeightedKMeans",
]


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_table_gives_the_same_clusters(kind, census):
    source = SOURCES[kind](census)
    assert np.array_equal(fit_labels(source, 3, n_init=2), fit_labels(census, 3, n_init=2))
    assert mixscale.describe(source)["rows"] == 3000


@pytest.mark.parametrize("kind", ["lazy polars", "dask", "duckdb"])
def test_a_lazy_frame_is_not_collected(kind, census):
    large = written(pa.concat_tables([pq.read_table(census)] * 100), row_group_size=30_000)
    sizes = [len(batch) for batch in frames.lazy_batches(SOURCES[kind](large))]
    assert sum(sizes) == 300_000 > 2 * max(sizes)


def test_an_estimator_refuses_to_collect_a_lazy_frame(census):
    with pytest.raises(mixscale.InputError, match="Collect it"):
        mixscale.KPrototypes().fit(pl.scan_parquet(census))


def test_results_show_in_a_notebook_and_text_stays_text():
    rows = {"<b>x": [1.0, 2, 9], "y": ["<i>", "<i>", "b"]}
    result = mixscale.fit(rows, 2)
    for shown in (result, result.model, mixscale.describe(rows)):
        assert "lt;b" in shown._repr_html_()
        assert "<b>x" not in shown._repr_html_()
    assert pickle.loads(pickle.dumps(result.model)).predict(rows).tolist() == [0, 0, 1]


EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": "starts are drawn by row, so repeated rows start elsewhere",
}


@pytest.mark.parametrize("name", [*CLUSTERERS, "Normaliser", "Imputer"])
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks(name):
    options = {"n_clusters": 2, "n_init": 2} if name in CLUSTERERS else {}
    results = check_estimator(
        getattr(mixscale, name)(**options), expected_failed_checks=EXPECTED_FAILURES, on_fail=None
    )
    assert len(results) > 40
    assert [
        (r["check_name"], str(r["exception"])[:160]) for r in results if r["status"] == "failed"
    ] == []


def test_estimators_in_a_pipeline_and_a_grid_search(census):
    frame = pd.read_parquet(census).head(400).drop(columns="group")
    pipeline = make_pipeline(mixscale.Imputer(), mixscale.Mixture(n_init=2))
    search = GridSearchCV(pipeline, {"mixture__n_clusters": [1, 3]}, cv=2).fit(frame)
    assert search.best_params_ == {"mixture__n_clusters": 3}
    fitted = pickle.loads(pickle.dumps(search.best_estimator_))
    labels = clone(fitted).fit_predict(frame)
    assert np.array_equal(fitted.predict_proba(frame).argmax(axis=1), labels)
    assert np.array_equal(fitted.transform(frame).argmin(axis=1), labels)
    assert fitted.score(frame) == pytest.approx(-fitted[-1].inertia_)
    assert not hasattr(mixscale.KPrototypes(), "predict_proba")


def test_the_normalisers_distances_are_the_normalised_costs():
    data = naive.random_data(0, 30, gaps=0)
    matrix = mixscale.Normaliser().fit_transform(data.table().to_pandas())
    np.testing.assert_allclose(
        pairwise_distances(matrix) ** 2, naive.prototypes(data, np.eye(30)), atol=1e-4
    )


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
