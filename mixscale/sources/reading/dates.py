"""Dates and times as people and spreadsheets write them."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from mixscale.sources.reading.level_names import strings

_CLOCK = r"(,? \d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?)?"
_ISO_CLOCK = r"[ T]\d\d:\d\d(:\d\d(\.\d{1,9})?)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*"


class Format(NamedTuple):
    """One way to write dates."""

    pattern: str
    # For strptime, once every separator is a space. ISO forms need none.
    fields: str | None = None
    order: str | None = None


FORMATS = {
    "iso date": Format(r"\d{4}-\d\d-\d\d"),
    "iso": Format(rf"\d{{4}}-\d\d-\d\d({_ISO_CLOCK})?"),
    "iso instant": Format(rf"\d{{4}}-\d\d-\d\d{_ISO_CLOCK} ?(Z|UTC|[-+]\d\d(:?\d\d)?)"),
    "clock": Format(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?"),
    "year first": Format(rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_CLOCK}", "%Y %m %d"),
    "day first": Format(rf"\d\d?[-/.]\d\d?[-/.]\d{{4}}{_CLOCK}", "%d %m %Y", "dmy"),
    "month first": Format(rf"\d\d?[-/]\d\d?[-/]\d{{4}}{_CLOCK}", "%m %d %Y", "mdy"),
    "day first, short": Format(rf"(\d\d?/\d\d?/|\d\d\.\d\d\.)\d\d{_CLOCK}", "%d %m %y", "dmy"),
    "month first, short": Format(rf"\d\d?/\d\d?/\d\d{_CLOCK}", "%m %d %y", "mdy"),
    "day and name": Format(rf"\d\d?[- ]{_MONTH}[- ]\d{{4}}{_CLOCK}", "%d %b %Y"),
    "day and name, short": Format(rf"\d\d?-{_MONTH}-\d\d{_CLOCK}", "%d %b %y"),
    "name and day": Format(rf"{_MONTH} \d\d?,? \d{{4}}{_CLOCK}", "%b %d %Y"),
}


def fits(values: pa.Array, name: str) -> bool:
    """Whether every value is a real date or time in the format."""
    pattern = f"^({FORMATS[name].pattern})$"
    if not all(
        pc.all(pc.match_substring_regex(part, pattern)).as_py()
        for part in (values.slice(0, 1), values)
    ):
        return False
    try:
        parse(values, name)
    except pa.ArrowInvalid:
        return False
    return True


def parse(column: pa.Array, name: str) -> pa.Array:
    """Text as dates, timestamps or times of day."""
    if name == "iso date":
        return column.cast(pa.date32())
    if name == "clock":
        on_a_day = pc.replace_substring_regex(
            pc.replace_substring_regex(column, r"^(\d):", r"0\1:"), "^(.)", r"1970-01-01 \1"
        )
        return on_a_day.cast(pa.timestamp("us")).cast(pa.time64("us"))
    if (fields := FORMATS[name].fields) is None:
        column = pc.replace_substring_regex(column, r"(\.\d{6})\d+", r"\1")
        column = pc.replace_substring_regex(
            pc.replace_substring_regex(column, " ?UTC$", "Z"), " ([-+Z])", r"\1"
        )
        return column.cast(pa.timestamp("us", "UTC" if name == "iso instant" else None))
    encoded = column.dictionary_encode()
    text = pc.replace_substring_regex(encoded.dictionary, "[-/., ]+", " ")
    text = pc.replace_substring_regex(text, r"^([^:]+)$", r"\1 0:00")
    text = pc.replace_substring_regex(text, r"( \d+:\d\d)( ?[AaPp][Mm])?$", r"\1:00\2")
    twelve = pc.match_substring_regex(text, "[AaPp][Mm]$")
    blank = strings([""])[0]
    by_clock = [
        pc.strptime(pc.if_else(wanted, text, blank), f"{fields} {clock}", "s", error_is_null=True)
        for wanted, clock in ((twelve, "%I:%M:%S %p"), (pc.invert(twelve), "%H:%M:%S"))
    ]
    if (parsed := pc.coalesce(*by_clock)).null_count:
        raise pa.ArrowInvalid(f"not all dates are {name}")
    return parsed.cast(pa.timestamp("us")).take(encoded.indices)
