"""The verdict on a column of text: numbers, dates or levels, and what the user should know of that."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa

from mixscale.columns.dates import ORDERS
from mixscale.columns.evidence import Evidence
from mixscale.columns.kinds import Kind
from mixscale.columns.numerals import STYLES
from mixscale.columns.reading import Reading
from mixscale.errors import InputError, counted, listing

# A column with at most this share of other text, and many different values, is numbers or dates.
_STRAY_SHARE, _MANY_VALUES = 0.05, 20
# With a share this small, or with one stray among this many cells, however few the values.
_RARE_STRAY_SHARE, _CELLS_FOR_A_STRAY = 0.01, 5


class Verdict(NamedTuple):
    """A column's reading and its values' type. The two texts continue "column 'x' ..."."""

    reading: Reading
    type: pa.DataType
    remark: str | None = None
    # Why the column cannot be used without the user's word, and what to pass.
    doubt: str | None = None


@dataclass(frozen=True)
class Habits:
    """What the options and the other columns say of how the table is written."""

    # From the options.
    given_decimal: str | None = None
    given_order: str | None = None
    # From the columns whose own cells prove it.
    decimal: str | None = None
    order: str | None = None
    # The decimal mark that the format makes likely. "?" takes 1.234 at its word, but not 1,234.
    likely: str | None = None

    @classmethod
    def of(
        cls, columns: list[Evidence], decimal: str | None, order: str | None, likely: str | None
    ) -> "Habits":
        marks = agreed(column.proven(*STYLES) for column in columns if not _may_be_lists(column))
        orders = agreed(column.proven(*ORDERS) for column in columns)
        return cls(decimal, order, decimal or marks, order or orders, likely)


def agreed(found: Iterable[str | None]) -> str | None:
    """What all that prove anything agree on."""
    proven = set(found) - {None}
    return proven.pop() if len(proven) == 1 else None


def infer(name: str, found: Evidence, base: Reading, habits: Habits, numeric: bool) -> Verdict:
    """Judge a column that no model knows. `numeric` says that the user asked for it as a quantity."""
    if not found.cells:
        return Verdict(replace(base, kind=Kind.EMPTY), pa.null())
    if found.forms["boolean"] == found.cells:
        return Verdict(replace(base, kind=Kind.BOOLEAN), pa.bool_())
    if 2 * max(found.numbers, found.times) <= found.cells - found.forms["placeholder"]:
        return as_levels(base, habits)
    if found.times > found.numbers:
        return _inferred_dates(name, found, base, habits, numeric)
    return _inferred_numbers(name, found, base, habits, numeric)


def as_levels(
    base: Reading, habits: Habits, remark: str | None = None, doubt: str | None = None
) -> Verdict:
    """The verdict that a column is text."""
    reading = replace(base, kind=Kind.TEXT, levels=True, decimal=habits.decimal)
    return Verdict(reading, pa.string(), remark, doubt)


def numbers_verdict(found: Evidence, reading: Reading, remark: str | None = None) -> Verdict:
    """The verdict that a column is numbers with the reading's decimal mark."""
    count = found.forms[reading.decimal or "."]
    reading = replace(
        reading,
        kind=Kind.NUMBER,
        unit=min(found.units, default=None),
        strays=count < found.cells,
        plain=found.forms["bare"] == count
        and (reading.decimal != "," or found.forms["integer"] == count),
    )
    return Verdict(reading, pa.int64() if found.forms["integer"] == count else pa.float64(), remark)


def dates_verdict(found: Evidence, reading: Reading, remark: str | None = None) -> Verdict:
    """The verdict that a column is dates in the reading's order, or times of day."""
    form = date_form(found, reading.date_order)
    count, zoned = found.forms[form], found.forms["zoned"] > 0
    if form == "clock":
        kind, arrow_type = Kind.TIME, pa.time64("us")
    elif found.forms["day"] == count:
        kind, arrow_type = Kind.DATE, pa.date32()
    else:
        kind, arrow_type = Kind.TIMESTAMP, pa.timestamp("us", "UTC" if zoned else None)
    seen = (entry.partition(":") for entry in sorted(found.date_formats))
    reading = replace(
        reading,
        kind=kind,
        zoned=zoned,
        strays=count < found.cells,
        plain=form == "clock" or found.forms["iso"] == count,
        date_formats=tuple(text for order, _, text in seen if order in ("", reading.date_order)),
    )
    if found.forms["short"]:
        remark = _joined(
            remark,
            f"has two-digit years, such as {found.examples['short']!r}. They are read as 1969 to 2068; "
            "if that is wrong, write them with four digits, or --ignore the column.",
        )
    return Verdict(reading, arrow_type, remark)


def date_form(found: Evidence, order: str | None) -> str:
    """The form that counts the column's real dates or times."""
    return "clock" if 0 < found.forms["clock"] == found.times else order or "dmy"


def strays_text(found: Evidence, form: str) -> str:
    """A phrase about the cells that do not have a form."""
    count, among = found.cells - found.forms[form], "numbers" if form in STYLES else "dates"
    other = "of other text" if form in STYLES else "with no real date or time"
    return f"has {counted(count, 'cell')} {other} among its {among}, first {found.strays[form]}"


def two_ways(found: Evidence, form: str) -> str:
    """The doubt about numbers or dates that nothing settles."""
    what, flag = (
        ("numbers", "--decimal '.' or ','")
        if form == "separated"
        else ("dates", "--date-order dmy or mdy")
    )
    return f"has {what} such as {found.examples[form]!r}, which can be read two ways. Pass {flag}"


def na_is_a_code(found: Evidence) -> bool:
    """Whether NA would be at home among a column's words, as Namibia or North America are."""
    lengths = {len(word) for word in found.words}
    coded = all(re.fullmatch("[A-Z]{2,5}", word) for word in found.words)
    return bool(found.words) and coded and (2 in lengths or bool(found.words & {"EMEA", "APAC"}))


def _inferred_numbers(
    name: str, found: Evidence, base: Reading, habits: Habits, numeric: bool
) -> Verdict:
    forms, proven, remark = found.forms, found.proven(*STYLES), None
    if _may_be_lists(found) and not numeric:
        rising = forms["rising list"] == forms["list"]
        example = f"has cells such as {found.examples['list']!r}"
        if forms[","] < forms["list"] + forms["integer"] or (
            rising and (habits.decimal or habits.likely) == "."
        ):
            remedy = (
                f"read as lists of codes, each list a level. --numeric {name} reads decimal commas."
            )
            return as_levels(base, habits, f"{example}, {remedy}")
        if habits.decimal != "," and (rising or habits.decimal):
            remark = f"{example}, read as decimals. If they are lists of codes, pass --categorical {name}."
    if habits.given_decimal and proven and proven != habits.given_decimal:
        raise InputError(
            f"column {name!r} has {found.strays[habits.given_decimal]}, which is no number with "
            f"--decimal {habits.given_decimal}. Leave that option out."
        )
    if not numeric and _are_codes(found):
        return as_levels(base, habits)
    if len(found.units) > 1:
        mixed = f"has amounts in {listing(sorted(found.units))}, which cannot be compared"
        if numeric or found.most_values > _MANY_VALUES:
            return as_levels(base, habits, doubt=f"{mixed}. Convert them to one unit")
        return as_levels(base, habits, f"{mixed}, so they are read as levels.")
    at_its_word = habits.likely == "?" and "," not in found.examples.get("separated", ",")
    decimal = proven or habits.decimal or ("." if habits.likely == "." or at_its_word else None)
    if forms["separated"] and not decimal:
        if not (numeric and forms["bare"] == found.numbers):
            return as_levels(base, habits, doubt=two_ways(found, "separated"))
        decimal, remark = (
            ".",
            f"{two_ways(found, 'separated')}; the point is taken as the decimal mark.",
        )
    if 0 < forms["percent"] < found.numbers:
        remark = _joined(
            remark, "has a percent sign in only some cells. 12% is read as 0.12, and 12 as 12."
        )
    verdict = numbers_verdict(found, replace(base, decimal=decimal), remark)
    return _with_strays(name, found, decimal or ".", verdict, habits, numeric)


def _inferred_dates(
    name: str, found: Evidence, base: Reading, habits: Habits, numeric: bool
) -> Verdict:
    forms, order = found.forms, found.proven(*ORDERS) or habits.order
    if habits.given_order and found.cells - forms[habits.given_order] <= _STRAY_SHARE * found.cells:
        order = habits.given_order
    form = date_form(found, order)
    if forms["month"] and found.cells - forms[form] > max(1, _RARE_STRAY_SHARE * found.cells):
        # Seasons such as 2010-11 and 2013-14 only look like months.
        return as_levels(base, habits)
    if forms["ordered"] and not order:
        return as_levels(base, habits, doubt=two_ways(found, "ordered"))
    if 0 < forms["zoned"] < forms[form] and not numeric:
        doubt = (
            f"has times with a zone, such as {found.examples.get('zoned', 'UTC')!r}, and times without. "
            f"Pass --numeric {name} to take the latter as UTC"
        )
        return as_levels(base, habits, doubt=doubt)
    verdict = dates_verdict(found, replace(base, date_order=order))
    return _with_strays(name, found, form, verdict, habits, numeric)


def _with_strays(
    name: str, found: Evidence, form: str, verdict: Verdict, habits: Habits, numeric: bool
) -> Verdict:
    """Weigh the cells that a verdict cannot read: they are gaps, or else it is the wrong verdict."""
    if found.forms[form] == found.cells:
        return verdict
    strays = found.cells - found.forms[form] - found.forms["placeholder"]
    many, text = found.most_values > _MANY_VALUES, strays_text(found, form)
    allowed = found.cells * (_STRAY_SHARE if many else _RARE_STRAY_SHARE)
    if numeric or strays <= max(allowed, found.cells >= _CELLS_FOR_A_STRAY):
        remark = f"{text}. They are read as gaps; --categorical reads the column as levels."
        return verdict._replace(remark=_joined(verdict.remark, remark))
    base = replace(verdict.reading, strays=False, plain=False, unit=None)
    remedy = f"Pass --numeric {name} to read such cells as gaps"
    if many:
        return as_levels(
            base, habits, doubt=f"{text}. {remedy}, or --na to say which text is a gap"
        )
    few = strays <= 2 * _STRAY_SHARE * found.cells
    return as_levels(base, habits, f"{text}, so it is read as levels. {remedy}." if few else None)


def _are_codes(found: Evidence) -> bool:
    """One padded cell among many, or a few among fractions, do not make a column of codes."""
    codes = found.forms["code"]
    lone = codes == 1 and found.cells > _MANY_VALUES
    return codes > 0 and not lone and found.forms["fraction"] <= codes


def _may_be_lists(found: Evidence) -> bool:
    """Whether every number with a comma could be the answers to "tick all that apply"."""
    forms = found.forms
    return forms["list"] > 0 and forms["list"] + forms["integer"] >= found.numbers


def _joined(first: str | None, second: str) -> str:
    return f"{first} It also {second}" if first else second
