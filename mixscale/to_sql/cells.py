"""A column's cells, read in SQL as `predict` reads them. Start with `read_cell`.

A query does not know its table's types. A model that was fitted to text, as any CSV is, can meet
that same text in the database, or the numbers and dates that it was loaded as. So it takes both,
and stops at a cell that it cannot read. A rule is about cells that have all been seen, so
`seen_cell` takes the same steps without the checks.
"""

from mixscale.columns import notations, numerals
from mixscale.columns.kinds import Kind
from mixscale.columns.reading import Reading
from mixscale.errors import InputError
from mixscale.to_sql.case_fold import without_space
from mixscale.to_sql.dialect import LARGEST, Dialect, number
from mixscale.to_sql.engines import RULES
from mixscale.to_sql.steps import Steps

_DAY, _MINUTE = r"^\d{4}-\d\d?-\d\d?", r"[ T]\d\d?:\d\d"
_SECOND = rf"{_DAY}{_MINUTE}:\d\d(\.\d+)?"
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
# Months and quarters stand for their first day.
_PERIODS = {
    "%Y-%m": [(r"^(\d{4}-\d\d)$", r"\1-01")],
    "%Y%m": [(rf"^(\d+)Q{quarter + 1}$", rf"\1-{3 * quarter + 1:02}-01") for quarter in range(4)],
}


def read_cell(name: str, reading: Reading, steps: Steps) -> str:
    """A level's or a key's trimmed text, or else a double as `quantity` gives it. A gap is NULL."""
    if not reading.levels and reading.kind != Kind.TEXT:
        value = steps.let(quantity(name, reading, steps))
        # NaN and infinity fail this test in every dialect.
        return f"CASE WHEN ABS({value}) <= {LARGEST} THEN {value} END"
    text = trimmed_text(name, steps)
    level = without_zeros(name, text, text, reading, steps.dialect)
    gap = steps.dialect.string(reading.blank) if reading.blank else "NULL"
    return f"CASE WHEN {is_missing(name, text, reading, steps)} THEN {gap} ELSE {level} END"


def quantity(name: str, reading: Reading, steps: Steps, anchor: int = 0) -> str:
    """A double: a number less its anchor, or a time in seconds. A gap is NULL, NaN or infinite."""
    if reading.kind == Kind.DURATION and reading.notation:
        text = trimmed_text(name, steps)
        seconds = _seconds(steps.let(_rewritten(text, reading, steps.dialect)), steps.dialect)
        return _or_failure(name, text, seconds, reading, steps)
    if reading.kind in (Kind.DATE, Kind.TIMESTAMP, Kind.TIME, Kind.DURATION):
        return f"{steps.dialect.double(_micros(name, reading, steps))} / 1e6"
    value = _number(name, reading, steps, anchor)
    for code in reading.placeholders:
        value = f"NULLIF({value}, {number(code - anchor)})"
    return value


def seen_cell(name: str, reading: Reading, tidy: bool, whole: bool, signed: bool) -> str:
    """For a rule: a column as the numbers, times or booleans that the fit read, in few words.

    It is `tidy` if it has no gaps, `whole` if a double would round it, and `signed` if it has negatives.
    """
    tidy = tidy and not (reading.strays or reading.padded or reading.gaps_seen)
    # DuckDB itself finds the type of a text file's tidy column.
    found = tidy and reading.trimmed and reading.plain and reading.kind != Kind.TIME
    value = RULES.column(name)
    if reading.from_text and not found:
        value = _seen_value(name, reading, whole, signed)
    for code in reading.placeholders if reading.kind == Kind.NUMBER else ():
        value = f"NULLIF({value}, {code:.17g})"
    # A cast would take this word for a gap as the largest number.
    nan = reading.kind == Kind.NUMBER and not whole and {"NaN", "nan"} & set(reading.gaps_seen)
    return f"NULLIF({value}, 'NaN')" if nan else value


def seen_text(name: str) -> str:
    """For a rule: a column as text without surrounding space."""
    return f"TRIM({RULES.text(RULES.column(name))})"


def trimmed_text(name: str, steps: Steps) -> str:
    """A column as text, without all that `predict` takes for surrounding space."""
    dialect = steps.dialect
    return steps.let(without_space(dialect.text(dialect.column(name)), dialect))


def is_missing(name: str, text: str, reading: Reading, steps: Steps) -> str:
    """Whether a cell of any type, whose trimmed text is given too, is a gap. A number's NaN is."""
    dialect, blank = steps.dialect, _is_gap(text, reading, steps)
    if {"NaN", "nan"} <= set(reading.gap_words) and not reading.placeholders:
        return blank
    typed = dialect.is_number(dialect.column(name))
    gaps = [f"{dialect.double(text)} = {number(code)}" for code in reading.placeholders]
    test = " OR ".join([f"LOWER({text}) = 'nan'", *gaps])
    return f"({blank} OR CASE WHEN {typed} THEN {test} ELSE FALSE END)"


def without_zeros(name: str, text: str, otherwise: str, reading: Reading, dialect: Dialect) -> str:
    """The number 1.50 is named 1.5. In text only the zeros of a whole number, as in 7.0, go."""
    padded = f"{dialect.is_number(dialect.column(name))} AND "
    padded += dialect.matches(text, r"^-?\d+\.\d*0$")
    if reading.kind == Kind.TEXT and not reading.literal:
        padded += " OR " + dialect.matches(text, reading.padded_whole_number)
    short = dialect.without_ending(dialect.without_ending(text, "0"), ".")
    return f"CASE WHEN {padded} THEN {short} ELSE {otherwise} END"


def written_number(text: str, reading: Reading, dialect: Dialect) -> str:
    """The number in trimmed text such as '1.234,5 €' or '(12%)', or NULL if it holds none."""
    # PostgreSQL has no flags inside a pattern.
    form = numerals.FORMS[reading.decimal or "."].replace("(?i:", "(?:")
    amount = _amount(text, reading, dialect, signed=True, percent=True)
    return f"CASE WHEN {dialect.matches(f'LOWER({text})', form)} THEN {amount} END"


def written_instant(name: str, reading: Reading, steps: Steps) -> tuple[str, str]:
    """A column's trimmed text, and its microseconds since 1970 or NULL if it holds no date.

    A cast would read a time without a zone in the connection's zone. `predict` reads it as UTC, so
    that zone is first written into the text.
    """
    dialect, cell = steps.dialect, steps.dialect.column(name)
    text = iso = steps.let(without_space(dialect.iso_text(cell), dialect))
    local = reading.from_text and not reading.plain
    if local:
        orders = {r"\.": "dmy"} | ({"[-/]": reading.date_order} if reading.date_order else {})
        iso = written = steps.let(_rewritten(text, reading, dialect))
        for mark, order in ({"[/.]": "ymd"} | orders).items():
            parts = (r"(\d{4})" if part == "y" else r"(\d\d?)" for part in order)
            ymd = "-".join(f"\\{order.index(part) + 1}" for part in "ymd")
            iso = dialect.replaced(iso, "^" + mark.join(parts), ymd)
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
    if local and (other := _local_time(written, reading, dialect)):
        if not any("%y" in form for form in reading.date_formats):
            # %Y would take a year of two digits for the first century.
            whole_year = dialect.matches(written, r"\d{4}")
            other = f"CASE WHEN {whole_year} THEN {other} END"
        micros = f"COALESCE({micros}, {dialect.micros(other)})"
    return text, dialect.column_micros(cell, micros)


def _number(name: str, reading: Reading, steps: Steps, anchor: int) -> str:
    dialect, cell = steps.dialect, steps.dialect.column(name)
    boolean, from_text = (
        reading.kind == Kind.BOOLEAN,
        reading.from_text or reading.kind == Kind.TEXT,
    )
    typed = f"CAST({cell} AS INT)" if boolean and not from_text else cell
    typed = dialect.double(f"CAST({cell} AS {dialect.DECIMAL}) - ({anchor})" if anchor else typed)
    if not from_text:
        return typed
    text = steps.let(
        f"CASE WHEN NOT ({dialect.is_number(cell)}) "
        f"THEN {without_space(dialect.text(cell), dialect)} END"
    )
    if boolean:
        # PostgreSQL would refuse the cast of a boolean to a double, even in a branch not taken.
        typed = dialect.double(dialect.text(cell))
        read = f"CASE LOWER({text}) WHEN 'true' THEN 1e0 WHEN 'false' THEN 0e0 END"
    else:
        bare = steps.let(_rewritten(text, reading, dialect)) if reading.notation else text
        read = written_number(bare, reading, dialect)
    if reading.plain and not reading.strays and not boolean:
        read = dialect.double(text)
    elif not reading.strays:
        read = f"COALESCE({read}, {_failure(name, text, dialect)})"
    read = f"{read} - {number(anchor)}" if anchor else read
    return (
        f"CASE WHEN {dialect.is_number(cell)} THEN {typed} "
        f"WHEN NOT {_is_gap(text, reading, steps)} THEN {read} END"
    )


def _amount(text: str, reading: Reading, dialect: Dialect, signed: bool, percent: bool) -> str:
    """The value of text that is known to be a number."""
    point = reading.decimal or "."
    digits = dialect.replaced(text, rf"[^\w{point}+-]", "", everywhere=True)
    digits = digits if point == "." else f"REPLACE({digits}, ',', '.')"
    value = dialect.double(dialect.trimmed(digits, "+-") if signed else digits)
    if signed:
        negative = dialect.matches(text, "(^|[^eE])[-\u2212(]")
        value += f" * CASE WHEN {negative} THEN -1 ELSE 1 END"
    if percent:
        value += f" / CASE WHEN {dialect.matches(text, '%')} THEN 100 ELSE 1 END"
    return value


def _micros(name: str, reading: Reading, steps: Steps) -> str:
    dialect = steps.dialect
    if dialect.counts_any_time and not reading.from_text:
        cell = dialect.column(name)
        # DuckDB cannot count the microseconds of a zoned time in nanoseconds as it is.
        return dialect.micros(dialect.cast(cell, dialect.INSTANT) if reading.zoned else cell)
    if reading.kind in (Kind.DATE, Kind.TIMESTAMP):
        text, micros = written_instant(name, reading, steps)
    elif dialect.counts_any_time:
        text = trimmed_text(name, steps)
        clock = dialect.matches(text, r"^\d\d?:\d\d")
        micros = dialect.micros(f"CASE WHEN {clock} THEN {_clock(text, dialect)} END")
    else:
        raise InputError(
            f"column {name!r} is a {reading.kind}, which {dialect.title} cannot turn into "
            "seconds. Fit on a number."
        )
    return _or_failure(name, text, dialect.double(micros), reading, steps)


def _or_failure(name: str, text: str, time: str, reading: Reading, steps: Steps) -> str:
    """A time, or NULL for a gap. Where the fit met stray words, they are gaps too."""
    # Other text with digits may be a time that only SQL cannot read.
    wrong = steps.dialect.matches(text, r"\d[-/.: ]\w") if reading.strays else "TRUE"
    failure = f"CASE WHEN {wrong} THEN {_failure(name, text, steps.dialect)} END"
    return f"CASE WHEN NOT {_is_gap(text, reading, steps)} THEN COALESCE({time}, {failure}) END"


def _seconds(text: str, dialect: Dialect) -> str:
    parts = (
        f"{dialect.double(dialect.replaced(text, notations.DURATION, part))} * {size}"
        for part, size in zip((r"0\1", r"0\2", r"0\3", r"0\4"), notations.SECONDS, strict=True)
    )
    fits = f"{text} <> '' AND {dialect.matches(text, notations.DURATION)}"
    return f"CASE WHEN {fits} THEN {' + '.join(parts)} END"


def _seen_value(name: str, reading: Reading, whole: bool, signed: bool) -> str:
    text = _rewritten(seen_text(name), reading, RULES)
    if reading.kind == Kind.DURATION:
        return f"TO_SECONDS({_seconds(text, RULES)})"
    if reading.kind == Kind.BOOLEAN:
        return RULES.cast(text, "BOOLEAN")
    if reading.kind != Kind.NUMBER:
        return _seen_time(text, reading)
    if reading.plain:
        return RULES.cast(RULES.column(name), "HUGEINT" if whole else "DOUBLE")
    if reading.strays:
        return written_number(text, reading, RULES)
    return _amount(text, reading, RULES, signed, percent=reading.unit == "%")


def _seen_time(text: str, reading: Reading) -> str:
    if reading.kind == Kind.TIME:
        return _clock(text, RULES)
    target = RULES.INSTANT if reading.zoned else reading.kind.upper()
    value = RULES.cast(text, target)
    if not reading.plain and (local := _local_time(text, reading, RULES)):
        value = f"COALESCE(CAST({local} AS {target}), {value})"
    # A word for a gap that is itself a date would be read as one.
    dated = [word for word in reading.gaps_seen if any(map(str.isdigit, word))]
    return f"CASE WHEN NOT {RULES.is_among(text, dated)} THEN {value} END" if dated else value


def _clock(text: str, dialect: Dialect) -> str:
    cast = dialect.cast(text, "TIME")
    twelve = dialect.parsed_time(text, _CLOCKS[-2:])
    return f"COALESCE(CAST({twelve} AS TIME), {cast})" if twelve else cast


def _local_time(text: str, reading: Reading, dialect: Dialect) -> str | None:
    """The time in text of a form that the fit saw, if the database can be told of such forms."""
    # Two-digit years first, since %Y would take them for the first century.
    formats = sorted(set(reading.date_formats) - set(_PERIODS), key=lambda f: ("%y" not in f, f))
    formats += [form.replace("%b", "%B") for form in formats if "%b" in form]
    if reading.kind == Kind.TIMESTAMP:
        zones = ("%z", " %z", " %Z") if reading.zoned else ("",)
        timed = [f"{day} {clock}{zone}" for day in formats for clock in _CLOCKS for zone in zones]
        formats = timed if reading.zoned else formats + timed
    return dialect.parsed_time(text, formats) if formats else None


def _rewritten(text: str, reading: Reading, dialect: Dialect) -> str:
    """Text without its notation, and with days in place of months and quarters."""
    rewrites = reading.written.rewrites if reading.written else []
    periods = [rewrite for form in reading.date_formats for rewrite in _PERIODS.get(form, ())]
    for pattern, replacement in rewrites + periods:
        text = dialect.replaced(text, pattern, replacement)
    return text


def _is_gap(text: str, reading: Reading, steps: Steps) -> str:
    return steps.dialect.is_among(f"COALESCE({text}, '')", ("", *reading.gap_words))


def _failure(name: str, text: str, dialect: Dialect) -> str:
    """A cast that stops the query, and whose error shows these words. `predict` would stop too."""
    words = dialect.string(f"mixscale cannot read this cell of column {name}: ")
    return dialect.double(f"{words} || {text}")
