"""What a column's text has looked like: counts of the forms that its cells have.

Each batch is examined on its own, on any core, and the counts are added up in the rows' order.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from mixscale.arrays import Array
from mixscale.columns import dates, numerals
from mixscale.columns.cells import from_numpy, matching, only, to_numpy
from mixscale.columns.reading import BOOLEAN, GAP_WORDS, cleaned

# The different words that are kept, to tell a short list of levels.
WORDS = 300
# So many different whole numbers may be codes. More are amounts.
FEW_CODES = 20
_NUMBER_FORMS = {
    "integer": numerals.INTEGER,
    "bare": numerals.BARE,
    "separated": numerals.SEPARATED,
    # Leading zeros, a phone number, or more digits than any amount has.
    "code": r"^([-+]?0\d+|\+\d{9,}|\d{20,}|9\d{18})$",
    "fraction": r"[.,]\d*[1-9]",
    "whole": r"^-?(0|[1-9]\d{0,17})(\.0+)?$",
}
_LIST = r"^[1-9]\d?(,[1-9]\d?)+$"
# What statistics packages and spreadsheets leave in a cell that has no value.
_PLACEHOLDER = r"^([-.\x{2013}\x{2014}]{1,3}|#[A-Z/0]+[!?]|0000-00-00( 00:00:00)?)$"
# Most words fail the first of these patterns, which is quick to compile, and the rest the second.
_MAY_BE_NO_WORD = r"(?i)^([^a-z]|[a-z]{3,9}\.? \d\d?,? \d{4}|(true|false|inf|infinity|nan)$)"
_NOT_A_WORD = "|".join(
    f"(?:{pattern})"
    for pattern in (*numerals.FORMS.values(), dates.ANY, BOOLEAN, _LIST, _PLACEHOLDER)
)


class Cell(NamedTuple):
    """A cell to show in a message."""

    text: str
    file: str
    row: int

    def __str__(self) -> str:
        return f"{self.text[:40]!r} in row {self.row + 1:,} of {self.file}"


@dataclass
class Evidence:
    """The forms of a column's cells, gaps aside."""

    cells: int = 0
    # How many cells have each form: a decimal mark or an order of dates that reads them, and more.
    forms: Counter[str] = field(default_factory=Counter)
    # The most different numbers or dates in one batch.
    most_values: int = 0
    units: set[str] = field(default_factory=set)
    date_formats: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    gap_words: set[str] = field(default_factory=set)
    # The different cells of a typed source, until they are more than FEW_CODES.
    first_cells: set[str] = field(default_factory=set)
    # By form: the first cell that does not have it, and one that does.
    strays: dict[str, Cell] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, later: "Evidence", file: str, first_row: int) -> None:
        """Take in the evidence of a batch that begins at this row of a file."""
        self.cells += later.cells
        self.forms.update(later.forms)
        self.most_values = max(self.most_values, later.most_values)
        self.units |= later.units
        self.date_formats |= later.date_formats
        self.gap_words |= later.gap_words
        if len(self.first_cells) <= FEW_CODES:
            self.first_cells |= later.first_cells
        if len(self.words) <= WORDS:
            self.words |= later.words
        for form, cell in later.strays.items():
            self.strays.setdefault(form, Cell(cell.text, cell.file or file, first_row + cell.row))
        self.examples = later.examples | self.examples

    def proven(self, first: str, second: str) -> str | None:
        """Which of two decimal marks, or two orders of dates, the column's own cells prove."""
        one, other = self.forms[first], self.forms[second]
        if one == other or 2 * max(one, other) < self.cells:
            return None
        return first if one > other else second

    @property
    def few_whole_numbers(self) -> bool:
        """Whether the numbers are whole, few and repeated, as codes are."""
        few = 0 < len(self.first_cells) <= min(FEW_CODES, self.cells / 2)
        return few and self.forms["integer"] == self.numbers > 0

    @property
    def numbers(self) -> int:
        return max(self.forms[style] for style in numerals.STYLES)

    @property
    def times(self) -> int:
        return max(self.forms[form] for form in (*dates.ORDERS, "clock"))


def examine(text: pa.Array, gap_words: tuple[str, ...]) -> tuple[Evidence, pa.Array]:
    """The evidence of a batch of text, and the batch in the form that is quickest to read again.

    That is numbers or dates where all its cells are plainly so, and else the text as it was.
    """
    found = Evidence()
    if types.is_dictionary(text.type):
        _tally(found, text.dictionary, to_numpy(text.indices, len(text.dictionary)), gap_words)
        return found, text
    # No usual gap word looks like a number or a date, so most batches need no search for them.
    values = _plain(text) if set(gap_words) <= set(GAP_WORDS) else None
    if values is None and matching(text.slice(0, 128), r"^\s*-?\d").any():
        cells = cleaned(text, gap_words)
        if (values := _plain(cells)) is not None:
            _note_gaps(found, text.filter(cells.is_null()).unique(), gap_words)
            found.forms["padded"] = _padded(text, cells)
    if values is not None:
        _note_plain(found, text, values)
        return found, values
    head = text.slice(0, 1024)
    if len(text) > len(head) and len(head.unique()) > 0.99 * len(head):
        # Keys and free text: a dictionary of them would cost time and save nothing.
        _tally(found, text, np.arange(len(text)), gap_words)
        return found, text
    coded = text.dictionary_encode()
    _tally(found, coded.dictionary, to_numpy(coded.indices, len(coded.dictionary)), gap_words)
    return found, coded


def share_of_values(text: pa.Array, gap_words: tuple[str, ...]) -> float:
    """How many of the cells are no plain words, as a share of those that are not gaps; 1 if none is."""
    cells = cleaned(text, gap_words).drop_null()
    return float(_no_words(cells).mean()) if len(cells) else 1.0


def _no_words(values: pa.Array) -> Array:
    found = matching(values, _MAY_BE_NO_WORD)
    if len(places := np.flatnonzero(found)):
        found[places] = matching(values.take(from_numpy(places)), _NOT_A_WORD)
    return found


def _plain(text: pa.Array) -> pa.Array | None:
    numbers = numerals.bare_numbers(text)
    return dates.iso_values(text) if numbers is None else numbers


def _note_plain(found: Evidence, text: pa.Array, values: pa.Array) -> None:
    found.cells = len(values) - values.null_count
    found.most_values = len(values.slice(0, 1024).unique())
    if types.is_integer(values.type):
        forms = [".", ",", "bare", "integer", "whole"]
    elif types.is_floating(values.type):
        head = to_numpy(values.slice(0, 1024))
        forms = [
            ".",
            "bare",
            "fraction" if (head != np.floor(head)).any() else "whole",
        ]
    else:
        forms = [*dates.ORDERS, "iso"]
        forms += ["day"] if types.is_date(values.type) else ["zoned"] * bool(values.type.tz)
    found.forms.update(dict.fromkeys(forms, found.cells))
    if found.cells:
        row = pc.index(values.is_valid(), True).as_py() if values.null_count else 0
        first = Cell(text[row].as_py().strip(), "", row)
        others = {*numerals.STYLES, *dates.ORDERS, "clock"} - set(forms)
        found.strays = dict.fromkeys(others, first)
        if types.is_floating(values.type):
            row = numerals.first_with_decimal_point(text) or 0
            found.strays[","] = Cell(text[row].as_py() or "", "", row)


def _tally(found: Evidence, text: pa.Array, codes: Array, gap_words: tuple[str, ...]) -> None:
    """Count the forms of the cells `text[codes]`. The code after the last is a gap."""
    rows = np.bincount(codes, minlength=len(text) + 1)[:-1]
    values = cleaned(text, gap_words)
    if values.null_count:
        _note_gaps(found, only(text, rows > 0).filter(values.is_null()).unique(), gap_words)
        rows = rows * to_numpy(values.is_valid().cast(pa.int8()))
    found.cells, found.forms["padded"] = int(rows.sum()), _padded(text, values)
    used = rows > 0
    special = _no_words(values) & used
    words = np.flatnonzero(used & ~special)[: WORDS + 1]
    found.words = {word[:80] for word in values.take(from_numpy(words)).to_pylist()}
    places = np.flatnonzero(special)
    some = values.take(from_numpy(places))
    forms = _forms(found, some) if len(some) else {}
    for form, fits in forms.items():
        found.forms[form] = int(rows[places[fits]].sum())
        if fits.any():
            found.examples[form] = some[int(fits.argmax())].as_py()
    first_cell = _first_of(used, values, codes)
    for form in (*numerals.STYLES, *dates.ORDERS, "clock"):
        stray = first_cell
        if form in forms:
            misfits = used.copy()
            misfits[places[forms[form]]] = False
            stray = _first_of(misfits, values, codes)
            found.most_values = max(found.most_values, int(forms[form].sum()))
        if stray:
            found.strays[form] = stray


def _first_of(wanted: Array, values: pa.Array, codes: Array) -> Cell | None:
    """The first of the cells `values[codes]` whose value is wanted."""
    if not wanted.any():
        return None
    wanted = np.append(wanted, False)
    # It is nearly always among the first rows.
    row = next(int(m.argmax()) for n in (64, None) if (m := wanted[codes[:n]]).any())
    return Cell(values[int(codes[row])].as_py(), "", row)


def _forms(found: Evidence, values: pa.Array) -> dict[str, Array]:
    """Which of some different values have each form."""
    forms = {style: matching(values, numerals.FORMS[style]) for style in numerals.STYLES}
    numbers = forms["."] | forms[","]
    if numbers.any():
        forms |= {form: numbers & matching(values, p) for form, p in _NUMBER_FORMS.items()}
        found.units = numerals.units(only(values, numbers))
        if "%" in found.units:
            forms["percent"] = numbers & matching(values, "%")
    if (lists := matching(values, _LIST)).any():
        codes = [
            list(map(int, cell.split(","))) for cell in values.filter(_mask(lists)).to_pylist()
        ]
        forms["list"], forms["rising list"] = lists, lists.copy()
        forms["rising list"][lists] = [sorted(set(picked)) == picked for picked in codes]
    if numbers.all():
        return forms
    forms |= {"boolean": matching(values, BOOLEAN), "placeholder": matching(values, _PLACEHOLDER)}
    return forms | (_date_forms(found, values) if matching(values, dates.ANY).any() else {})


def _date_forms(found: Evidence, values: pa.Array) -> dict[str, Array]:
    forms = {"clock": dates.parse(values, (dates.TIME_OF_DAY,)).formats >= 0}
    forms["past a day"] = matching(values, r"^\d\d:[0-5]\d:[0-5]\d") & ~forms["clock"]
    marks = {name: np.zeros(len(values), bool) for name in ("zoned", "ordered", "short", "month")}
    for order in dates.ORDERS:
        formats = dates.formats_in(order)
        parsed = dates.parse(values, formats)
        forms[order] = parsed.formats >= 0
        marks["zoned"] |= parsed.zoned & forms[order]
        for place in np.unique(parsed.formats[forms[order]]):
            form, fits = formats[place], parsed.formats == place
            marks["ordered"] |= fits & bool(form.order)
            marks["short"] |= fits & ("%y" in form.fields)
            marks["month"] |= fits & ("%d" not in form.fields)
            example = values[int(fits.argmax())].as_py()
            found.date_formats.add(f"{form.order or ''}:{_strptime(form, example)}")
    forms["day"] = forms["dmy"] & (matching(values, dates.ISO_DATE) | marks["month"])
    forms["iso"] = forms["dmy"] & matching(values, r"^\d{4}-\d\d-\d\d")
    return forms | marks


def _strptime(form: dates.DateFormat, example: str) -> str:
    """The date's part of a strptime pattern for a cell, such as %d/%m/%Y."""
    between = [*re.findall(r"[-/., ]+", example)[:2], "", ""]
    fields = form.fields.split()
    return (
        "".join(field + mark for field, mark in zip(fields[:-1], between, strict=False))
        + fields[-1]
    )


def _note_gaps(found: Evidence, gaps: pa.Array, gap_words: tuple[str, ...]) -> None:
    found.gap_words = {cell.strip() for cell in gaps.drop_null().to_pylist()} & set(gap_words)


def _padded(text: pa.Array, trimmed: pa.Array) -> int:
    return pc.not_equal(pc.binary_length(text), pc.binary_length(trimmed)).true_count


def _mask(wanted: Array) -> pa.Array:
    return from_numpy(wanted.astype(np.int8)).cast(pa.bool_())
