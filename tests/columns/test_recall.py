import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mixscale
from mixscale.model.match_columns import remembered
from tests.helpers import clusters_in, refusal, run, summary_of, written
from tests.texts import as_csv, german, saved, values_of


def fitted(source, k=2, **options):
    source = saved(source, "fit.csv") if isinstance(source, str | bytes) else source
    return mixscale.fit(source, k, n_init=1, **options).model


def as_read_by(model, new, **options):
    source = saved(new, "new.csv") if isinstance(new, str | bytes) else new
    # Through the model's file, as a later run would have it.
    state = model.__reduce__()[0](json.loads(json.dumps(model.__reduce__()[1][0])))._state
    return values_of(source, remembered(state, scoring=True), **options)


@pytest.mark.parametrize(
    ("training", "options", "new", "expected"),
    [
        ("x;c\n1,5;a\n2.000,25;b\n", {}, "x;c\n1.250;a\n", [1250]),
        ("x;c\n1,5;a\n2.000,25;b\n", {}, {"x": ["1.250"], "c": ["a"]}, [1250]),
        ("x;c\n1.5;a\n2000.25;b\n", {}, "x;c\n1.250;a\n", [1.25]),
        ("x;y\n15;0,5\n2000;1,25\n", {}, "x;y\n1.250;1\n", [1250]),
        ("x\n20/01/2026\n03/02/2026\n", {}, "x\n03/12/2026\n", [dt.datetime(2026, 12, 3)]),
        ("x\n01/20/2026\n03/02/2026\n", {}, "x\n03/12/2026\n", [dt.datetime(2026, 3, 12)]),
        ("x\n01/20/2026\n03/02/2026\n", {}, "x\n2026-03-12\n", [dt.date(2026, 3, 12)]),
        ("x\n007\n012\n", {}, "x\n12\n", ["12"]),
        ("x\n7.0\n7.5\n", {"categorical": "x"}, "x\n7.0\n7.5\n", ["7", "7.5"]),
        ("x\nTrue\nFalse\n", {"exact_levels": True}, "x\nTRUE\nmaybe\n", ["true", "maybe"]),
        ("x\n1.5\n-999\n8\n", {"na": "-999"}, {"x": [-999.0, 2.0]}, [None, 2]),
        ("x,y\nNA,1\nEU,2\nAS,3\n", {}, "x,y\nNA,1\n", ["NA"]),
        ("x\n1\n2\n3\n4\n5\n.\n", {}, "x\n.\n", [None]),
        ("1.5,a\n2.5,a\n", {}, "3,a\n", [3]),
        ("x;c\n1,5;a\n2,25;b\n", {}, "2,5;a\n", [2.5]),
        ("x;c\n1,5;a\n2,25;b\n", {}, "Report, final\n\nc\tx\na\t2,5\n", [2.5]),
        (
            "x,n\nМосква,1\nТула,2\n".encode("cp1251"),
            {"encoding": "cp1251"},
            "x,n\nТула,2\n".encode("cp1251"),
            ["Тула"],
        ),
        (
            "x,n\nМосква,1\nТула,2\n".encode("cp1251"),
            {"encoding": "cp1251"},
            "x,n\nТула,2\n",
            ["Тула"],
        ),
        ("x,y\nHow old?,How tall?\n30,1.5\n40,1.75\n", {}, "x,y\nHow old?,How tall?\n50,2\n", [50]),
        ({"x": [7.5, 8.0]}, {"categorical": "x"}, "x\n7.50\n008\n", ["7.5", "8"]),
        ({"x": [7.5, 8.0]}, {"categorical": "x"}, "x;y\n7,5;1,25\n8.0;2,5\n", ["7.5", "8"]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_new_table_is_read_as_the_models_was(training, options, new, expected):
    found = as_read_by(fitted(training, **options), new)
    assert found.get("x", found.get("column_1")) == expected


@pytest.mark.parametrize(
    ("training", "new", "complaint"),
    [
        ("x;c\n1,5;a\n2,25;b\n", "x,c\n1.5,a\n2.25,b\n", "--decimal '.'"),
        ("x\n20/01/2026\n03/02/2026\n", "x\n01/20/2026\n03/02/2026\n", "--date-order mdy"),
        ("x\n2026-01-20\n2026-02-03\n", "x\n03/02/2026\n", "two ways"),
        ("x\n$1.5\n$20\n", "x\n€3\n", "'$', '€'"),
        ("x\n1.5\n20\n", "x\nlow\nhigh\n", "must hold numbers"),
        ("x\n2026-01-20\n2026-02-03\n", "x\n46042\n46043\n", "must hold dates"),
        (
            "x\n2026-01-01T10:00+09:00\n2026-01-02T10:00Z\n",
            "x\n2026-01-01 10:00\n",
            "without a time zone",
        ),
        ("x\n2026-01-01 10:00\n2026-01-02 10:00\n", "x\n2026-01-01 10:00Z\n", "with a time zone"),
    ],
)
def test_a_batch_that_cannot_be_read_that_way_is_refused_by_column(training, new, complaint):
    run("fit", saved(training, "fit.csv"), "--k", 2, "--out", "model")
    for command in (["predict", "model"], ["fit", "--start", "model"]):
        message = refusal(*command, saved(new, "new.csv"), "--out", "new")
        assert "column 'x' in new.csv" in message
        assert complaint in message


def test_an_option_overrules_the_model():
    model = fitted("x;c\n1,5;a\n2,25;b\n")
    assert as_read_by(model, "x,c\n1.5,a\n1.250,b\n", decimal=".")["x"] == [1.5, 1.25]


def test_a_warm_start_keeps_the_readings_and_the_roles():
    model = fitted("x;store\n1,5;1\n2.000,25;2\n", categorical="store")
    again = mixscale.fit(saved("x;store\n1.250;1\n2.000;2\n"), start=model)
    assert sorted(centre["x"] for centre in again.model.centres) == [1250, 2000]
    assert again.summary["columns"]["store"]["role"] == "categorical"


def test_a_frame_that_lost_the_leading_zeros_still_finds_its_levels():
    model = fitted("zip\n00501\n00501\n02134\n")
    assert model.predict(pd.read_csv("fit.csv")).tolist() == [0, 0, 1]


def test_a_model_of_format_1_is_warned_of_times_without_a_zone():
    run("fit", saved("t\n2026-01-01T10:00Z\n2026-01-02T10:00Z\n"), "--k", 2, "--out", "model")
    model = json.loads(Path("model/model.json").read_text()) | {"format_version": 1}
    Path("old.json").write_text(json.dumps(model))
    summary = summary_of("predict", "old.json", saved("t\n2026-01-02 10:00\n"), "--out", "new")
    assert "without a time zone" in summary["warnings"][0]
    assert clusters_in("new") == [1]


def customers(seed, rows=30):
    """Synthetic rows, many of whose cells would be read otherwise on their own."""
    rng = np.random.default_rng(seed)
    return pa.table(
        {
            "amount": pa.array(
                rng.choice([1250.0, 3000.0, 1.5, 12.25, 999.0], rows), mask=rng.random(rows) < 0.1
            ),
            "day": [
                dt.date(2026, int(m), int(d))
                for m, d in zip(
                    rng.integers(1, 13, rows), [20, *rng.integers(1, 13, rows - 1)], strict=True
                )
            ],
            "size": rng.choice([7.0, 7.5, 8.0], rows),
            "zip": rng.choice(["00501", "10001", "94110"], rows),
            "member": rng.random(rows) < 0.5,
            "region": rng.choice(["NA", "EU", "AS"], rows),
        }
    )


def spelled(table, spelling):
    number, day, delimiter = {
        "plain": (str, "%Y-%m-%d", ","),
        "german": (lambda x: german(x).removesuffix(",00"), "%d/%m/%Y", ";"),
        "american": (lambda x: f"${x:,.2f}", "%m/%d/%Y", ","),
        "named months": (str, "%d %b %Y", "\t"),
    }[spelling]
    table = table.set_column(1, "day", [[d.strftime(day) for d in table["day"].to_pylist()]])
    table = table.set_column(2, "size", [[str(size) for size in table["size"].to_pylist()]])
    return as_csv(table, number, delimiter=delimiter)


SPELLINGS = ["plain", "german", "american", "named months"]


@pytest.mark.parametrize(("seed", "spelling"), list(enumerate(SPELLINGS)))
def test_a_row_alone_in_a_file_gets_the_cluster_that_it_had_in_its_table(seed, spelling):
    header, *lines = spelled(customers(seed), spelling).splitlines(keepends=True)
    path = saved("".join([header, *lines]))
    run(
        "fit",
        path,
        "--k",
        4,
        "--n-init",
        1,
        "--categorical",
        "size",
        "--exact-levels",
        "--out",
        "out",
    )
    model = mixscale.load("out")
    assert [model.predict(saved(header + line, "one.csv"))[0] for line in lines] == clusters_in(
        "out"
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_table_gives_the_same_roles_and_labels_in_every_form(seed):
    table = customers(seed, 60)
    texts = [saved(spelled(table, spelling), f"{spelling}.csv") for spelling in SPELLINGS]
    strings = pd.read_csv("german.csv", sep=";", dtype=str, keep_default_na=False)
    forms = [
        written(table),
        table.to_pandas(),
        pl.from_arrow(table),
        table.to_pylist(),
        strings,
        *texts,
    ]
    results = [mixscale.fit(form, 3, n_init=2, categorical="size") for form in forms]
    expected = results[0].model.predict(table).tolist()
    assert len(set(expected)) == 3
    for form, result in zip(forms, results, strict=True):
        roles = [column["role"] for column in result.summary["columns"].values()]
        assert roles == ["numeric"] * 2 + ["categorical"] * 4
        assert (
            result.model.predict(form).tolist() == result.model.predict(table).tolist() == expected
        )
        assert results[0].model.predict(form).tolist() == expected
