"""Holding a new column to the reading that a model remembers for it."""

from dataclasses import replace

import pyarrow as pa

from mixscale.columns.dates import ORDERS
from mixscale.columns.evidence import Evidence
from mixscale.columns.infer_type import (
    Habits,
    Verdict,
    date_form,
    dates_verdict,
    numbers_verdict,
    strays_text,
    two_ways,
)
from mixscale.columns.kinds import Kind
from mixscale.columns.numerals import STYLES
from mixscale.columns.reading import Reading
from mixscale.errors import listing

# Past this share of unreadable cells, the column is no longer what the model was fitted on.
_STRAY_SHARE = 0.05


def recall(found: Evidence, reading: Reading, habits: Habits) -> Verdict:
    """Apply a remembered reading to text, and check that the cells bear it out.

    An option of this run overrules it. Where the fit saw no decimal mark or order of dates, as in
    Parquet, the new cells must prove theirs.
    """
    if reading.levels:
        decimal = habits.given_decimal or reading.decimal
        order = habits.given_order or reading.date_order
        return Verdict(replace(reading, decimal=decimal, date_order=order), pa.string())
    if not found.cells:
        return Verdict(reading, pa.null())
    if reading.kind == Kind.BOOLEAN and found.forms["boolean"] == found.cells:
        return Verdict(reading, pa.bool_())
    if reading.kind in (Kind.DATE, Kind.TIMESTAMP, Kind.TIME):
        return _dates(found, reading, habits)
    return _numbers(found, reading, habits)


def _numbers(found: Evidence, reading: Reading, habits: Habits) -> Verdict:
    proven = found.proven(*STYLES)
    decimal = habits.given_decimal or reading.decimal or proven or habits.decimal
    at_its_word = habits.likely == "?" and "," not in found.examples.get("separated", "")
    if found.forms["separated"] and not (decimal or habits.likely == "." or at_its_word):
        return _refused(reading, two_ways(found, "separated"))
    style = decimal or "."
    if proven and proven != style and not (reading.strays and found.cells == 1):
        return _refused(
            reading,
            f"has {found.strays[style]}, but the model reads it with {style!r} as the decimal mark. "
            f"Pass --decimal '{proven}' if this table is written that way",
        )
    if len(units := found.units | {reading.unit} - {None}) > 1:
        return _refused(
            reading,
            f"mixes amounts in {listing(sorted(map(str, units)))}, counting those that the model was "
            "fitted on. Convert them to the model's unit",
        )
    remark = None
    if (reading.unit == "%") != ("%" in found.units):
        sides = ["here", "in the model's table"][:: 1 if found.units else -1]
        remark = (
            f"has percent signs {sides[0]} but none {sides[1]}. 12% is read as 0.12, and 12 as 12."
        )
    verdict = numbers_verdict(found, replace(reading, decimal=decimal), remark)
    return _checked(found, style, reading, verdict)


def _dates(found: Evidence, reading: Reading, habits: Habits) -> Verdict:
    proven = found.proven(*ORDERS)
    order = habits.given_order or reading.date_order or proven or habits.order
    if found.forms["ordered"] and not order:
        return _refused(reading, two_ways(found, "ordered"))
    if order and proven and proven != order and not (reading.strays and found.cells == 1):
        return _refused(
            reading,
            f"has {found.strays[order]}, but the model reads its dates in the order {order}. "
            f"Pass --date-order {proven} if this table is written that way",
        )
    form = date_form(found, order)
    if 0 < found.forms["zoned"] < found.forms[form] and not reading.zoned:
        return _refused(reading, "has times with a zone and times without. Write them in one way")
    verdict = dates_verdict(found, replace(reading, date_order=order))
    if 0 < found.forms["zoned"] < found.forms[form]:
        verdict = verdict._replace(remark="has some times without a zone, which are taken as UTC.")
    return _checked(found, form, reading, verdict)


def _checked(found: Evidence, form: str, reading: Reading, verdict: Verdict) -> Verdict:
    if found.forms[form] == found.cells:
        return verdict
    text = strays_text(found, form)
    strays = found.cells - found.forms[form] - found.forms["placeholder"]
    # A lone stray is a gap as it was in the fit, even where it is all that a small batch has.
    lone = strays == 1 and (reading.strays or found.cells > 1)
    if (
        strays > _STRAY_SHARE * found.cells
        and not lone
        and not (reading.strays and found.forms[form])
    ):
        what = "numbers" if form in STYLES else "dates"
        return _refused(
            reading,
            f"must hold {what}, but {text}. Correct them, or pass --na to say which text is a gap",
        )
    if not found.forms[form]:
        verdict = Verdict(reading, pa.null())
    return verdict._replace(remark=f"{text}. They are read as gaps.")


def _refused(reading: Reading, doubt: str) -> Verdict:
    return Verdict(replace(reading, kind=Kind.TEXT, levels=True), pa.string(), doubt=doubt)
