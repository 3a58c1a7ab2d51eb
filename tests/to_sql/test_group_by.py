"""The roll-up in SQL, against pandas and against `predict`."""

import datetime as dt
import io
import json

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import sqlglot

import mixscale
from mixscale.to_sql.model_query import to_sql
from tests.helpers import labels_in, run, written
from tests.logs import KEYS, assert_same_rows, by_pandas, random_log
from tests.to_sql import databases
from tests.to_sql.databases import TABLE, ZONE

pytestmark = pytest.mark.filterwarnings("ignore::mixscale.MixscaleWarning")


@pytest.fixture(scope="module", params=["duckdb", "bigquery", "postgres", "spark"])
def scored(request):
    """Runs a model's query on a log. BigQuery's is translated for DuckDB."""
    dialect = request.param

    def in_duckdb(query, log):
        if dialect != "duckdb":
            (query,) = sqlglot.transpile(query, dialect, "duckdb")
        with duckdb.connect() as connection:
            connection.execute(f"SET TimeZone = '{ZONE}'")
            return connection.register(TABLE, log).sql(query).df()

    def in_postgres(query, log):
        server.load(log)
        text = [field.name for field in log.schema if pa.types.is_string(field.type)]
        return pd.read_csv(
            io.BytesIO(server.sql(text=query.encode())), dtype=dict.fromkeys(text, str)
        )

    def in_spark(query, log):
        pq.write_table(log, server.folder / "rows.parquet")
        print(
            json.dumps(f"SELECT 0 AS place, * FROM ({query})"),
            file=server.process.stdin,
            flush=True,
        )
        assert isinstance(answer := json.loads(server.process.stdout.readline()), list), answer
        return pd.read_parquet(server.folder / "answer.parquet")

    def call(model, log, as_of=None):
        engine = {"postgres": in_postgres, "spark": in_spark}.get(dialect, in_duckdb)
        return engine(to_sql(model._state, TABLE, dialect, as_of=as_of), log)

    if dialect in ("postgres", "spark"):
        with getattr(databases, dialect)() as server:
            yield call
    else:
        yield call


def clusters(frame, key="customer"):
    return dict(zip(frame[key], frame["cluster"], strict=True))


@pytest.mark.parametrize(("seed", "key_type"), list(enumerate(KEYS)))
def test_the_query_rolls_a_new_log_up_as_pandas_does_and_labels_it_as_predict(
    scored, seed, key_type
):
    method, as_of = (
        ["robust", "prototypes"][seed % 2],
        [None, None, "1970-06-01", "1970-09-01"][seed],
    )
    options = {"per": "customer", "as_of": "1970-04-30", "method": method, "n_init": 1}
    result = mixscale.fit(random_log(seed, key_type=key_type), 3, **options)
    log = random_log(seed + 100, key_type=key_type, giant=seed == 1)
    found = scored(result.model, log, as_of)
    assert_same_rows(found, by_pandas(log, as_of, result.summary["roll_up"]["history_days"]))
    assert clusters(found) == clusters(result.model.predict(log, as_of=as_of))


def test_a_constant_column_that_now_changes_has_its_latest_value(scored):
    model = mixscale.fit(random_log(0), 2, per="customer", n_init=1).model
    times = [dt.datetime(1970, 3, day, hour) for day, hour in ((2, 9), (1, 9), (2, 8), (3, 9))]
    log = random_log(1, gaps=0).slice(0, 4).to_pydict() | {"customer": ["7"] * 4, "at": times}
    log = pa.table(log | {"card": ["gold", "plain", "black", None], "age": [9, 70, 10, None]})
    with pytest.warns(mixscale.MixscaleWarning, match="'card' .* changes within 1 key"):
        model.predict(log, out="out", keep="all")
    for found in (scored(model, log), labels_in("out").to_pandas()):
        assert found[["card", "age"]].to_numpy().tolist() == [["gold", 10]]


def test_a_log_that_was_loaded_as_text_is_read_as_its_file_was(scored):
    log = random_log(2).to_pandas()
    log["at"] = log["at"].dt.strftime("%d.%m.%Y")
    log["amount"] = log["amount"].map("{:.2f} €".format, "ignore").str.replace(".", ",")
    log.loc[::5, "aisle"] = log["aisle"].str.upper()
    log = log.drop(columns="order_id")
    log.to_csv("log.csv", sep=";", decimal=",", index=False, na_rep="NULL")
    model = mixscale.fit("log.csv", 3, per="customer", n_init=1, keep="all", out="out").model
    text = pd.read_csv("log.csv", sep=";", dtype=str, keep_default_na=False)
    found, fitted = scored(model, pa.table(text.to_dict("list"))), labels_in("out").to_pandas()
    assert_same_rows(found, fitted.set_index("customer").drop(columns=["row", "age"]))


@pytest.mark.parametrize("unit", [1, 1000])
def test_unix_times_are_dates(scored, unit):
    log = random_log(4)
    times = pc.add(log["at"].cast(pa.timestamp("s")).cast(pa.int64()), 20_000 * 86_400)
    unix = log.set_column(1, "at", pc.multiply(times, unit))
    options = {"per": "customer", "time": "at", "columns": "at", "keep": "at", "out": "out"}
    model = mixscale.fit(unix, 2, n_init=1, **options).model
    expected = by_pandas(log)[["active_days", "days_since_first", "days_since_last"]]
    for found in (scored(model, unix), labels_in("out").to_pandas()):
        assert_same_rows(found, expected)


def test_a_log_without_dates_is_rolled_up_whole(scored):
    log = random_log(3).drop_columns("at")
    model = mixscale.fit(log, 3, per="customer", n_init=1).model
    assert clusters(scored(model, log)) == clusters(model.predict(log))


def test_as_of_needs_the_model_of_a_log():
    run("fit", written(random_log(0)), "--k", 2, "--out", "plain")
    assert (
        "not fitted on a log"
        in run("sql", "plain", "--table", "t", "--as-of", "1970-01-01", code=2).stderr
    )
