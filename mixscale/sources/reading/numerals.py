"""Numbers as people and spreadsheets write them."""

import pyarrow as pa
import pyarrow.compute as pc

from mixscale.sources.reading.level_names import strings

STYLES = (".", ",")

_SPACE = " \u00a0\u202f\u2009"
_CURRENCY = "$€£¥₹"
_SIGN = "[-+\u2212]"


def _pattern(point: str, group: str) -> str:
    groups = f"[{group}{_SPACE}'\u2019]"
    # The middle groups have two digits in India.
    whole = rf"(\d+|[1-9]\d{{0,2}}({groups}\d{{3}})+|[1-9]\d?({groups}\d\d)+{groups}\d{{3}})"
    digits = rf"({whole}([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?"
    before, after = f"([{_CURRENCY}][{_SPACE}]?)?", f"([{_SPACE}]?[{_CURRENCY}%])?"
    signed = rf"({_SIGN}?{before}|{before}{_SIGN}){digits}{after}|{before}{digits}-{after}"
    return rf"^({signed}|{before}\({before}{digits}{after}\)|{_SIGN}?(?i:inf|infinity|nan))$"


FORMS = {
    ".": _pattern(".", ","),
    ",": _pattern(",", "."),
    "integer": r"^[-+]?(\d{1,18}|[1-8]\d{18})$",
    "separated": r"^[^.,]*\d[.,]\d{3}\D*$",
}


def plain_forms(column: pa.Array) -> dict[str, int] | None:
    """The forms of a batch that is plainly numbers with a decimal point, without patterns. Else None."""
    count = len(column) - column.null_count
    first = column.slice(0, 200)
    try:
        first.cast(pa.float64())
        # Only a batch that rules out the other style, and is not all whole, needs no closer look.
        if not pc.any(
            pc.match_substring_regex(first, r"\.(\d?[1-9]|\d{4,}[1-9]|\d{3}[1-9])$")
        ).as_py():
            return None
        column.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return {".": count}


def units(values: pa.Array) -> set[str]:
    """The currencies among some values. Amounts in several cannot be compared."""
    found = pc.extract_regex(values, f"(?P<unit>[{_CURRENCY}])").drop_null()
    return set(found.field("unit").unique().to_pylist())


def parse(column: pa.Array, style: str, whole: bool) -> pa.Array:
    """Text as int64 or float64. What is no number becomes null, and 12% is 0.12."""
    target = pa.int64() if whole else pa.float64()
    if style == "." or whole:
        try:
            return column.cast(target)
        except pa.ArrowInvalid:
            pass
    encoded = column.dictionary_encode()
    values = encoded.dictionary
    values = pc.if_else(
        pc.match_substring_regex(values, FORMS[style]), values, pa.nulls(len(values), pa.string())
    )
    if whole:
        return (
            pc.replace_substring_regex(values, r"^\+|\.0+$", "").cast(target).take(encoded.indices)
        )
    digits = pc.replace_substring_regex(values, "^[^\\d.,iInN]+|[^\\dfFyYnN]+$", "")
    digits = pc.replace_substring_regex(
        digits, f"[{',' if style == '.' else '.'}{_SPACE}'\u2019]", ""
    )
    numbers = pc.replace_substring(digits, ",", ".").cast(target)
    negative = pc.match_substring_regex(values, "(^|[^eE])[-\u2212(]")
    numbers = pc.if_else(negative, pc.negate(numbers), numbers)
    hundred = strings(["100"]).cast(target)[0]
    return pc.if_else(pc.match_substring(values, "%"), pc.divide(numbers, hundred), numbers).take(
        encoded.indices
    )
