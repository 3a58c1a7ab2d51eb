"""Dates and times as people and spreadsheets write them. Each cell is read on its own."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.arrays import Array
from mixscale.columns.cells import from_numpy, matching, to_numpy
from mixscale.columns.level_names import strings
from mixscale.columns.numerals import cast_or_none

ORDERS = ("dmy", "mdy")
DAY = 86_400 * 10**6

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_D, _M, _Y, _SHORT = r"(?P<d>\d\d?)", r"(?P<m>\d\d?)", r"(?P<Y>\d{4})", r"(?P<y>\d\d)"
MONTH_NAMES = "|".join(["sept", *(f"{month[:3]}(?:{month[3:]})?" for month in _MONTHS)])
_NAME = rf"(?P<b>(?i:{MONTH_NAMES}))\.?"
_TIME = r"(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d)(?:[.,](?P<f>\d{1,9}))?)?(?: ?(?P<p>[AaPp])[Mm])?"
_ZONE = r"(?: ?(?P<z>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?"
_CLOCK = rf"(?:(?:,? |T){_TIME}{_ZONE})?"


class DateFormat(NamedTuple):
    """One way to write dates."""

    # The date's fields in strptime's letters, without what separates them.
    fields: str
    pattern: str
    # Set where the same cell could be read in the other order too.
    order: str | None = None


FORMATS = (
    DateFormat("%Y %m %d", rf"{_Y}[-/.]{_M}[-/.]{_D}{_CLOCK}"),
    DateFormat("%d %m %Y", rf"{_D}\.{_M}\.{_Y}{_CLOCK}"),
    DateFormat("%d %m %y", rf"(?P<d>\d\d)\.(?P<m>\d\d)\.{_SHORT}{_CLOCK}"),
    DateFormat("%d %m %Y", rf"{_D}[-/]{_M}[-/]{_Y}{_CLOCK}", "dmy"),
    DateFormat("%m %d %Y", rf"{_M}[-/]{_D}[-/]{_Y}{_CLOCK}", "mdy"),
    DateFormat("%d %m %y", rf"{_D}/{_M}/{_SHORT}{_CLOCK}", "dmy"),
    DateFormat("%m %d %y", rf"{_M}/{_D}/{_SHORT}{_CLOCK}", "mdy"),
    DateFormat("%d %b %Y", rf"{_D}[- ]{_NAME}[- ]{_Y}{_CLOCK}"),
    DateFormat("%d %b %y", rf"{_D}-{_NAME}-{_SHORT}{_CLOCK}"),
    DateFormat("%b %d %Y", rf"{_NAME} {_D},? {_Y}{_CLOCK}"),
    # Months and quarters, as pandas writes its periods. Each stands for its first day.
    DateFormat("%Y %m", r"(?P<Y>(?:19|20)\d\d)(?:-(?P<m>\d\d)|Q(?P<q>[1-4]))"),
)
TIME_OF_DAY = DateFormat("", _TIME)
ISO_DATE = r"^\d{4}-\d\d-\d\d$"
ISO_TIME = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
# Matches whatever has the shape of a date or a time, real or not.
ANY = re.sub(r"\?P<\w>", "?:", "|".join(f"^{f.pattern}$" for f in (*FORMATS, TIME_OF_DAY)))


class Instants(NamedTuple):
    """Cells as microseconds since 1970."""

    micros: Array
    # Each cell's place among the formats, or -1 if it is no real date in any of them.
    formats: Array
    zoned: Array


def formats_in(order: str | None) -> tuple[DateFormat, ...]:
    """The formats that can be read, once it is known whether the day or the month comes first."""
    return tuple(form for form in FORMATS if form.order in (None, order))


def iso_values(text: pa.Array) -> pa.Array | None:
    """The cells as dates or timestamps if all are in one of ISO's forms, found quickly. Else None."""
    if not matching(text.slice(0, 128), r"^\d{4}-\d\d-\d\d").any():
        return None
    targets = pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC")
    found = (cast_or_none(text, target) for target in targets)
    return next((values for values in found if values is not None), None)


def parse(values: pa.Array, formats: tuple[DateFormat, ...]) -> Instants:
    """Read each cell in the first format that it fits."""
    count = len(values)
    found = Instants(np.zeros(count, np.int64), np.full(count, -1), np.zeros(count, bool))
    for place, form in enumerate(formats):
        pattern = f"^{form.pattern}$"
        rows = np.flatnonzero(matching(values, pattern) & (found.formats < 0))
        if len(rows):
            struct = pc.extract_regex(values.take(from_numpy(rows)), pattern)
            parts = dict(zip(struct.type.names, struct.flatten(), strict=True))
            (days, real_day), (micros, real_time) = _days(parts), _time_of_day(parts)
            found.micros[rows] = days * DAY + micros
            found.formats[rows] = np.where(real_day & real_time, place, -1)
            if "z" in parts:
                found.zoned[rows] = matching(parts["z"], ".")
    return found


def _days(parts: dict[str, pa.Array]) -> tuple[Array, Array]:
    """Days since 1970, and whether the calendar has each. The 31st of February is no day in March."""
    if "Y" not in parts and "y" not in parts:
        return np.zeros(1, np.int64), np.ones(1, bool)
    if "y" in parts:
        year = _whole(parts["y"])
        year = year + np.where(year < 69, 2000, 1900)
    else:
        year = _whole(parts["Y"])
    if "b" in parts:
        names = pc.utf8_lower(pc.utf8_slice_codeunits(parts["b"], 0, 3))
        month = 1 + to_numpy(pc.index_in(names, value_set=strings([name[:3] for name in _MONTHS])))
    else:
        month = _whole(parts["m"])
    if "q" in parts:
        month = np.maximum(month, 3 * _whole(parts["q"]) - 2)
    day = _whole(parts["d"]) if "d" in parts else 1
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (start.astype("M8[D]").astype(np.int64) for start in (months, months + 1))
    real = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return first + day - 1, real


def _time_of_day(parts: dict[str, pa.Array]) -> tuple[Array, Array]:
    """Microseconds since midnight, in UTC where there is a zone, and whether a clock shows each."""
    if "H" not in parts:
        return np.zeros(1, np.int64), np.ones(1, bool)
    hour, minute, second = (_whole(parts[letter]) for letter in "HMS")
    twelve = matching(parts["p"], ".")
    real = (hour <= np.where(twelve, 12, 23)) & (minute < 60) & (second < 60)
    hour = np.where(twelve, hour % 12 + 12 * matching(parts["p"], "[Pp]"), hour)
    if "z" in parts:
        offset = _whole(pc.utf8_rpad(pc.replace_substring_regex(parts["z"], r"\D", ""), 4, "0"))
        sign = np.where(matching(parts["z"], "-"), -1, 1)
        minute = minute - sign * (offset // 100 * 60 + offset % 100)
    fraction = _whole(pc.utf8_rpad(parts["f"], 9, "0")) // 1000
    return ((hour * 60 + minute) * 60 + second) * 10**6 + fraction, real


def _whole(digits: pa.Array) -> Array:
    return to_numpy(pc.utf8_lpad(digits, 1, "0").cast(pa.int64()))
