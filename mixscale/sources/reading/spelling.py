"""What a column of text holds: numbers, dates or levels, judged from every one of its cells."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.errors import InputError, counted
from mixscale.sources.cells import to_numpy
from mixscale.sources.reading import dates, numerals
from mixscale.sources.reading.level_names import strings

GAP_WORDS = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "?", "\\N")
# A column with at most this share of other text, and many different numbers, is a column of numbers.
_STRAY_SHARE, _MANY_NUMBERS = 0.05, 20
# With a share this small, however few the numbers.
_RARE_STRAY_SHARE = 0.001

_FORMS = {
    **numerals.FORMS,
    "code": r"^[-+]?0\d+$",
    "whole": r"^-?(0|[1-9]\d{0,17})(\.0+)?$",
    "boolean": r"(?i)^(true|false)$",
}


@dataclass(frozen=True)
class Reading:
    """How to convert a column, and what the user should know about that."""

    convert: Callable[[pa.Array], pa.Array]
    warning: str | None = None
    # Why the column cannot be read without the user's word, and what to pass.
    doubt: str | None = None


@dataclass
class Evidence:
    """What a column's cells have looked like so far."""

    cells: int = 0
    # How many cells have each form.
    forms: Counter[str] = field(default_factory=Counter)
    most_numbers: int = 0
    units: set[str] = field(default_factory=set)
    date_formats: tuple[str, ...] = tuple(dates.FORMATS)
    # The first cell that is no number in each style, with its file and row.
    strays: dict[str, tuple[str, str, int]] = field(default_factory=dict)
    example: str = ""

    def add(self, column: pa.Array, file: str, first_row: int) -> None:
        """Take in a batch of trimmed cells, whose gaps are null."""
        count = len(column) - column.null_count
        if not count:
            return
        self.cells += count
        if plain := numerals.plain_forms(column):
            self.forms.update(plain)
            self.date_formats = ()
            self.most_numbers = max(
                self.most_numbers, len(column.slice(0, 2000).drop_null().unique())
            )
            return
        encoded = column.dictionary_encode()
        values, codes = encoded.dictionary, to_numpy(encoded.indices, len(encoded.dictionary))
        rows = np.bincount(codes, minlength=len(values) + 1)[:-1]
        for form, pattern in _FORMS.items():
            fits = to_numpy(pc.match_substring_regex(values, pattern).cast(pa.int8())) > 0
            self.forms[form] += int(rows[fits].sum())
            if form in numerals.STYLES:
                self.most_numbers = max(self.most_numbers, int(fits.sum()))
                if form not in self.strays and not fits.all():
                    row = int(np.argmax(np.append(~fits, False)[codes]))
                    self.strays[form] = column[row].as_py(), file, first_row + row
            if form == "separated" and fits.any():
                self.example = self.example or values[int(fits.argmax())].as_py()
        if self.most_numbers:
            self.units |= numerals.units(values)
        self.date_formats = tuple(name for name in self.date_formats if dates.fits(values, name))
        self.example = self.example or (values[0].as_py() if self.date_formats else "")

    @property
    def style(self) -> str | None:
        """The decimal mark that the column's own numbers prove, if they do."""
        point, comma = self.forms["."], self.forms[","]
        return (
            None
            if point == comma or 2 * max(point, comma) < self.cells
            else "."
            if point > comma
            else ","
        )

    @property
    def date_order(self) -> str | None:
        """Whether the column's own dates prove that the day or the month comes first."""
        orders = {dates.FORMATS[name].order for name in self.date_formats} if self.cells else set()
        return orders.pop() if len(orders) == 1 else None

    def reading(self, as_levels: bool, decimal: str | None, date_order: str | None) -> Reading:
        """The verdict. `decimal` and `date_order` settle what the column leaves open."""
        forms = self.forms
        if not self.cells:
            return Reading(lambda column: pa.nulls(len(column)))
        if forms["boolean"] == self.cells and not as_levels:
            return Reading(lambda column: pc.utf8_lower(column).cast(pa.bool_()))
        if as_levels:
            # 3 and 3.0 are one level. Any other spelling may matter: 1.1 is not version 1.10.
            whole = forms["whole"] == self.cells and (decimal != "," or not forms["separated"])
            return (
                Reading(partial(numerals.parse, style=".", whole=True))
                if whole
                else Reading(_as_it_is)
            )
        if self.date_formats:
            return self._dates(date_order)
        if forms["code"] or len(self.units) > 1:
            return Reading(_as_it_is)
        return self._numbers(decimal)

    def _dates(self, order: str | None) -> Reading:
        formats = [
            name
            for name in self.date_formats
            if dates.FORMATS[name].order in (None, self.date_order or order)
        ]
        if formats:
            return Reading(partial(dates.parse, name=formats[0]))
        doubt = f"has dates such as {self.example!r}, which can be read two ways. Pass --date-order dmy or mdy"
        return Reading(_as_it_is, doubt=doubt)

    def _numbers(self, decimal: str | None) -> Reading:
        style = self.style or decimal or "."
        strays = self.cells - self.forms[style]
        many = self.most_numbers > _MANY_NUMBERS
        warning = None
        if strays:
            text, file, row = self.strays[style]
            found = f"has {counted(strays, 'cell')} of other text among its numbers, "
            found += f"first {text[:40]!r} in row {row + 1:,} of {file}"
            if strays > self.cells * (_STRAY_SHARE if many else _RARE_STRAY_SHARE):
                doubt = (
                    f"{found}. Pass --na to say which text is a gap"
                    if many and 2 * strays < self.cells
                    else None
                )
                return Reading(_as_it_is, doubt=doubt)
            warning = f"{found}. They are read as gaps; --categorical reads the column as levels."
        if self.forms["separated"] and not (self.style or decimal):
            doubt = f"has numbers such as {self.example!r}, which can be read two ways. Pass --decimal '.' or ','"
            return Reading(_as_it_is, doubt=doubt)
        whole = self.forms["integer"] == self.forms[style]
        return Reading(partial(numerals.parse, style=style, whole=whole), warning)


def cleaned(column: pa.ChunkedArray, gap_words: tuple[str, ...]) -> pa.Array:
    """The cells without surrounding space, and null where they say that there is no value."""
    cells = pc.utf8_trim_whitespace(column.combine_chunks().cast(pa.string()))
    return pc.if_else(
        pc.is_in(cells, value_set=strings(["", *gap_words])),
        pa.nulls(len(cells), pa.string()),
        cells,
    )


def agreed(found: set[str | None]) -> str | None:
    """What the columns that prove anything agree on."""
    proven = found - {None}
    return proven.pop() if len(proven) == 1 else None


def check_decimal(name: str, evidence: Evidence, decimal: str | None) -> None:
    """Refuse a decimal mark that the column's own numbers contradict."""
    if decimal and evidence.style and evidence.style != decimal:
        text, file, row = evidence.strays.get(decimal, ("", "the input", 0))
        raise InputError(
            f"column {name!r} has {text!r} in row {row + 1:,} of {file}, which is no number with "
            f"--decimal {decimal}. Leave that option out."
        )


def _as_it_is(column: pa.Array) -> pa.Array:
    return column
