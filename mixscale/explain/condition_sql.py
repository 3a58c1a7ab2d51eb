"""A rule as a DuckDB condition on the input's own columns, as plain as those columns allow."""

import math

import numpy as np
from pyarrow import types

from mixscale.explain.conditions import Among, Condition, Cut
from mixscale.explain.subjects import Quantity, Subject
from mixscale.sources.schema import Kind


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
    subject, cell = among.subject, _name(among.subject)
    named = [code for code in among.codes if code != subject.gap]
    spellings = [spelling for code in named for spelling in subject.spellings[code]]
    tests = [_one_of(cell, spellings, among.negated)] if spellings else []
    if subject.gap in among.codes:
        tests.append(_is_gap(subject, among.negated))
    elif among.negated and subject.has_gaps and tests:
        return f"coalesce({tests[0]}, TRUE)"
    if len(tests) < 2:
        return tests[0] if tests else str(among.negated).upper()
    return f"({tests[0]} {'AND' if among.negated else 'OR'} {tests[1]})"


def _is_gap(subject: Subject, negated: bool) -> str:
    cell = _name(subject)
    if subject.field.kind == Kind.TEXT:
        return _one_of(f"coalesce(trim(CAST({cell} AS VARCHAR)), '')", [""], negated)
    cell = f"nullif({cell}, 'NaN')" if types.is_floating(subject.field.type) else cell
    return f"{cell} IS {'NOT ' * negated}NULL"


def _value(subject: Quantity) -> str:
    """The column as a number or a time, and NULL for every kind of gap."""
    cell, stored = _name(subject), subject.field.type
    if subject.kind in (Kind.TEXT, Kind.BOOLEAN) or types.is_float32(stored):
        cell = f"TRY_CAST({cell} AS DOUBLE)"
    if subject.has_infinities:
        return f"CASE WHEN isfinite({cell}) THEN {cell} END"
    # DuckDB takes NaN for the largest number.
    may_be_nan = subject.has_gaps and (types.is_floating(stored) or subject.kind == Kind.TEXT)
    return f"nullif({cell}, 'NaN')" if may_be_nan else cell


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
    listed = ", ".join(map(_text, texts))
    if len(texts) == 1:
        return f"{cell} {'<>' if negated else '='} {listed}"
    return f"{cell} {'NOT ' * negated}IN ({listed})"


def _name(subject: Subject) -> str:
    return '"' + subject.name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"
