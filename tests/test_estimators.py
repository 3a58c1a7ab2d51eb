import doctest
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import mixscale
from mixscale import compat, estimators, transformers
from tests import naive

EVERY = [name for name in mixscale.__all__ if hasattr(getattr(mixscale, name), "fit")]
CLUSTERERS = [name for name in EVERY if hasattr(getattr(mixscale, name), "predict")]
# scikit-learn's own KMeans is excused from this one too.
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": "starts are drawn by row, and float32 cannot agree to 1e-7",
}
# These are not part of `check_estimator`.
NAME_CHECKS = [
    "check_dataframe_column_names_consistency",
    "check_get_feature_names_out_error",
    "check_transformer_get_feature_names_out",
    "check_transformer_get_feature_names_out_pandas",
    "check_set_output_transform",
    "check_set_output_transform_pandas",
    "check_set_output_transform_polars",
]
FRAME = pd.DataFrame(
    {
        "a": [0.1, 0.2, 0.4, 9.1, 9.3, 9.9],
        "b": [5, 5, 7, 1, 1, 5],
        "c": [1, 1, 1, 2, 3, 3],
        "d": [0.5, 0.7, 0.2, 4.5, 4.1, 4.0],
    },
    index=list("uvwxyz"),
)


def made(name, **options):
    sizes = {"n_clusters": 2, "n_init": 2} if name in CLUSTERERS else {}
    return getattr(mixscale, name)(**sizes | options)


def with_role(estimator, role):
    return [name for name, found in estimator.summary_["columns"].items() if found["role"] == role]


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks(name):
    excused = {} if name == "Imputer" else EXPECTED_FAILURES
    results = estimator_checks.check_estimator(
        made(name), expected_failed_checks=excused, on_fail=None
    )
    assert len(results) > 40
    assert [
        (r["check_name"], str(r["exception"])[:160]) for r in results if r["status"] == "failed"
    ] == []
    for check in NAME_CHECKS:
        # That one expects a plain array where the Imputer, fitted on one, is given a frame to fill.
        if (name, check) != ("Imputer", "check_set_output_transform_pandas"):
            getattr(estimator_checks, check)(name, made(name))


@pytest.mark.parametrize("name", EVERY)
def test_set_output_gives_a_frame_with_the_index_and_the_same_values(name):
    mixed = FRAME.assign(c=["p", "p", None, "q", "q", "q"])
    plain = made(name).fit_transform(mixed)
    framed = made(name).set_output(transform="pandas").fit_transform(mixed)
    assert list(framed.index) == list("uvwxyz")
    assert np.array_equal(framed, plain)
    assert made(name).set_output(transform="polars").fit_transform(mixed).rows() == [
        tuple(row) for row in framed.to_numpy()
    ]


@pytest.mark.parametrize("name", CLUSTERERS)
def test_a_grid_search_can_choose_the_columns(name):
    rows = pd.concat([FRAME, FRAME + 0.01], ignore_index=True)
    step, truth = name.lower(), [0, 0, 0, 1, 1, 1] * 2
    grid = {f"{step}__ignore": [["a", "c", "d"], "b"]}
    search = GridSearchCV(make_pipeline(made(name)), grid, scoring="adjusted_rand_score", cv=2)
    assert search.fit(rows, truth).best_params_ == {f"{step}__ignore": "b"}


@pytest.mark.parametrize(
    "choice",
    [
        [False, True, True, False],
        np.array([False, False, True, False]),
        FRAME.dtypes == "int64",
        [1, -2],
        np.array([2]),
        ["c", "b"],
        FRAME.columns[1:3],
        slice(1, 3),
        slice("b", "c"),
        make_column_selector(dtype_include="int64"),
        [],
    ],
    ids=lambda choice: type(choice).__name__,
)
def test_columns_are_chosen_as_column_transformer_chooses_them(choice):
    steps = [("kept", "passthrough", choice)]
    theirs = ColumnTransformer(steps, verbose_feature_names_out=False).fit(FRAME)
    expected = sorted(theirs.get_feature_names_out())
    for argument, role in (("categorical", "categorical"), ("ignore", "ignored")):
        assert with_role(made("KPrototypes", **{argument: choice}).fit(FRAME), role) == expected


@pytest.mark.parametrize("choice", [0, -4, np.int64(0), "x0"])
def test_one_column_needs_no_list(choice):
    fitted = made("KPrototypes", categorical=choice).fit(FRAME.to_numpy())
    assert with_role(fitted, "categorical") == ["x0"]


@pytest.mark.parametrize(
    "options",
    [
        *({"categorical": bad} for bad in (4, [-5], [True, False], True, [0.5], [True, 2], "e")),
        {"ignore": [7]},
        {"ignore": slice("a", "e")},
        {"weights": {4: 2}},
        {"weights": [1, 1, 1, 1]},
        {"ordinal": {-9: [1, 2]}},
    ],
    ids=str,
)
def test_a_column_that_is_not_there_names_its_argument(options):
    with pytest.raises(mixscale.InputError, match=f"^{next(iter(options))} "):
        made("KPrototypes", **options).fit(FRAME)


@pytest.mark.parametrize("name", EVERY)
def test_an_ignored_column_changes_nothing(name):
    wild = FRAME.assign(e=[9e9, None, 0, 0, 9e9, 1])
    with_it, without = made(name, ignore=-1).fit_transform(wild), made(name).fit_transform(FRAME)
    if name == "Imputer":
        pd.testing.assert_frame_equal(with_it, wild)
    else:
        assert np.array_equal(with_it, without)


@pytest.mark.parametrize("dtype", [float, int, object])
@pytest.mark.parametrize("name", ["KPrototypes", "Normaliser", "Imputer"])
def test_masked_cells_are_gaps(name, dtype):
    cells = np.array([[1, 10], [2, 9999], [3, 12], [9999, 50], [21, 52], [22, 51]])
    masked = np.ma.masked_array(cells.astype(dtype), cells == 9999)
    gaps = np.where(cells == 9999, np.nan, cells)
    # Whole numbers are filled with whole numbers.
    close = {"atol": 0.5 if name == "Imputer" else 0}
    for rows in (masked, list(masked)):
        found = made(name).fit_transform(rows).astype(float)
        np.testing.assert_allclose(found, made(name).fit_transform(gaps), **close)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_with_its_columns_in_another_order_is_refused(kind):
    columns = FRAME.to_dict("list")
    fitted = made("KPrototypes").fit(kind(columns))
    with pytest.raises(ValueError, match="order"):
        fitted.predict(kind(dict(reversed(columns.items()))))


@pytest.mark.parametrize("module", [estimators, transformers, compat])
def test_the_docstrings_name_every_parameter_and_their_examples_hold(module):
    assert doctest.testmod(module).failed == 0
    for name in EVERY + compat.__all__:
        if kind := getattr(module, name, None):
            assert ">>>" in kind.__doc__
            assert [p for p in kind().get_params() if p not in kind.__doc__] == []


@pytest.mark.parametrize("name", ["Robust", "KCMM", "Normaliser", "Imputer", "KModes", "Result"])
def test_a_pickle_names_nothing_private_that_could_move(name):
    frame = FRAME.assign(c=["p", "p", None, "q", "q", "q"], e=1)
    if name == "Result":
        thing = mixscale.fit(frame, 2)
    else:
        thing = compat.KModes(2).fit(FRAME) if name == "KModes" else made(name).fit(frame)
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, member):
            named.add(f"{module}.{member}")
            return super().find_class(module, member)

    again = Watching(io.BytesIO(pickle.dumps(thing))).load()
    own = {f"{type(thing).__module__}.{name}", "mixscale.api._from_document"}
    assert {path for path in named if path.startswith("mixscale")} <= own
    if hasattr(thing, "transform"):
        assert np.array_equal(again.transform(frame), thing.transform(frame))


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
