import datetime as dt
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale import limits
from mixscale.methods.registry import METHODS
from mixscale.profile import statistics
from tests.helpers import clusters_in, labels_in, refusal, run, summary_of, written

STEPS = [0, 2, 4, 20, 22]


def column(values, **options):
    return mixscale.describe({"c": values}, **options)["columns"]["c"]


@pytest.mark.parametrize(
    ("arrow_type", "value", "centres"),
    [
        (pa.uint8(), lambda n: 200 + n, [202, 221]),
        (pa.int64(), lambda n: 2**62 + n, [2**62 + 2, 2**62 + 21]),
        (pa.uint64(), lambda n: 2**64 - 30 + n, [2**64 - 28, 2**64 - 9]),
        (pa.float16(), lambda n: n / 4, [0.5, 5.25]),
        (pa.decimal128(30, 3), lambda n: Decimal(n) / 100, [0.02, 0.21]),
        (pa.bool_(), lambda n: n > 9, ["false", "true"]),
        (pa.string_view(), lambda n: "ab"[n > 9], ["a", "b"]),
        (pa.dictionary(pa.int8(), pa.large_string()), lambda n: "ab"[n > 9], ["a", "b"]),
        (pa.date32(), lambda n: dt.date(9999, 12, 1 + n), ["9999-12-03", "9999-12-22"]),
        (pa.date64(), lambda n: dt.date(1600, 1, 1 + n), ["1600-01-03", "1600-01-22"]),
        (pa.time64("ns"), lambda n: dt.time(n), ["02:00:00", "21:00:00"]),
        (pa.duration("ms"), lambda n: dt.timedelta(minutes=n - 3), ["-0:01:00", "0:18:00"]),
        (
            pa.timestamp("us"),
            lambda n: dt.datetime(9999, 12, 31, n),
            ["9999-12-31T02:00:00", "9999-12-31T21:00:00"],
        ),
        (
            pa.timestamp("ns", "Asia/Tokyo"),
            lambda n: dt.datetime(2024, 1, 1, n, tzinfo=dt.UTC),
            ["2024-01-01T02:00:00Z", "2024-01-01T21:00:00Z"],
        ),
    ],
    ids=lambda x: str(x) if isinstance(x, pa.DataType) else "",
)
def test_each_type_is_clustered_and_shown_as_itself(arrow_type, value, centres):
    path = written({"c": pa.array([*map(value, STEPS), None], arrow_type)})
    run("fit", path, "--k", 2, "--out", "out")
    model = mixscale.load("out")
    assert [centre["c"] for centre in model.centres] == centres
    assert clusters_in("out") == [0, 0, 0, 1, 1, None]
    assert model.predict(path).tolist() == [0, 0, 0, 1, 1, -1]


def test_int96_timestamps_reach_the_year_9999():
    path = written(
        {"c": [dt.datetime(1, 1, 2), dt.datetime(9999, 12, 31)]},
        use_deprecated_int96_timestamps=True,
    )
    found = mixscale.describe(path)["columns"]["c"]
    assert (found["min"], found["max"]) == ("0001-01-02T00:00:00", "9999-12-31T00:00:00")


def test_nan_and_infinity_are_missing():
    summary = mixscale.describe({"c": [1.0, 3.0, np.nan, np.inf, -np.inf]})
    assert (summary["columns"]["c"]["missing"], summary["columns"]["c"]["mean"]) == (3, 2)
    assert summary["warnings"] == ["column 'c' has 2 infinite values, read as missing."]


@pytest.mark.parametrize(
    ("values", "reason", "role"),
    [
        ([f"user {i}" for i in range(50)], "an identifier", "categorical"),
        (np.random.default_rng(0).permutation(50) + 7, "a row counter", "numeric"),
        (
            [f"the parcel came late on day number {i % 40}" for i in range(50)],
            "free text",
            "categorical",
        ),
        ([b"\xff", b"\x00"] * 25, "binary", "categorical"),
        ([[1], [2]] * 25, "lists or structs", None),
        ([{"a": 1}, {"a": 2}] * 25, "lists or structs", None),
        ([0.1] * 50, "constant", None),
        (["a", " A"] * 25, "constant", None),
        ([None] * 50, "empty", None),
        ([np.nan] * 50, "empty", None),
    ],
)
def test_columns_left_out_say_why_and_come_back_when_named(values, reason, role):
    assert column(values)["reason"].startswith(reason)
    if role:
        assert column(values, **{role: "c"})["role"] == role


def test_whole_numbers_that_do_not_repeat_are_an_identifier_only_by_name():
    values = np.random.default_rng(0).choice(10**6, 50, replace=False)
    columns = mixscale.describe(
        dict.fromkeys(["customer_id", "userId", "paid", "population"], values)
    )["columns"]
    assert [c["role"] for c in columns.values()] == ["ignored", "ignored", "numeric", "numeric"]


def test_few_whole_numbers_stay_numeric_with_a_hint():
    summary = mixscale.describe({"stars": [1, 2, 3] * 10, "age": list(range(20, 50, 2)) * 2})
    assert summary["columns"]["stars"]["role"] == "numeric"
    (note,) = summary["notes"]
    assert "in 'stars':" in note
    assert "--categorical" in note


def test_case_and_space_do_not_make_levels_unless_asked():
    values = ["Köln", "Köln", "KO\u0308LN ", "Bonn", " "]
    summary = mixscale.describe({"c": values})
    assert (summary["columns"]["c"]["levels"], summary["columns"]["c"]["missing"]) == (
        {"Bonn": 1, "Köln": 3},
        1,
    )
    assert "--exact-levels" in summary["warnings"][0]
    assert column(values, exact_levels=True)["levels"] == {"Bonn": 1, "KO\u0308LN ": 1, "Köln": 2}


def test_a_million_levels_keep_the_commonest():
    rng = np.random.default_rng(0)
    codes = np.where(
        rng.random(2_000_000) < 0.5, rng.integers(3, size=2_000_000), 3 + np.arange(2_000_000)
    )
    found = column(pa.array(codes).cast(pa.string()).dictionary_encode())
    assert len(found["levels"]) == limits.LEVELS
    assert [found["levels"][str(level)] for level in range(3)] == np.bincount(codes)[:3].tolist()
    assert found["weight"] == pytest.approx(1 / (1 - 3 / 36), rel=1e-2)


def test_rare_levels_do_not_match_one_another(monkeypatch):
    monkeypatch.setattr(limits, "LEVELS", 2)
    result = mixscale.fit({"c": list("aaabbcdefgh")}, 1, method="prototypes", scale="none")
    assert (result.model.centres, result.summary["objective"]) == ([{"c": "a"}], 8)


@pytest.mark.usefixtures("small_batches")
def test_an_identifier_is_known_beyond_the_levels_that_are_tracked(monkeypatch):
    monkeypatch.setattr(statistics, "TRACKED_LEVELS", 1500)
    assert column([f"u{i}" for i in range(6000)])["role"] == "ignored"
    assert column([f"u{i % 3000}" for i in range(6000)])["role"] == "categorical"


@pytest.mark.parametrize("engine", ["polars", "duckdb"])
@pytest.mark.parametrize(
    "name", ["a b", 'say "x"', "it's", "a,b", "a.b", "*", "^a.*$", "年齢", "x=1", "row", "A"]
)
def test_any_name_works_in_both_engines_and_in_options(name, engine):
    path = written({name: [1, 1, 9, 9], "a": [0.0, 1, 0, 1], "b": [{"a": 1}] * 4})
    options = [
        "--categorical",
        name,
        "--weight",
        f"{name}=9",
        "--columns",
        f"a,{name}",
        "--keep",
        name,
    ]
    columns = summary_of("fit", path, "--k", 2, "--engine", engine, *options, "--out", "out")[
        "columns"
    ]
    assert (columns[name]["role"], columns[name]["weight"]) == ("categorical", pytest.approx(13.5))
    assert labels_in("out").column(2).to_pylist() == [1, 1, 9, 9]


def test_repeated_names_are_refused():
    assert "more than one column called 'a'" in refusal(
        "describe", written(pa.table([[1], [2]], ["a", "a"]))
    )


def test_kept_columns_called_row_or_cluster_are_not_overwritten():
    rows = {"cluster": ["x", "x", "y"], "row": [7, 7, 9], "input_row": [1, 1, 0]}
    summary = summary_of("fit", written(rows), "--k", 2, "--keep", "all", "--out", "out")
    assert labels_in("out").to_pydict() == {
        "row": [0, 1, 2],
        "cluster": [0, 0, 1],
        "input_cluster": rows["cluster"],
        "input_input_row": rows["row"],
        "input_row": rows["input_row"],
    }
    assert len(summary["warnings"]) == 2


def test_predict_takes_rows_as_they_come(clean):
    run("fit", written(clean), "--k", 3, "--out", "model")
    expected = clusters_in("model")
    one = written(
        {"extra": ["x"], **dict(reversed(clean.slice(5, 1).to_pydict().items()))}, "one.parquet"
    )
    run("predict", "model/model.json", one, "--out", "one")
    assert clusters_in("one") == [expected[5]]
    new = written(
        clean.slice(0, 3).set_column(2, "town", [["Oslo", "Oslo", "köln"]]), "new.parquet"
    )
    summary = summary_of("predict", "model", new, "--out", "new")
    assert summary["drift"]["columns"]["town"]["unseen"] == 2
    assert "column 'town' has 2 cells with an unseen level" in summary["warnings"][0]
    renamed = written(clean.rename_columns({"income": "Income"}), "renamed.parquet")
    assert "lacks 'income', which the model needs. Did you mean 'Income'?" in refusal(
        "predict", "model", renamed
    )
    dated = written(
        clean.set_column(0, "age", clean["age"].cast(pa.timestamp("s"))), "dated.parquet"
    )
    assert "column 'age' in dated.parquet has the kind timestamp" in refusal(
        "predict", "model", dated
    )


@pytest.mark.parametrize("weight", [b"1", dt.date(2026, 1, 1), dt.datetime(2026, 1, 1), dt.time(1)])
def test_row_weights_must_be_amounts(weight):
    table = written({"x": [1.0, 2.0], "w": [weight] * 2})
    assert "not amounts. Give --row-weight" in refusal("describe", table, "--row-weight", "w")


VALUES = {
    pa.int8(): st.integers(-128, 127),
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.uint64(): st.integers(0, 2**64 - 1),
    pa.float16(): st.floats(width=16),
    pa.float32(): st.floats(width=32),
    pa.float64(): st.floats(),
    pa.decimal128(38, 9): st.decimals(-(10**9), 10**9, places=9),
    pa.bool_(): st.booleans(),
    pa.string(): st.text(max_size=4),
    pa.string_view(): st.sampled_from(["a", "A ", "1", "", "nan"]),
    pa.binary(): st.binary(max_size=2),
    pa.date32(): st.integers(-(2**31), 2**31 - 1),
    pa.timestamp("ms", "UTC"): st.integers(-(2**62), 2**62),
    pa.time64("us"): st.times(),
    pa.duration("s"): st.integers(-(2**63), 2**63 - 1),
    pa.list_(pa.int8()): st.lists(st.integers(0, 3), max_size=2),
    pa.null(): st.none(),
}


@st.composite
def tables(draw):
    rows = draw(st.integers(0, 25))
    kinds = draw(
        st.dictionaries(st.text(max_size=3), st.sampled_from(list(VALUES)), min_size=1, max_size=4)
    )
    return pa.table(
        {
            name: pa.array(
                draw(st.lists(st.none() | VALUES[kind], min_size=rows, max_size=rows)), kind
            )
            for name, kind in kinds.items()
        }
    )


@given(
    tables(),
    st.integers(1, 3),
    st.sampled_from(list(METHODS)),
    st.sampled_from(["skip", "drop", "mean", "category", "tree"]),
    st.sampled_from(
        [
            [],
            ["--engine", "duckdb"],
            ["--clip", "0.1"],
            ["--p", "1"],
            ["--scale", "none"],
            ["--keep", "all"],
        ]
    ),
    st.sampled_from([None, "--categorical", "--numeric", "--label", "--row-weight"]),
)
def test_any_table_gives_a_valid_result_or_a_message(table, k, method, missing, more, role):
    named = [role, table.column_names[0]] if role else []
    options = ["--k", k, "--method", method, "--missing", missing, "--n-init", 1, *more, *named]
    if run("fit", written(table), *options, "--out", "out", code=(0, 2)).exit_code == 0:
        summary = json.loads(Path("out/run.json").read_text())
        labels = [-1 if label is None else label for label in clusters_in("out")]
        assert [labels.count(cluster) for cluster in range(k)] == summary["sizes"]
        assert mixscale.load("out").predict("table.parquet").tolist() == labels
    run("describe", "table.parquet", *named, code=(0, 2))
    run("impute", "table.parquet", *named, code=(0, 2))


@given(
    st.lists(
        st.sampled_from([*'a1.,;"\n\n\r\t -e', "NA", "\x00", "é", "2024-01-01"]), max_size=40
    ).map("".join),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_text_gives_a_result_or_a_message(text, encoding):
    Path("table.csv").write_bytes(text.encode(encoding))
    assert run("describe", "table.csv", code=(0, 2)).output
