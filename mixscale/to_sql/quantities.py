"""A column's cells as numbers, read in SQL as `predict` reads them.

The query does not know its table's types. A model that was fitted to text, as any CSV is, can meet
that same text in the database, or the numbers and dates that it was loaded as. So it takes both.
"""

from mixscale.blocks.columns import NumericColumn
from mixscale.columns import numerals
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Kind
from mixscale.errors import InputError
from mixscale.to_sql.case_fold import without_space
from mixscale.to_sql.dialect import number
from mixscale.to_sql.steps import Steps

_DAY, _MINUTE = r"^\d{4}-\d\d?-\d\d?", r"[ T]\d\d?:\d\d"
_SECOND = rf"{_DAY}{_MINUTE}:\d\d(\.\d+)?"


def quantity(column: NumericColumn, reading: Reading, steps: Steps) -> str:
    """A double: a number less its anchor, or a time in seconds. A gap is NULL, NaN or infinite."""
    dialect, anchor = steps.dialect, column.reader.anchor
    cell, from_text = dialect.name(column.name), reading.from_text or column.kind == Kind.TEXT
    if column.kind in (Kind.DATE, Kind.TIMESTAMP, Kind.TIME, Kind.DURATION):
        return f"{dialect.double(_micros(column, reading, steps))} / 1e6"
    typed = f"CAST({cell} AS INT)" if column.kind == Kind.BOOLEAN and not from_text else cell
    typed = dialect.double(f"CAST({cell} AS {dialect.DECIMAL}) - ({anchor})" if anchor else typed)
    if not from_text:
        return typed
    text = steps.let(
        f"CASE WHEN NOT ({dialect.is_number(cell)}) "
        f"THEN {without_space(dialect.text(cell), dialect)} END"
    )
    if column.kind == Kind.BOOLEAN:
        # PostgreSQL would refuse the cast of a boolean to a double, even in a branch not taken.
        typed = dialect.double(dialect.text(cell))
        read = f"CASE LOWER({text}) WHEN 'true' THEN 1e0 WHEN 'false' THEN 0e0 END"
    else:
        read = written_number(text, reading, steps)
    if reading.plain and not reading.strays and column.kind != Kind.BOOLEAN:
        read = dialect.double(text)
    elif not reading.strays:
        read = f"COALESCE({read}, {_failure(column.name, text, steps)})"
    read = f"{read} - {number(anchor)}" if anchor else read
    return (
        f"CASE WHEN {dialect.is_number(cell)} THEN {typed} "
        f"WHEN NOT {is_gap(text, reading, steps)} THEN {read} END"
    )


def is_gap(text: str, reading: Reading, steps: Steps) -> str:
    """Whether trimmed text is empty, or one of the words for a gap."""
    return steps.dialect.is_among(f"COALESCE({text}, '')", ("", *reading.gap_words))


def written_number(text: str, reading: Reading, steps: Steps) -> str:
    """The number in trimmed text such as '1.234,5 €' or '(12%)', or NULL if it holds none."""
    dialect, point = steps.dialect, reading.decimal or "."
    groups = ("," if point == "." else ".") + numerals.SPACE + "'\u2019"
    bare = dialect.translated(
        dialect.trimmed(text, f"+-\u2212()%{numerals.CURRENCY}{numerals.SPACE}"),
        point + groups,
        ".",
    )
    negative = dialect.matches(text, "(^|[^eE])[-\u2212(]")
    sign = f"CASE WHEN {negative} THEN -1 ELSE 1 END"
    divisor = f"CASE WHEN {dialect.matches(text, '%')} THEN 100 ELSE 1 END"
    # PostgreSQL has no flags inside a pattern.
    form = numerals.FORMS[point].replace("(?i:", "(?:")
    return (
        f"CASE WHEN {dialect.matches(f'LOWER({text})', form)} "
        f"THEN {dialect.double(bare)} * {sign} / {divisor} END"
    )


def written_instant(name: str, reading: Reading, steps: Steps) -> tuple[str, str]:
    """A column's trimmed text, and its microseconds since 1970 or NULL if it holds no date.

    A cast would read a time without a zone in the connection's zone. `predict` reads it as UTC, so
    that zone is first written into the text.
    """
    dialect, cell = steps.dialect, steps.dialect.name(name)
    text = iso = steps.let(without_space(dialect.iso_text(cell), dialect))
    if reading.from_text and not reading.plain:
        orders = {r"\.": "dmy"} | ({"[-/]": reading.date_order} if reading.date_order else {})
        for mark, order in ({"[/.]": "ymd"} | orders).items():
            parts = (r"(\d{4})" if part == "y" else r"(\d\d?)" for part in order)
            pattern = dialect.string("^" + mark.join(parts))
            ymd = dialect.string("-".join(f"{dialect.GROUP}{order.index(p) + 1}" for p in "ymd"))
            iso = f"REGEXP_REPLACE({iso}, {pattern}, {ymd})"
        iso = steps.let(iso)
    endings = {
        f"{_DAY}$": " 00:00:00+00:00",
        f"{_SECOND}$": "+00:00",
        rf"{_SECOND}(Z|[-+]\d\d(:?\d\d){{0,2}})$": "",
        f"{_DAY}{_MINUTE}$": ":00+00:00",
    }
    branches = " ".join(
        f"WHEN {dialect.matches(iso, form)} THEN {iso} || '{ending}'"
        for form, ending in endings.items()
    )
    micros = dialect.micros(f"CAST(CASE {branches} END AS {dialect.INSTANT})")
    return text, dialect.column_micros(cell, micros)


def _micros(column: NumericColumn, reading: Reading, steps: Steps) -> str:
    dialect, cell = steps.dialect, steps.dialect.name(column.name)
    if dialect.counts_any_time and not reading.from_text:
        return dialect.micros(cell)
    if column.kind in (Kind.DATE, Kind.TIMESTAMP):
        text, micros = written_instant(column.name, reading, steps)
        # A stray word is a gap where the fit met such. Text with digits may be a date that SQL cannot read.
        wrong = dialect.matches(text, r"\d") if reading.strays else "TRUE"
        failure = _failure(column.name, text, steps)
        refused = f"CASE WHEN {wrong} AND NOT {is_gap(text, reading, steps)} THEN {failure} END"
        return f"COALESCE({dialect.double(micros)}, {refused})"
    if not dialect.counts_any_time:
        raise InputError(
            f"column {column.name!r} is a {column.kind}, which {dialect.title} cannot turn into "
            "seconds. Fit on a number."
        )
    text = steps.let(without_space(dialect.text(cell), dialect))
    return dialect.micros(
        f"CAST(CASE WHEN NOT {is_gap(text, reading, steps)} THEN {text} END AS TIME)"
    )


def _failure(name: str, text: str, steps: Steps) -> str:
    """A cast that stops the query, and whose error shows these words. `predict` would stop too."""
    words = steps.dialect.string(f"mixscale cannot read this cell of column {name}: ")
    return steps.dialect.double(f"{words} || {text}")
