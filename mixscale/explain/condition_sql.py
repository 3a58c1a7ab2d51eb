"""A rule as a DuckDB condition on the input's own columns, as plain as those columns allow.

A column that was text in the input may reach DuckDB as that text, or as the numbers or dates that
DuckDB made of it. Wherever both are possible, the condition is right for both.
"""

import math
import re

import numpy as np
from pyarrow import types

from mixscale.columns.level_names import digest_in
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Kind
from mixscale.explain.conditions import Among, Condition, Cut
from mixscale.explain.subjects import Category, Quantity, Subject
from mixscale.to_sql.cells import seen_cell, seen_text
from mixscale.to_sql.engines import RULES

_WHOLE = re.compile(r"-?(0|[1-9]\d{0,30})")


def rule_sql(rule: list[Condition]) -> str:
    """The conditions, joined by AND."""
    return " AND ".join(_cut(c) if isinstance(c, Cut) else _among(c) for c in rule) or "TRUE"


def _cut(cut: Cut) -> str:
    value = _value(cut.subject)
    if math.isinf(cut.at):
        return f"{value} IS {'' if cut.under else 'NOT '}NULL"
    test = f"{value} {'<' if cut.under else '>='} {_literal(cut.subject, cut.at)}"
    return f"coalesce({test}, TRUE)" if cut.gaps else test


def _among(among: Among) -> str:
    subject = among.subject
    # A tick box's blanks are a level to the model, and gaps in the table.
    blank = subject.field.reading and subject.field.reading.blank
    gap = subject.levels.index(blank) if blank in subject.levels else subject.gap
    named = [code for code in among.codes if code != gap]
    cell, spellings = _level(subject, [text for code in named for text in subject.spellings[code]])
    tests = [_one_of(cell, spellings, among.negated)] if spellings else []
    if gap in among.codes:
        tests.append(_is_gap(subject, cell, among.negated))
    elif among.negated and (subject.has_gaps or blank) and tests:
        return f"coalesce({tests[0]}, TRUE)"
    if len(tests) < 2:
        return tests[0] if tests else str(among.negated).upper()
    return f"({tests[0]} {'AND' if among.negated else 'OR'} {tests[1]})"


def _level(subject: Category, spellings: list[str]) -> tuple[str, list[str]]:
    """The column as levels, and all that it may hold for these spellings."""
    name, reading = subject.name, subject.field.reading
    cell = RULES.column(name)
    whole = all(_WHOLE.fullmatch(level) for level in subject.levels)
    if subject.field.kind == Kind.BINARY:
        # Bytes are named by their text, or in hexadecimal where they hold none.
        return f"lower(hex({cell}))", spellings + [s.encode().hex() for s in spellings]
    if reading and reading.kind != Kind.TEXT:
        tidy = not (subject.has_gaps or reading.blank)
        return seen_cell(name, reading, tidy, whole, signed=True), spellings
    if reading is None or not reading.from_text:
        return cell, spellings
    if whole:
        return f"TRY_CAST({cell} AS HUGEINT)", spellings
    # The levels 7 and 7.0 were read as one.
    longer = [f"{text}.0" for text in spellings if _WHOLE.fullmatch(text) and not reading.literal]
    text = seen_text(name)
    cell = text if reading.trimmed and reading.padded else cell
    if any(map(digest_in, spellings)):
        digest = f"md5(lower(nfc_normalize({text})))"
        cell = f"CASE WHEN length({text}) > {reading.longest} THEN {digest} ELSE {cell} END"
    return cell, [digest_in(spelling) or spelling for spelling in spellings] + longer


def _is_gap(subject: Category, cell: str, negated: bool) -> str:
    reading = _text_reading(subject)
    if (reading.kind if reading else subject.field.kind) == Kind.TEXT:
        # Only a text file is looked through whole for the words that it uses.
        words = (reading.gaps_seen if reading.trimmed else reading.gap_words) if reading else ()
        return _one_of(f"coalesce({seen_text(subject.name)}, '')", ["", *words], negated)
    floats = types.is_floating(subject.field.stored or subject.field.type) and not reading
    cell = f"nullif({cell}, 'NaN')" if floats else cell
    return f"{cell} IS {'NOT ' * negated}NULL"


def _value(subject: Quantity) -> str:
    """The column as a number or a time, and NULL for every kind of gap."""
    cell, stored, reading = RULES.column(subject.name), subject.field.type, subject.field.reading
    if reading and reading.kind != Kind.TEXT:
        whole, signed = bool(subject.reader.anchor), subject.lowest < 0
        cell = seen_cell(subject.name, reading, not subject.has_gaps, whole, signed)
    if subject.kind in (Kind.TEXT, Kind.BOOLEAN) or types.is_float32(stored):
        cell = f"TRY_CAST({cell} AS DOUBLE)"
    if subject.has_infinities:
        return f"CASE WHEN isfinite({cell}) THEN {cell} END"
    # DuckDB takes NaN for the largest number.
    floats = types.is_floating(stored) or subject.kind == Kind.TEXT
    nan = subject.has_gaps and floats and not _text_reading(subject)
    return f"nullif({cell}, 'NaN')" if nan else cell


def _literal(subject: Quantity, value: float) -> str:
    if subject.kind == Kind.DURATION:
        return f"to_microseconds({round(value * 1e6)})"
    if subject.kind in (Kind.DATE, Kind.TIMESTAMP, Kind.TIME):
        day, clock = str(np.datetime64(round(value * 1e6), "us")).removesuffix(".000000").split("T")
        if subject.kind != Kind.TIMESTAMP:
            return f"DATE '{day}'" if subject.kind == Kind.DATE else f"TIME '{clock}'"
        zoned = subject.field.type.tz is not None
        return f"TIMESTAMPTZ '{day} {clock}+00'" if zoned else f"TIMESTAMP '{day} {clock}'"
    if subject.reader.anchor:
        return str(subject.reader.anchor + math.ceil(value))
    return str(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(value)


def _one_of(cell: str, texts: list[str], negated: bool) -> str:
    listed = ", ".join(map(RULES.string, texts))
    if len(texts) == 1:
        return f"{cell} {'<>' if negated else '='} {listed}"
    return f"{cell} {'NOT ' * negated}IN ({listed})"


def _text_reading(subject: Subject) -> Reading | None:
    reading = subject.field.reading
    return reading if reading and reading.from_text else None
