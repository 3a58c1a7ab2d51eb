import datetime as dt
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from benchmarks.imputation import errors, hidden_adult
from mixscale import limits
from mixscale.methods.registry import METHODS
from tests import naive
from tests.helpers import clusters_in, contents, refusal, run, summary_of, written


def assert_only_gaps_changed(before, after):
    assert after.schema == before.schema
    for name in before.column_names:
        assert (
            after[name].filter(before[name].is_valid()).to_pylist()
            == before[name].drop_null().to_pylist()
        )


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("draw", ["best", "sample"])
def test_the_command_fills_counts_and_changes_nothing_else(census, draw):
    table = pq.read_table(census)
    path = written(table, row_group_size=400)
    summary = summary_of("impute", path, "--draw", draw, "--workers", 2)
    filled = pq.read_table("table-filled")
    assert_only_gaps_changed(table, filled)
    assert not any(column.null_count for column in filled.columns)
    assert {name: column["filled"] for name, column in summary["columns"].items()} == {
        name: table[name].null_count for name in table.column_names
    }
    assert (
        f"{summary['filled']} gaps filled"
        in run("impute", path, "--draw", draw, "--workers", 1, "--out", "one").stdout
    )
    assert contents("one", ["_run.json"]) == contents("table-filled", ["_run.json"])
    assert mixscale.impute(table, draw=draw).equals(filled)


@pytest.mark.parametrize(
    ("values", "arrow_type", "expected"),
    [
        ([1, 1, 5], pa.uint8(), 2),
        ([2**63 + 1, 2**63 + 2, 2**63 + 6], pa.uint64(), 2**63 + 3),
        ([0.5, 1.0, 3.0], pa.float16(), 1.5),
        ([Decimal("1.10"), Decimal("1.10"), Decimal("1.20")], pa.decimal128(5, 2), Decimal("1.13")),
        ([True, True, False], pa.bool_(), True),
        ([" B", " B", "a"], pa.large_string(), " B"),
        (["b", "b", "a"], pa.string_view(), "b"),
        (["b", "b", "a"], pa.dictionary(pa.int8(), pa.string()), "b"),
        (["lo", "mid", "hi"], pa.dictionary(pa.int8(), pa.string(), ordered=True), "mid"),
        ([dt.date(2020, 1, d) for d in (1, 2, 6)], pa.date32(), dt.date(2020, 1, 3)),
        ([dt.time(h) for h in (1, 2, 6)], pa.time32("ms"), dt.time(3)),
        ([dt.timedelta(h) for h in (1, 2, 6)], pa.duration("ns"), dt.timedelta(3)),
        (
            [dt.datetime(2020, 1, d, tzinfo=dt.UTC) for d in (1, 2, 6)],
            pa.timestamp("ms", "Asia/Tokyo"),
            dt.datetime(2020, 1, 3, tzinfo=dt.UTC),
        ),
        (["same"] * 3, pa.string(), "same"),
        ([7] * 3, pa.int16(), 7),
    ],
    ids=str,
)
def test_a_gap_is_filled_in_its_columns_type(values, arrow_type, expected):
    table = pa.table({"x": pa.array([*values, None], arrow_type), "lists": [[1], None, [], [2]]})
    mixscale.impute(written(table), out="out")
    filled = pq.read_table("out")
    assert filled.schema.types == pq.read_schema("table.parquet").types
    assert filled.to_pydict() == {"x": [*values, expected], "lists": [[1], None, [], [2]]}


def test_a_frame_comes_back_as_the_same_kind_of_frame():
    frame = pd.DataFrame(
        {"x": [1.0, None, 3.0], "y": pd.Categorical(["a", "b", None])}, index=[7, 8, 9]
    )
    filled = mixscale.impute(frame, missing="mean")
    assert filled.to_dict() == {"x": {7: 1, 8: 2, 9: 3}, "y": {7: "a", 8: "b", 9: "a"}}
    assert mixscale.impute(pl.DataFrame({"x": [1.0, None, 3.0]}))["x"].to_list() == [1, 2, 3]


def test_adults_hidden_cells_are_filled_better_than_by_mean_and_mode(dataset):
    truth, hidden = hidden_adult()
    ours, plain = (
        errors(truth, hidden, mixscale.impute(hidden, missing=how)) for how in ("tree", "mean")
    )
    assert ours.right >= plain.right + 0.08
    assert ours.error < plain.error


def test_no_complete_row():
    rows = {
        "a": [None, "x", "x", "y", "y"],
        "b": ["p", None, "p", "q", None],
        "c": ["u", "u", None, None, "v"],
    }
    filled = mixscale.impute(rows).to_pydict()
    assert all(set(filled[name]) == set(cells) - {None} for name, cells in rows.items())


def test_a_wholly_missing_column_stays_and_a_wholly_missing_row_is_filled():
    table = pa.table(
        {"x": [1.0, 3, 2, None], "y": ["a", "a", "b", None], "z": pa.nulls(4, pa.int8())}
    )
    summary = mixscale.impute(table, out="out")
    assert pq.read_table("out").to_pylist()[3] == {"x": 2, "y": "a", "z": None}
    assert summary["warnings"] == ["column 'z' keeps its 4 gaps: it is empty."]
    assert mixscale.fit(table, 2, method="cmm").model.predict(table)[3] == -1


def test_thousands_of_levels(monkeypatch):
    monkeypatch.setattr(limits, "LEVELS", 2000)
    rng = np.random.default_rng(0)
    town = rng.integers(3000, size=20_000)
    hidden = rng.random((2, 20_000)) < 0.02
    table = pa.table(
        {
            "town": pa.array(town.astype(str), mask=hidden[0]),
            "region": pa.array((town % 7).astype(str), mask=hidden[1]),
        }
    )
    filled = mixscale.impute(table, categorical=["town", "region"])
    assert filled["town"].null_count == 0
    assert (filled["region"].to_numpy() == (town % 7).astype(str))[hidden[1]].mean() > 0.75


@given(
    st.integers(0, 99),
    st.integers(2, 40),
    st.integers(1, 3),
    st.integers(0, 4),
    st.floats(0, 0.9),
    st.sampled_from(["best", "sample"]),
)
def test_any_pattern_of_gaps_is_filled_with_plausible_values(
    seed, rows, numeric, categorical, gaps, draw
):
    table = naive.random_data(seed, rows, numeric, categorical, gaps).table()
    table = pa.Table.from_pandas(table.to_pandas())
    filled = mixscale.impute(table, draw=draw)
    assert_only_gaps_changed(table, filled)
    for name in table.column_names:
        seen, now = table[name].drop_null().to_pylist(), filled[name].to_pylist()
        if seen and name.startswith("x"):
            assert min(seen) - 1e-3 <= min(now) <= max(now) <= max(seen) + 1e-3
        elif seen:
            assert set(now) == set(seen)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("missing", ["tree", "mean", "category"])
@pytest.mark.usefixtures("small_batches")
def test_every_method_fills_and_its_saved_model_fills_alike(census, method, missing):
    path = written(pq.read_table(census).slice(0, 900), row_group_size=300)
    options = ["--k", 3, "--method", method, "--missing", missing, "--n-init", 1, "--distances"]
    run("fit", path, *options, "--out", "fitted", "--workers", 1)
    run("predict", "fitted", path, "--out", "again", "--distances", "--workers", 2)
    assert contents("again/labels") == contents("fitted/labels")
    assert None not in clusters_in("fitted")


def test_mean_and_category_by_hand():
    rows = {"x": [0.0, 0, 6, None], "y": ["a", None, None, "b"]}
    options = {"method": "prototypes", "scale": "none"}
    # x costs 4 + 4 + 16 + 0 about its mean of 2.
    by_mean, by_category = (
        mixscale.fit(rows, 1, missing=how, **options) for how in ("mean", "category")
    )
    assert (by_mean.summary["objective"], by_mean.model.centres) == (
        pytest.approx(25),
        [{"x": 2, "y": "a"}],
    )
    assert (by_category.summary["objective"], by_category.model.centres[0]["y"]) == (
        pytest.approx(26),
        "(missing)",
    )


def test_a_damaged_pool_is_refused_before_any_kernel_reads_it(census):
    run("fit", census, "--k", 2, "--method", "cmm", "--out", "out")
    for key, value in (("trees", [[0]] * 5), ("slots", [[200] * 5]), ("weights", [])):
        model = json.loads(Path("out/model.json").read_text())
        model["encoding"]["filler"][key] = value
        Path("bad.json").write_text(json.dumps(model))
        assert "bad.json is damaged" in refusal("predict", "bad.json", census)


def test_options_that_do_not_apply(census):
    assert "--draw applies only to --missing tree" in refusal(
        "fit", census, "--k", 2, "--draw", "best"
    )
    assert "tree or mean" in refusal("impute", census, "--missing", "drop")
