"""A rule as a DuckDB condition on the input's own columns, as plain as those columns allow.

A column that was text in the input may reach DuckDB as that text, or as the numbers or dates that
DuckDB made of it. Wherever both are possible, the condition is right for both.
"""

import math
import re

import numpy as np
from pyarrow import types

from mixscale.columns import numerals
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Kind
from mixscale.explain.conditions import Among, Condition, Cut
from mixscale.explain.subjects import Category, Quantity, Subject

_WHOLE = re.compile(r"-?(0|[1-9]\d{0,30})")
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")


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
    named = [code for code in among.codes if code != subject.gap]
    cell, spellings = _level(subject, [text for code in named for text in subject.spellings[code]])
    tests = [_one_of(cell, spellings, among.negated)] if spellings else []
    if subject.gap in among.codes:
        tests.append(_is_gap(subject, cell, among.negated))
    elif among.negated and subject.has_gaps and tests:
        return f"coalesce({tests[0]}, TRUE)"
    if len(tests) < 2:
        return tests[0] if tests else str(among.negated).upper()
    return f"({tests[0]} {'AND' if among.negated else 'OR'} {tests[1]})"


def _level(subject: Category, spellings: list[str]) -> tuple[str, list[str]]:
    """The column as levels, and all that it may hold for these spellings."""
    reading = _text_reading(subject)
    whole = all(_WHOLE.fullmatch(level) for level in subject.levels)
    if subject.field.kind == Kind.BINARY:
        # Bytes are named by their text, or in hexadecimal where they hold none.
        return f"lower(hex({_name(subject)}))", spellings + [s.encode().hex() for s in spellings]
    if reading is None:
        return _name(subject), spellings
    if reading.kind != Kind.TEXT:
        return _parsed(subject, reading, whole), spellings
    if whole:
        return f"TRY_CAST({_name(subject)} AS HUGEINT)", spellings
    # The levels 7 and 7.0 were read as one.
    longer = [f"{text}.0" for text in spellings if _WHOLE.fullmatch(text) and not reading.literal]
    cell = _trimmed(subject) if reading.trimmed and reading.padded else _name(subject)
    return cell, spellings + longer


def _is_gap(subject: Category, cell: str, negated: bool) -> str:
    reading = _text_reading(subject)
    if (reading.kind if reading else subject.field.kind) == Kind.TEXT:
        # Only a text file is looked through whole for the words that it uses.
        words = (reading.gaps_seen if reading.trimmed else reading.gap_words) if reading else ()
        return _one_of(f"coalesce({_trimmed(subject)}, '')", ["", *words], negated)
    cell = f"nullif({cell}, 'NaN')" if types.is_floating(subject.field.type) else cell
    return f"{cell} IS {'NOT ' * negated}NULL"


def _value(subject: Quantity) -> str:
    """The column as a number or a time, and NULL for every kind of gap."""
    cell, stored = _name(subject), subject.field.type
    reading = _text_reading(subject)
    if reading and reading.kind != Kind.TEXT:
        cell = _parsed(subject, reading, whole=bool(subject.reader.anchor))
    if subject.kind in (Kind.TEXT, Kind.BOOLEAN) or types.is_float32(stored):
        cell = f"TRY_CAST({cell} AS DOUBLE)"
    if subject.has_infinities:
        return f"CASE WHEN isfinite({cell}) THEN {cell} END"
    # DuckDB takes NaN for the largest number.
    floats = types.is_floating(stored) or subject.kind == Kind.TEXT
    return f"nullif({cell}, 'NaN')" if subject.has_gaps and floats and not reading else cell


def _parsed(subject: Subject, reading: Reading, whole: bool) -> str:
    """A column of text as the numbers, times or booleans that were read from it."""
    cell, text = _name(subject), _trimmed(subject)
    untidy = reading.strays or reading.padded or reading.gaps_seen or subject.has_gaps
    if reading.kind == Kind.BOOLEAN:
        return f"TRY_CAST({text} AS BOOLEAN)"
    # DuckDB itself finds the type of a text file's tidy column.
    if reading.trimmed and reading.plain and not untidy and reading.kind != Kind.TIME:
        return cell
    if reading.kind != Kind.NUMBER:
        value = _time(text, reading)
    else:
        bare = cell if reading.plain else _bare_number(text, reading, _has_negatives(subject))
        value = f"TRY_CAST({bare} AS {'HUGEINT' if whole else 'DOUBLE'})"
        if reading.unit == "%":
            value += f" / CASE WHEN contains({text}, '%') THEN 100 ELSE 1 END"
    # A word for a gap that is itself a number or a date, as NaN and 999 are, would be read as one.
    if readable := [word for word in reading.gaps_seen if re.search(r"(?i)\d|^nan$", word)]:
        forms = [*readable, *(f"{word}.0" for word in readable if _WHOLE.fullmatch(word))]
        listed = list(dict.fromkeys(form.lower() for form in forms))
        return f"CASE WHEN {_one_of(f'lower({text})', listed, negated=True)} THEN {value} END"
    return value


def _has_negatives(subject: Subject) -> bool:
    return not isinstance(subject, Quantity) or subject.lowest < 0


def _bare_number(text: str, reading: Reading, signed: bool) -> str:
    """Text such as '1.234,5 €' or '(12%)' in the form that a cast reads."""
    point = reading.decimal or "."
    marks = f"{',' if point == '.' else '.'}{reading.unit or ''}{numerals.SPACE}'\u2019"
    # Characters that `translate` has no counterpart for are dropped.
    if not signed:
        return f"translate({text}, {_text(point + marks)}, '.')"
    bare = f"translate({text}, {_text(f'{point}({chr(0x2212)}){marks}')}, '.--')"
    return rf"regexp_replace({bare}, '^(.+)-$', '-\1')"


def _time(text: str, reading: Reading) -> str:
    target = "TIMESTAMPTZ" if reading.zoned else reading.kind.upper()
    cast = f"TRY_CAST({text} AS {target})"
    if reading.kind == Kind.TIME:
        formats = list(_CLOCKS[-2:])
    elif reading.plain:
        return cast
    else:
        # Two-digit years first, since %Y would take them for the first century.
        formats = sorted(reading.date_formats, key=lambda form: "%y" not in form)
        formats += [form.replace("%b", "%B") for form in formats if "%b" in form]
        if reading.kind == Kind.TIMESTAMP:
            zones = ("%z", " %z", " %Z") if reading.zoned else ("",)
            formats += [f"{day} {c}{zone}" for day in formats for c in _CLOCKS for zone in zones]
    if formats == ["%Y%m"]:
        year, quarter = f"TRY_CAST(left({text}, 4) AS INT)", f"TRY_CAST(right({text}, 1) AS INT)"
        return f"TRY(make_date({year}, 3 * {quarter} - 2, 1))"
    written = f"try_strptime({text}, [{', '.join(map(_text, formats))}])"
    return f"coalesce(CAST({written} AS {target}), {cast})"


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


def _text_reading(subject: Subject) -> Reading | None:
    reading = subject.field.reading
    return reading if reading and reading.from_text else None


def _trimmed(subject: Subject) -> str:
    return f"trim(CAST({_name(subject)} AS VARCHAR))"


def _name(subject: Subject) -> str:
    return '"' + subject.name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"
