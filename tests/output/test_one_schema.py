import datetime as dt
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mixscale
from tests.helpers import contents, summary_of, written

NOON = dt.datetime(2026, 3, 1, 12)
pytestmark = pytest.mark.usefixtures("model")


def add_day(number, **columns):
    path = written({"x": [1.5], **columns}, f"{number}.parquet")
    return summary_of("predict", "model", path, "--incremental", "--keep", "all", "--out", "scores")


def one_table():
    """The labels in the order of their days, once DuckDB and Polars too have read them as one table."""
    files = list(Path("scores/labels").iterdir())
    assert len({str(pq.read_metadata(file).schema).partition("\n")[2] for file in files}) == 1
    assert len(pl.read_parquet("scores/labels")) == len(files)
    assert len(duckdb.sql("FROM 'scores/labels/*.parquet'").to_arrow_table()) == len(files)
    return pq.read_table("scores/labels").sort_by("file")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("days", "cells"),
    [
        ([[1], [10.6]], [1.0, 10.6]),
        ([pa.array([1], "i1"), [2**40]], [1, 2**40]),
        ([[2**60 + 1], [0.5]], [str(2**60 + 1), "0.5"]),
        ([pa.array([2**63], "u8"), [-1]], [str(2**63), "-1"]),
        ([[7], ["007"]], ["7", "007"]),
        ([[True], [2]], ["true", "2"]),
        ([pa.nulls(1), [3]], [None, 3]),
        ([pa.nulls(1, pa.string()), [3]], [None, 3]),
        ([[Decimal("1.10")], [Decimal("22.125")]], [Decimal("1.1"), Decimal("22.125")]),
        ([[Decimal("0.30")], [0.5]], [0.3, 0.5]),
        ([[NOON.date()], [NOON]], [NOON.replace(hour=0), NOON]),
        ([pa.array(["a"]).dictionary_encode(), pa.array(["b"], pa.large_string())], ["a", "b"]),
        ([[[1]], [[1.5]]], [[1.0], [1.5]]),
        ([[[1]], ["a"]], ["[1]", "a"]),
        ([[b"\xff"], [1]], [b"\xff", b"1"]),
    ],
    ids=lambda value: "",
)
def test_no_cell_is_lost_when_a_kept_column_changes_its_type(days, cells, order):
    for number, values in list(enumerate(days))[::order]:
        add_day(number, kept=values)
    assert one_table()["kept"].to_pylist() == cells


def test_columns_come_go_and_change_their_case():
    add_day(0, tip=[1])
    add_day(1, Tip=[2], note=["a"])
    add_day(2)
    assert one_table().select(["tip", "note"]).to_pydict() == {
        "tip": [1, 2, None],
        "note": [None, "a", None],
    }


def test_a_refit_by_another_method_adds_its_columns_to_the_earlier_days():
    add_day(0)
    mixscale.fit({"x": [1.0, 2.0, 1.5, 9.0, 8.0]}, 2, method="mixture", out="model")
    assert "membership_0" in add_day(1)["notes"][0]
    assert one_table()["membership_0"].to_pylist() == [None, pytest.approx(1, abs=0.01)]


def test_a_day_that_fits_leaves_the_earlier_files_alone():
    add_day(0, tip=[0.5])
    before = contents("scores")
    assert not add_day(1, tip=[2])["notes"]
    assert before.items() < contents("scores").items()
    assert one_table()["tip"].to_pylist() == [0.5, 2.0]
