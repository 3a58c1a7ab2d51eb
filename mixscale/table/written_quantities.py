"""Columns of quantities that are written with a notation: 12 kg, 1.5M, 26:10:00, Dec-2015, 20230901.

The words that a column's evidence has kept suggest the notation. Only then is the column read in
full, rewritten, and judged as any numbers or dates are.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.columns import notations
from mixscale.columns.cells import NumberReader
from mixscale.columns.evidence import Evidence
from mixscale.columns.infer_type import Habits, infer
from mixscale.columns.keys import hint_of, words_of
from mixscale.columns.kinds import Kind
from mixscale.columns.notations import DIGITS, Notation, Written
from mixscale.columns.reading import Reading
from mixscale.columns.recall import recall
from mixscale.columns.requests import ColumnRequest
from mixscale.columns.schema import Field
from mixscale.errors import listing
from mixscale.readers.batches import Piece
from mixscale.table.infer_readings import Text
from mixscale.table.preview import sample_of, windows
from mixscale.table.text_evidence import examined

# So few different values, such as "36 months" and "60 months", serve well as levels.
_FEW_VALUES = 10
_READ_AS = {
    Notation.UNIT: "amounts in one unit, which are read as numbers",
    Notation.MAGNITUDE: "amounts with k, M or B, which are read as thousands, millions or billions",
    Notation.DURATION: "durations, which are read as seconds",
    Notation.MONTH: "months, which are read as their first days",
    Notation.DAY_DIGITS: "numbers of the form YYYYMMDD, which are read as dates",
    Notation.MONTH_DIGITS: "numbers of the form YYYYMM, which are read as months",
}
_DIGIT_RANGES = {Notation.DAY_DIGITS: (1800e4, 2200e4), Notation.MONTH_DIGITS: (1900e2, 2100e2)}


def with_notations(
    fields: Mapping[str, Field],
    requests: Mapping[str, ColumnRequest],
    texts: Mapping[str, Text],
    habits: Habits,
    pieces: Sequence[Piece],
    each: Callable[..., Iterable[Any]],
) -> dict[str, Field]:
    """Those of the fields whose reading a notation changes: the model's, or one that their cells show."""
    written, changed = {}, {}
    for name, field in fields.items():
        request, text = requests[name], texts.get(name)
        if request.known and (known := request.known.written):
            if text or (known.notation in DIGITS and field.kind == Kind.NUMBER):
                written[name] = known
        elif request.open_to_guesses and not request.as_levels and not (text and text.others):
            if found := _suggested(field, request, text):
                written[name] = found
            elif text and (remark := _mixed_units(field, text.found)):
                changed[name] = replace(field, remark=remark)
    digits = [fields[n] for n in written if written[n].notation in DIGITS and not requests[n].known]
    sample = sample_of(windows(pieces, [field.name for field in digits]), digits)
    for field in digits:
        low, high = _DIGIT_RANGES[written[field.name].notation]
        values = NumberReader(field.name).read(sample)
        if 2 * np.count_nonzero((low < values) & (values < high)) <= np.isfinite(values).sum():
            del written[field.name]
    asked = {name: replace(requests[name], written=own) for name, own in written.items()}
    for name, evidence in examined(pieces, asked, each).items():
        if rewritten := _rewritten(fields[name], asked[name], evidence, habits):
            changed[name] = rewritten
    return changed


def _suggested(field: Field, request: ColumnRequest, text: Text | None) -> Written | None:
    if field.codes or field.order or field.aside:
        return None
    declared = field.stored is not None and pa.types.is_dictionary(field.stored)
    if text and not declared and (written := _of_text(field, request, text.found)):
        return None if hint_of(field.name) else written
    if field.kind == Kind.NUMBER and not request.as_numbers:
        written = notations.digits_named(words_of(field.name))
        return written if written and not hint_of(field.name) else None
    return None


def _of_text(field: Field, request: ColumnRequest, found: Evidence) -> Written | None:
    if found.forms["past a day"] and not found.numbers:
        return Written(Notation.DURATION)
    few = len(found.words) + found.most_values <= _FEW_VALUES
    if not found.words or (few and field.kind == Kind.TEXT and not request.as_numbers):
        return None
    return notations.notation_of(found.words, found.numbers / found.cells)


def _mixed_units(field: Field, found: Evidence) -> str | None:
    if field.kind != Kind.TEXT or field.remark or len(found.words) <= _FEW_VALUES:
        return None
    units = notations.measures(found.words)
    if len(units) < 2 or units.total() < len(found.words):
        return None
    return f"has amounts in {listing(sorted(units), 4)}, so they are read as levels. Convert them to one unit."


def _rewritten(
    field: Field, request: ColumnRequest, found: Evidence, habits: Habits
) -> Field | None:
    """The field as its notation reads it, unless too many of its cells do not bear the guess out."""
    name, written = field.name, request.written
    assert written
    notation = written.notation
    # 1,5 kg is no list of codes, and a month is a day.
    found.forms["list"], found.forms["day"] = 0, found.forms["dmy"]
    if notation == Notation.DURATION:
        habits = Habits(decimal=".")
    if request.known:
        reading, arrow_type, remark, doubt = recall(found, request.known, habits)
    else:
        base = Reading(gap_words=request.gap_words, gaps_seen=tuple(sorted(found.gap_words)))
        reading, arrow_type, remark, doubt = infer(name, found, base, habits, request.as_numbers)
        dated = notation in (Notation.MONTH, *DIGITS)
        if reading.kind != (Kind.DATE if dated else Kind.NUMBER):
            # Too much other text may stand among them.
            remark = f"{doubt}." if doubt else remark
            return replace(field, remark=remark) if remark and field.kind == Kind.TEXT else None
        undo = (
            f"--numeric {name} keeps the numbers"
            if notation in DIGITS
            else f"--categorical {name} keeps the text"
        )
        told = f"has {_READ_AS[notation]}. {undo}."
        remark = f"{told} It also {remark}" if remark else told
    if notation == Notation.DURATION and reading.kind == Kind.NUMBER:
        reading, arrow_type = replace(reading, kind=Kind.DURATION), pa.duration("us")
    if notation != Notation.DURATION and reading.kind == Kind.NUMBER:
        arrow_type = pa.float64()
    if not reading.levels:
        reading = replace(
            reading, notation=notation, measure=written.measure, from_text=True, plain=False
        )
    return replace(
        field,
        type=arrow_type,
        reading=reading,
        remark=remark,
        doubt=doubt and f"{doubt}.",
        copy=field.copy or field.type,
    )
