"""What sets the databases apart: how they escape names, and which dates they read."""

import numpy as np
import pyarrow as pa
import pytest

import mixscale
from mixscale.to_sql.engines import DIALECTS
from mixscale.to_sql.model_query import to_sql
from tests.to_sql.databases import DuckDb
from tests.to_sql.test_model_query import database, real_database, scored  # noqa: F401


def test_a_name_with_control_characters_is_escaped_and_still_found(real_database):  # noqa: F811
    rng = np.random.default_rng(0)
    rows = pa.table({"a\x1b[2J\\": rng.normal(size=40), 'b\n\u202e"': rng.choice(["u", "v"], 40)})
    model = mixscale.fit(rows, 3, n_init=1).model
    for dialect in DIALECTS:
        assert to_sql(model._state, "t", dialect).replace("\n", "").isprintable()
    scored(real_database, model, rows)


def test_duckdb_refuses_a_table_whose_name_it_cannot_escape():
    with pytest.raises(mixscale.InputError, match="Rename"):
        DIALECTS["duckdb"].table(["a\x1b"])


def test_duckdb_reads_the_dates_that_the_fit_saw_and_stops_at_a_shorter_year():
    rows = pa.table({"joined": [f"{day} Jan {year}" for day in (5, 6) for year in (2019, 2021)]})
    model, duckdb = mixscale.fit(rows, 2).model, DuckDb("duckdb")
    assert scored(duckdb, model, rows)["cluster"].to_pylist() == [0, 1, 0, 1]
    with pytest.raises(Exception, match="cannot read this cell of column joined"):
        scored(duckdb, model, pa.table({"joined": ["5 Jan 21"]}))
