"""Quantities that are written as text, from the first reading to new rows, filled gaps and SQL."""

import datetime as dt

import duckdb
import pyarrow as pa
import pytest

import mixscale
from mixscale.to_sql.model_query import to_sql
from tests.explain.recounting import check_rules
from tests.helpers import labels_in, written
from tests.texts import as_csv, roles_of, saved, values_of, warnings_of

STEPS = [*range(1, 13), *range(40, 52)]


def month(n):
    return dt.date(2012 + n // 12, 1 + n % 12, 1)


def day(n):
    return dt.date(2023, 12, 1) + dt.timedelta(days=3 * n)


# A column's name, how it writes a number from 1 to 51, and what that stands for.
WRITTEN = {
    "unit": ("x", lambda n: f"{n / 2} kg", lambda n: n / 2),
    "plural": ("x", lambda n: f"{n} year{'s' * (n > 1)}", float),
    "letter case": ("x", lambda n: f"{n} {'KG' if n % 2 else 'kg'}", float),
    "billions": ("x", lambda n: f"${n / 4}B", lambda n: n / 4 * 1e9),
    "decimal comma": ("x", lambda n: f"{n},5km", lambda n: n + 0.5),
    "code before": ("x", lambda n: f"EUR {n * 100:,}.25", lambda n: n * 100 + 0.25),
    "k and M": (
        "x",
        lambda n: f"{n / 10}M" if n > 30 else f"{n * 10}k",
        lambda n: n * (1e5 if n > 30 else 1e4),
    ),
    "k among bare": (
        "x",
        lambda n: f"{n}K" if n > 50 else str(n * 10),
        lambda n: n * (1e3 if n > 50 else 10),
    ),
    "past 24 hours": ("x", lambda n: f"{n}:05:30", lambda n: dt.timedelta(hours=n, seconds=330)),
    "one past 24 hours": (
        "x",
        lambda n: f"{n // 2 - (n < 51) * (n // 40 * 2)}:{n:02}:00",
        lambda n: dt.timedelta(hours=n // 2 - (n < 51) * (n // 40 * 2), minutes=n),
    ),
    "pandas' durations": ("x", lambda n: f"{n} days 03:00:00", lambda n: dt.timedelta(n, hours=3)),
    "ISO durations": ("x", lambda n: f"PT{n}H1.5S", lambda n: dt.timedelta(hours=n, seconds=1.5)),
    "hours and minutes": ("x", lambda n: f"{n}h 5m", lambda n: dt.timedelta(hours=n, minutes=5)),
    "Dec-2015": ("x", lambda n: f"{month(n):%b-%Y}", month),
    "December 2015": ("x", lambda n: f"{month(n):%B %Y}", month),
    "digits": ("order_date", lambda n: int(f"{day(n):%Y%m%d}"), day),
    "digits of months": ("period", lambda n: int(f"{month(n):%Y%m}"), month),
}


@pytest.mark.parametrize("file", ["csv", "parquet"])
@pytest.mark.parametrize("notation", WRITTEN)
def test_a_notation_is_read_alike_by_the_fit_new_rows_rules_and_sql(notation, file):
    name, write, value = WRITTEN[notation]
    table = pa.table({name: [write(n) for n in STEPS]})
    store = (
        written if file == "parquet" else lambda rows, path="table.csv": saved(as_csv(rows), path)
    )
    source = store(table)
    assert values_of(source)[name] == [value(n) for n in STEPS]
    result = mixscale.fit(source, 2, keep=name, n_init=1, out="model")
    assert f"column {name!r} has" in result.summary["warnings"][0]
    assert labels_in("model")[name].to_pylist() == table[name].to_pylist()
    check_rules(result.segments, f"'{source}'", result.labels)
    model = mixscale.load("model")
    assert model.predict(store(table.slice(23), f"new.{file}")).tolist() == [result.labels[23]]
    found = duckdb.sql(to_sql(model._state, "table", "duckdb").replace('"table"', f"'{source}'"))
    assert [row[-1] for row in found.fetchall()] == result.labels.tolist()


@pytest.mark.parametrize("notation", ["unit", "past 24 hours", "digits"])
def test_a_gap_is_filled_in_the_columns_own_notation(notation):
    name, write, _ = WRITTEN[notation]
    table = pa.table({name: [*map(write, range(11, 34)), None], "y": [0.5, 1.5] * 12})
    filled = mixscale.impute(table, missing="mean")[name].to_pylist()
    assert filled == [*map(write, range(11, 34)), {"unit": "11 kg"}.get(notation, write(22))]


@pytest.mark.parametrize(
    "cells",
    [
        [f"{n}{'ABC'[n % 3]}" for n in STEPS],
        [f"{n}B" for n in STEPS],
        [f"{n}{'KB'[n % 2]}" for n in STEPS],
        [f"{n}th" for n in STEPS],
        [f"{n}:{n:02}" for n in STEPS],
        [f"{n} {'kg' if n % 2 else 'lb'}" for n in STEPS],
        ["36 months", "60 months"] * 12,
    ],
    ids=lambda cells: cells[0],
)
def test_names_mixed_units_and_a_few_steps_stay_text(cells):
    assert values_of({"x": cells * 2})["x"] == cells * 2


def test_mixed_units_are_warned_of_and_another_unit_is_refused_in_new_rows():
    assert "'kg', 'lb'" in warnings_of({"x": [f"{n} {'kg' if n % 2 else 'lb'}" for n in STEPS] * 2})
    model = mixscale.fit({"x": [f"{n} kg" for n in STEPS]}, 2).model
    with pytest.raises(mixscale.InputError, match=r"column 'x' .* '3 lb'"):
        model.predict({"x": ["3 lb", "4 lb"]})


def test_digits_are_dates_only_where_name_and_values_agree():
    digits = [int(f"{day(n):%Y%m%d}") for n in STEPS] * 2
    table = {"revenue": digits, "day": STEPS * 2, "due_date": [n + 50 for n in digits]}
    assert values_of(table) == table


def test_the_option_that_the_warning_names_undoes_the_guess():
    digits = [int(f"{day(n):%Y%m%d}") for n in STEPS]
    assert values_of({"date": digits}, numeric="date")["date"] == digits
    assert roles_of({"x": [f"{n} kg" for n in STEPS]}, categorical="x") == {"x": "categorical"}


def test_a_gap_among_times_of_day_is_filled_with_one():
    table = pa.table({"x": ["10:00:00", "12:00:00", None], "y": [0.5, 1.5, 1]})
    assert mixscale.impute(table, missing="mean")["x"][2].as_py() == "11:00:00"


def test_a_zero_among_dates_that_are_digits_is_a_gap():
    assert values_of({"dob": [0, 0, 19991231, 20000101, 20000102]})["dob"][1:3] == [
        None,
        dt.date(1999, 12, 31),
    ]


def test_much_other_text_among_amounts_is_warned_of():
    cells = [*(f"{n} kg" for n in STEPS), *["unknown"] * 6] * 2
    assert "--numeric x" in warnings_of({"x": cells})
    assert values_of({"x": cells}, numeric="x")["x"][23:25] == [51, None]
