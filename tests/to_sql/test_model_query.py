"""The query against `predict`. tests/to_sql/databases.py says how to turn on PostgreSQL and Spark."""

import datetime as dt
import json
import os
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlglot

import mixscale
from mixscale.to_sql.model_query import to_sql
from tests.helpers import ROOT, labels_in, run, written
from tests.to_sql import databases, odd_tables
from tests.to_sql.databases import TABLE

DIALECTS = ["duckdb", "postgres", "spark", "bigquery"]
OPTIONS = [
    *({"method": m} for m in ("gower", "representatives", "entropy", "fuzzy-kl", "mixture")),
    *({"method": m, "outliers": True} for m in ("robust", "gower", "fuzzy-kl", "weighted")),
    *({"method": "prototypes", "p": p} for p in (1, 2, 3, 12, "inf")),
    *({"missing": missing} for missing in ("drop", "mean", "category")),
    {"method": "robust", "missing": "mean", "exact_levels": True},
    {"method": "cmm", "missing": "skip"},
    {"method": "prototypes", "clip": 0.05, "exact_levels": True, "fuzziness": 1.2},
]
SEEDS = int(os.environ.get("MIXSCALE_SQL_SEEDS", len(OPTIONS)))


@pytest.fixture(scope="module", params=["duckdb", "bigquery, translated", "postgres", "spark"])
def database(request):
    if request.param in ("postgres", "spark"):
        with getattr(databases, request.param)() as server:
            yield server
    else:
        yield databases.DuckDb(request.param.partition(",")[0])


@pytest.fixture
def real_database(database):
    if database.dialect == "bigquery":
        pytest.skip("only a translation")
    return database


def scored(database, model, rows):
    """What the query adds to the rows. Its clusters are first checked against `predict`."""
    added = database.added(to_sql(model._state, TABLE, database.dialect), rows)
    ours, theirs = added["cluster"].fill_null(-1).to_numpy(), model.predict(rows)
    assert np.array_equal(ours == -1, theirs == -1)
    if len(differ := np.flatnonzero(ours != theirs)):
        # The pass works in float32, so it can choose otherwise where two costs are all but equal.
        costs, each = model.transform(rows.take(differ)), np.arange(len(differ))
        np.testing.assert_allclose(costs[each, ours[differ]], costs[each, theirs[differ]], 1e-5)
        assert len(differ) <= 0.01 * len(rows)
    return added


@pytest.mark.parametrize("name", odd_tables.COLUMNS)
def test_each_kind_of_column_is_read_as_predict_reads_it(database, name):
    fitted, new, options = odd_tables.tables([name], np.random.default_rng(0))
    k = 2 if "flags" in name else 3
    model = mixscale.fit(fitted, k, method="representatives", n_init=3, **options).model
    assert set(scored(database, model, new)["cluster"].to_pylist()) >= {0, 1, None}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_columns_under_any_method_get_predicts_labels(database, seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(list(odd_tables.COLUMNS), rng.integers(3, 8), replace=False).tolist()
    fitted, new, options = odd_tables.tables(names, rng)
    options |= OPTIONS[seed % len(OPTIONS)]
    model = mixscale.fit(fitted, int(rng.integers(1, 7)), n_init=1, out="model", **options).model
    added = scored(database, model, new)
    assert ("outlier" in added.column_names) == ("outliers" in options)
    if "outliers" in options:
        run("predict", "model", written(new), "--out", "labels")
        assert added["outlier"].to_pylist() == labels_in("labels")["outlier"].to_pylist()


def test_a_segmentation_gives_its_names_and_outliers(database):
    rng = np.random.default_rng(0)
    group, shared = rng.integers(3, size=900), rng.normal(size=900)
    rows = {f"x{j}": 5 * (group == j % 3) + shared + rng.normal(size=900) / 2 for j in range(5)}
    model = mixscale.segment(rows, 3, out="model").model
    assert model._state.costs.products is not None
    new = {
        n: pa.array(x + rng.standard_t(2, 900), mask=rng.random(900) < 0.03)
        for n, x in rows.items()
    }
    added = scored(database, model, pa.table(new))
    run("predict", "model", written(new), "--out", "labels")
    names = [
        cluster["name"] for cluster in json.loads(Path("model/model.json").read_text())["clusters"]
    ]
    assert added.column_names == ["cluster", "segment_name", "outlier"]
    assert added["segment_name"].to_pylist() == [names[c] for c in added["cluster"].to_pylist()]
    assert added["outlier"].to_pylist() == labels_in("labels")["outlier"].to_pylist()
    assert 10 < sum(added["outlier"].to_pylist()) < 800


def test_exact_ties_go_where_predict_sends_them(real_database):
    rng = np.random.default_rng(0)
    rows = pa.table({f"c{j}": rng.choice(list("abc"), 500) for j in range(30)})
    weights = {name: 0.1 if j % 2 else 0.7 for j, name in enumerate(rows.column_names)}
    model = mixscale.fit(rows, 6, method="prototypes", scale="none", weight=weights, n_init=1).model
    assert scored(real_database, model, rows)["cluster"].to_pylist() == model.predict(rows).tolist()


def test_a_table_of_300_columns_is_within_each_databases_limits(real_database):
    rng = np.random.default_rng(0)
    rows = {f"x{j}": rng.normal(size=40) for j in range(180)}
    rows |= {f"c{j}": rng.choice(["A", "b", "7"], 40) for j in range(120)}
    scored(real_database, mixscale.fit(rows, 3, n_init=1).model, pa.table(rows))


def test_names_stay_names(database):
    names = ['it\'s "odd"; --', "a`b\\c", "%s", "İ x", "select", "_mx_cost"]
    names += ["${env:HOME}", "a.b"] * (database.dialect != "bigquery")
    rng = np.random.default_rng(0)
    rows = {
        n: rng.choice(["a", "b"], 60) if j % 2 else rng.normal(size=60) for j, n in enumerate(names)
    }
    scored(database, mixscale.fit(rows, 3, n_init=1).model, pa.table(rows))


@pytest.mark.parametrize("name", ["prototypes", "mixture", "fuzzy-kl", "chebyshev"])
def test_models_of_format_1_are_written_too(database, name):
    folder = ROOT / "tests/fixtures/format-1"
    rows = pq.read_table(folder / "rows.parquet")
    scored(database, mixscale.load(folder / f"{name}.json"), rows)


@pytest.mark.parametrize("cell", ["about 3", "3 April"])
def test_a_cell_that_cannot_be_read_stops_the_query(real_database, cell):
    cells = (
        ["1,200.5", "3", "7"] if cell == "about 3" else ["2020-01-05", "2020-03-01", "2021-01-01"]
    )
    model = mixscale.fit({"x": cells * 5}, 2).model
    with pytest.raises((duckdb.Error, AssertionError), match="cannot read this cell of column x"):
        real_database.added(
            to_sql(model._state, TABLE, real_database.dialect), pa.table({"x": [cell]})
        )


def test_times_of_day_are_seconds_or_are_refused(database):
    rows = pa.table({"at": [dt.time(hour, 30) for hour in (1, 2, 3, 20, 21)]})
    model = mixscale.fit(rows, 2).model
    if database.dialect in ("duckdb", "postgres"):
        scored(database, model, rows)
    else:
        with pytest.raises(mixscale.InputError, match="'at' is a time"):
            scored(database, model, rows)


def wide_model(k, levels, rows=4000):
    rng = np.random.default_rng(0)
    group = rng.integers(64, size=rows)
    table = {f"x{j}": rng.normal(size=64)[group] + rng.normal(size=rows) / 3 for j in range(6)}
    for j, count in enumerate((levels, 12, 5, 3)):
        codes = (group * (j + 7) + rng.integers(max(count // 2, 2), size=rows)) % count
        table[f"c{j}"] = np.char.add("Level ", codes.astype(str))
    table = pa.table(table)
    fitted = mixscale.fit(
        table.slice(0, 20_000), k, method="robust", outliers=True, n_init=1, max_iter=5
    )
    return fitted.model, table


def test_more_clusters_add_numbers_to_the_query_but_no_terms():
    models = [wide_model(k, 300)[0]._state for k in (4, 32)]
    for dialect in DIALECTS:
        few, many = (to_sql(model, "t", dialect) for model in models)
        assert few.count("COALESCE(") == many.count("COALESCE(")
        assert many.count("level 123'") + many.count('level 123"') == 1
        # For each added cluster: a cost for each level, three numbers for each other column, a name.
        assert len(many) - len(few) < 28 * (320 * 11 + 6 * 3 * 21 + 400)
        sqlglot.parse_one(many, dialect)


def test_duckdb_plans_no_join_and_so_keeps_the_rows_order():
    fitted, new, options = odd_tables.tables(list(odd_tables.COLUMNS), np.random.default_rng(0))
    query = to_sql(mixscale.fit(fitted, 3, n_init=1, **options).model._state, "t", "duckdb")
    with duckdb.connect() as connection:
        connection.register("t", new)
        assert "join" not in str(connection.sql(f"EXPLAIN {query}").fetchall()).lower()


@pytest.mark.skipif(not os.environ.get("MIXSCALE_SQL_MILLION"), reason="takes minutes")
def test_64_clusters_score_a_million_rows(real_database):
    scored(real_database, *wide_model(64, 2000, 10**6))


def test_spark_text_is_safe_from_substitution_and_translates_back():
    names = ["quotes", "forms", "amounts", "days", "decimals"]
    fitted, new, options = odd_tables.tables(names, np.random.default_rng(0))
    model = mixscale.fit(fitted, 3, **options).model
    scored(databases.DuckDb("spark"), model, new)
    odd = mixscale.fit(fitted.rename_columns({"days": "${a}"}), 3, **options).model
    assert "${" not in to_sql(odd._state, "${b}.t", "spark")


MANY_LEVELS = {"x": list(range(5)) * 1000, "c": [f"{i % 2500}{'a' * 450}" for i in range(5000)]}


@pytest.mark.parametrize(
    ("rows", "options", "arguments", "reason"),
    [
        ({"c": ["a", "a", None, "b"]}, {"method": "cmm"}, [], "pool of donors"),
        ({}, {"p": 21}, [], "above 20"),
        ({}, {}, ["--dialect", "x"], "--dialect must be one of"),
        ({}, {}, ["--table", "a..b"], "cannot spell"),
        ({"X": [4.0, 1, 7, 7]}, {}, [], "letter case"),
        ({"d": [dt.timedelta(1), dt.timedelta(2)] * 2}, {"categorical": "d"}, [], "its own way"),
        ({"c": ["a" * 501, "b"] * 2}, {}, [], "more than 500 characters"),
        (
            MANY_LEVELS,
            {"categorical": "c", "method": "mixture"},
            ["--dialect", "bigquery"],
            "fewer than 1,048,576",
        ),
    ],
)
def test_what_cannot_be_written_is_refused_with_the_reason(rows, options, arguments, reason):
    mixscale.fit({"x": [1.0, 2, 8, 9]} | rows, 2, out="model", **options)
    assert reason in run("sql", "model", "--table", "t", *arguments, code=2).stderr


def test_a_guided_and_merged_model_scores_as_predict_does(database):
    rng = np.random.default_rng(0)
    x, plan = rng.normal(size=(3, 400)), rng.choice(["a", "b", "c"], 400)
    rows = pa.table({"x": pa.array(x[0], mask=x[2] > 1.5), "y": x[1], "plan": plan})
    known = rows.append_column("left", pa.array(x[0] + (plan == "a") > 0.5))
    result = mixscale.segment(known, 4, guide="left", stability=False)
    assert result.summary["guide"]["steered"]
    assert set(scored(database, result.model.merge(0, 2), rows)["cluster"].to_pylist()) == {0, 1, 2}
