"""Mangled numerals, dates and notations give values or an `InputError`, never a traceback."""

import contextlib
import datetime as dt

import pyarrow as pa
from hypothesis import example, given
from hypothesis import strategies as st

import mixscale
from mixscale.columns import dates, numerals
from mixscale.columns.evidence import examine
from mixscale.columns.kinds import Kind
from mixscale.columns.notations import Notation, notation_of
from mixscale.columns.reading import GAP_WORDS, Reading
from mixscale.columns.scales import scale_of

SEEDS = [
    *("1,234.50", "1.234,5 €", "($12)", "12%-", "-1e308", "9223372036854775807", "inf", "1,3"),
    *("2024-02-29", "31/12/99 11:59 PM", "2024-01-01T10:00:00.5+05:30", "5 Sept 2020", "2024Q1"),
    *(
        "12.5 kg",
        "USD 1,200",
        "1.5M",
        "26:10:00",
        "P1DT2H",
        "Dec-2015",
        "20230901",
        "18-29",
        "5'4\"",
    ),
]
PIECES = [
    *"0123456789.,:-+/() eEkMTZ%$€'",
    "",
    "9" * 20,
    "\u2212",
    "\u00a0",
    "\u0663",
    "\n",
    "\0",
    "nan",
]


@st.composite
def mangled(draw, seeds=SEEDS):
    cell = draw(st.sampled_from(seeds))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(cell)))
        cell = cell[:at] + draw(st.sampled_from(PIECES)) + cell[at + draw(st.integers(0, 1)) :]
    return cell


READINGS = [
    *(Reading(Kind.NUMBER, decimal=mark) for mark in numerals.STYLES),
    *(
        Reading(kind, date_order=order)
        for kind in (Kind.DATE, Kind.TIMESTAMP)
        for order in dates.ORDERS
    ),
    Reading(Kind.TIME),
    Reading(Kind.NUMBER, notation=Notation.UNIT, measure="USD"),
    Reading(Kind.NUMBER, notation=Notation.MAGNITUDE),
    Reading(Kind.DURATION, notation=Notation.DURATION),
    Reading(Kind.DATE, notation=Notation.MONTH),
    Reading(Kind.DATE, notation=Notation.DAY_DIGITS),
]


@given(st.lists(mangled(), min_size=1, max_size=6), st.sampled_from(READINGS))
@example(["-1e308"], next(each for each in READINGS if each.kind == Kind.DURATION))
def test_what_a_reading_makes_of_a_cell_depends_on_that_cell_alone(cells, reading):
    def read(some):
        return reading.values(pa.array(some)).cast(pa.string()).to_pylist()

    assert read(cells) == [read([cell])[0] for cell in cells]


@given(st.lists(mangled(), min_size=1, max_size=6))
def test_any_cells_can_be_examined(cells):
    found = examine(pa.array(cells), GAP_WORDS)[0]
    assert max(found.numbers, found.times) <= found.cells <= len(cells)
    assert set(scale_of(list(set(cells))) or ()) <= set(cells)
    notation_of(cells, 0)


@given(
    st.sampled_from(SEEDS).flatmap(lambda seed: st.lists(mangled([seed]), min_size=1, max_size=30))
)
def test_a_column_of_mangled_cells_is_described_or_refused_in_words(cells):
    with contextlib.suppress(mixscale.InputError):
        assert mixscale.describe({"date": cells})["rows"] == len(cells)


@given(st.decimals(-(10**12), 10**12, places=2), st.sampled_from([",.", ".,", " ,", "'."]))
def test_an_amount_is_read_back_however_its_digits_are_grouped(amount, marks):
    cell = f"{amount:,.2f} €".translate(str.maketrans(",.", marks))
    assert numerals.parse(pa.array([cell]), marks[1], whole=False)[0].as_py() == float(amount)


@given(
    st.datetimes(dt.datetime(1000, 1, 1)),
    st.sampled_from(
        ["%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %B %Y %I:%M:%S %p", "%b %d, %Y %H:%M:%S"]
    ),
)
def test_a_time_is_read_back_in_each_form(time, form):
    read = Reading(Kind.TIMESTAMP).values(pa.array([time.strftime(form)]))
    assert read[0].as_py() == time.replace(microsecond=0)
