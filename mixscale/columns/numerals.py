"""Numbers as people and spreadsheets write them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns.cells import matching, only
from mixscale.columns.level_names import strings

STYLES = (".", ",")

SPACE = " \u00a0\u202f\u2009"
CURRENCY = "$€£¥₹"
_SIGN = "[-+\u2212]"


def _pattern(point: str, group: str) -> str:
    groups = f"[{group}{SPACE}'\u2019]"
    # The middle groups have two digits in India.
    whole = rf"(\d+|[1-9]\d{{0,2}}({groups}\d{{3}})+|[1-9]\d?({groups}\d\d)+{groups}\d{{3}})"
    digits = rf"({whole}([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?"
    before, after = f"([{CURRENCY}][{SPACE}]?)?", f"([{SPACE}]?[{CURRENCY}%])?"
    signed = rf"({_SIGN}?{before}|{before}{_SIGN}){digits}{after}|{before}{digits}-{after}"
    return rf"^({signed}|{before}\({before}{digits}{after}\)|{_SIGN}?(?i:inf|infinity|nan))$"


FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
INTEGER = r"^[-+]?(\d{1,18}|[1-8]\d{18})$"
# A number that SQL's CAST reads too.
BARE = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# A number whose one mark may be either the decimal mark or that of thousands.
SEPARATED = r"^[^.,]*\d[.,]\d{3}\D*$"

# A cast that fails is slow, so it is tried on this many cells first.
_TRIAL = 128
_DECIMAL_POINT = re.compile(r"\.(\d\d?|\d{4,})\Z|(^-?0|\d{4})\.\d")


def cast_or_none(text: pa.Array, target: pa.DataType) -> pa.Array | None:
    """The cells in a type, if Arrow can read every one of them as it is."""
    try:
        if len(text) > _TRIAL:
            text.slice(0, _TRIAL).cast(target)
        return text.cast(target)
    except pa.ArrowInvalid:
        return None


def bare_numbers(text: pa.Array) -> pa.Array | None:
    """The cells as numbers if all are plainly so, found without a pattern for each cell. Else None.

    Integers come back only where their text can be made again from them. Floats come back only
    where some cell rules out the decimal comma.
    """
    if text.null_count == len(text):
        return None
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(text) + 1, 4 * text.offset)
    if offsets[0] == offsets[-1]:
        return None
    letters = np.frombuffer(data, np.uint8, offsets[-1])
    lowest, highest = letters[offsets[0] :].min(), letters[offsets[0] :].max()
    if lowest < ord("+") or highest > ord("e"):
        return None
    if lowest >= ord("-") and highest <= ord("9") and not (letters == ord(".")).any():
        starts = offsets[:-1][np.diff(offsets) > 1]
        padded = letters[starts + (letters[starts] == ord("-"))] == ord("0")
        return None if padded.any() else cast_or_none(text, pa.int64())
    return None if first_with_decimal_point(text) is None else cast_or_none(text, pa.float64())


def first_with_decimal_point(text: pa.Array) -> int | None:
    """The first cell, among the leading ones, whose point cannot be one that groups thousands."""
    # It is nearly always among the very first, and Arrow would take longer to compile the pattern.
    for first in range(0, min(len(text), 8 * _TRIAL), 32):
        for row, cell in enumerate(text.slice(first, 32).to_pylist(), first):
            if cell and _DECIMAL_POINT.search(cell):
                return row
    return None


def units(values: pa.Array) -> set[str]:
    """The currency and percent signs among some numbers. Amounts in several cannot be compared."""
    marked = values.filter(pc.match_substring_regex(values, f"[{CURRENCY}%]"))
    return {unit for unit in f"{CURRENCY}%" if pc.any(pc.match_substring(marked, unit)).as_py()}


def parse(values: pa.Array, style: str, whole: bool) -> pa.Array:
    """Text as int64 or float64. What is no number becomes null, and 12% is 0.12."""
    if whole:
        values = only(values, matching(values, INTEGER))
        return pc.replace_substring_regex(values, r"^\+", "").cast(pa.int64())
    if style == "." and (numbers := cast_or_none(values, pa.float64())) is not None:
        return numbers
    values = only(values, matching(values, FORMS[style]))
    digits = pc.replace_substring_regex(values, "^[^\\d.,iInN]+|[^\\dfFyYnN]+$", "")
    digits = pc.replace_substring_regex(
        digits, f"[{',' if style == '.' else '.'}{SPACE}'\u2019]", ""
    )
    numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    negative = pc.match_substring_regex(values, "(^|[^eE])[-\u2212(]")
    numbers = pc.if_else(negative, pc.negate(numbers), numbers)
    hundred = strings(["100"]).cast(pa.float64())[0]
    return pc.if_else(pc.match_substring(values, "%"), pc.divide(numbers, hundred), numbers)
