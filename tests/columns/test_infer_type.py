import datetime as dt

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.columns.kinds import Kind
from mixscale.columns.reading import Reading
from tests.helpers import written
from tests.texts import as_csv, read, roles_of, saved, values_of, warnings_of

DAYS = [f"{day}/01/2020" for day in range(1, 32)]
JANUARY = [dt.datetime(2020, 1, day) for day in range(1, 32)]


@pytest.mark.parametrize("form", ["csv", "frame", "parquet"])
@pytest.mark.parametrize(
    ("cells", "expected", "warning"),
    [
        (["NA", "EU", "AS"], ["NA", "EU", "AS"], "--na NA"),
        (["NA", "EMEA", "APAC"], ["NA", "EMEA", "APAC"], "--na NA"),
        (["1", "1,3", "2,3"], ["1", "1,3", "2,3"], "lists of codes"),
        (["1", "3,1", "1,2,3"], ["1", "3,1", "1,2,3"], "lists of codes"),
        (
            ["13/01/69", "13/01/68"],
            [dt.datetime(1969, 1, 13), dt.datetime(2068, 1, 13)],
            "two-digit years",
        ),
        ([*DAYS, "31/02/2020"], [*JANUARY, None], "'31/02/2020' in row 32"),
        ([*DAYS, "soon"], [*JANUARY, None], "'soon' in row 32"),
        ([*"12312", "x"], [1, 2, 3, 1, 2, None], "'x' in row 6"),
        (["1.5", "2", "#DIV/0!", "-", "."], [1.5, 2, None, None, None], "3 cells of other text"),
        (["50%", "7", "10%"], [0.5, 7, 0.1], "percent sign"),
        (
            ["2020-01-01 10:00Z", "2020-01-01 10:00"],
            ["2020-01-01 10:00Z", "2020-01-01 10:00"],
            "zone",
        ),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_guess_is_the_same_in_every_form_and_is_told(form, cells, expected, warning):
    table = pa.table({"x": cells, "y": np.arange(len(cells)) % 2})
    source = {"csv": saved(as_csv(table)), "frame": table, "parquet": written(table)}[form]
    assert values_of(source)["x"] == expected
    assert warning in warnings_of(source)


def test_the_flag_that_a_warning_names_overrules_the_guess():
    assert read("x\nNA\nEU\n", na="NA")["x"] == [None, "EU"]
    assert read('x,y\n1,a\n"1,3",b\n', numeric="x")["x"] == [1, 1.3]
    tickets = {
        "ticket": [f"{'PC ' * (i % 4 == 0)}{700 + i}" for i in range(32)],
        "y": [0.5, 1] * 16,
    }
    assert "--numeric ticket" in warnings_of(tickets)
    assert roles_of(tickets)["ticket"] == "ignored"
    assert values_of(tickets, numeric="ticket")["ticket"][:3] == [None, 701, 702]
    assert roles_of(tickets, categorical="ticket")["ticket"] == "categorical"


def test_na_is_a_gap_among_codes_where_the_table_writes_its_gaps_so():
    text = "state,age\nNY,30\nNA,NA\nCA,50\n"
    assert read(text)["state"] == ["NY", None, "CA"]
    assert "'NA' among short codes, read as a gap" in warnings_of("table.csv")


def test_one_padded_number_does_not_make_codes():
    assert read("x\n" + "".join(f"{n}\n" for n in range(30)) + "007\n")["x"] == [*range(30), 7]


def test_a_row_of_totals_is_noticed_by_its_label_or_its_sums():
    spend = [3, 8, 21, 5, 13, 2, 40]
    rows = {"name": [*"abcdefg", None], "spend": [*spend, sum(spend)]}
    assert "sum of the other rows in 'spend'" in warnings_of(rows)
    assert "labelled 'Grand Total'" in warnings_of(saved("name,x\na,1\nb,5\nc,2\nGrand Total,9\n"))
    assert not warnings_of({"spend": [sum(spend), *spend]})
    assert not warnings_of(saved("kind,x\ntotal,1\npart,5\npart,2\ntotal,9\n"))


@given(
    st.integers(1, 9999),
    st.integers(0, 13),
    st.integers(0, 32),
    st.integers(0, 24),
    st.integers(0, 60),
)
def test_a_date_is_read_exactly_when_the_calendar_has_it(year, month, day, hour, minute):
    try:
        expected = dt.datetime(year, month, day, hour, minute)
    except ValueError:
        expected = None
    cells = [
        f"{day}/{month}/{year:04} {hour}:{minute:02}",
        f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}",
    ]
    reading = Reading(Kind.TIMESTAMP, date_order="dmy")
    assert reading.values(pa.array(cells)).to_pylist() == [expected] * 2
    assert reading.values(pa.array(cells[1:])).to_pylist() == [expected]


def test_zones_are_applied_in_any_spelling():
    cells = [
        "2024-01-01 09:30:00.5+09:30",
        "31/12/2023 19:00:00.5 -0500",
        "1 Jan 2024 12:00:00.5 AM UTC",
    ]
    expected = dt.datetime(2024, 1, 1, microsecond=500_000, tzinfo=dt.UTC)
    assert values_of({"t": cells})["t"] == [expected] * 3


def test_a_gap_word_that_is_a_number_is_a_gap_in_typed_files_too():
    assert mixscale.describe(written({"x": [1, 3, -999]}), na="-999")["columns"]["x"]["mean"] == 2


def test_a_few_whole_numbers_that_a_typed_source_holds_as_text_are_levels():
    table = pa.table(
        {"store": ["1", "2", "7"] * 20, "amount": [str(7 * (i % 30)) for i in range(60)]}
    )
    for source in (table, written(table)):
        assert roles_of(source) == {"store": "categorical", "amount": "numeric"}
    assert roles_of(table, numeric="store")["store"] == "numeric"
    assert roles_of(saved(as_csv(table)))["store"] == "numeric"


def test_amounts_are_not_taken_for_codes_because_each_file_has_few():
    for part in range(5):
        written({"x": [str(5 * part + i % 5) for i in range(50)]}, f"parts/{part}.parquet")
    assert roles_of("parts") == {"x": "numeric"}


@pytest.mark.parametrize(
    ("cells", "role"),
    [
        (["(0, 5]", "(10, 20]", "(20, inf]"], "ordinal"),
        (["[0, 4]", "[5, 9]", "[10, 14]"], "ordinal"),
        (["(40.71, -74.01)", "(34.05, -118.24)"], "categorical"),
        (["(768, 1024)", "(1080, 1920)"], "categorical"),
        (["[0, 10)", "[5, 15)"], "categorical"),
    ],
)
def test_pairs_in_brackets_are_ordered_only_if_they_fit_together_as_intervals(cells, role):
    assert roles_of({"x": cells * 3}) == {"x": role}
