"""Which columns of a log are read, and as what: by the options, or by a stored recipe."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import pyarrow as pa

from mixscale.columns.derived import OF_DAYS, Aggregate, Derived
from mixscale.columns.kinds import Kind
from mixscale.columns.names import split_names
from mixscale.columns.reading import GAP_WORDS, Reading
from mixscale.columns.schema import Field
from mixscale.errors import InputError, listing, suggestion
from mixscale.settings import Settings
from mixscale.table.roll_up.events import CALENDAR, EventReader
from mixscale.table.roll_up.recipe import Recipe, day_number
from mixscale.table.roll_up.sources import Source, as_written
from mixscale.table.table import Table

_INSTANTS = Kind.DATE, Kind.TIMESTAMP
_PATTERN = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Plan:
    """What can be said before an event is read."""

    reader: EventReader
    # The day on which the keys are described, if the user chose it.
    as_of: int | None
    # The columns that a stored recipe settles, and the days of history that it takes.
    settled: tuple[Derived, ...] = ()
    history: int | None = None
    # By column of the log: why nothing is made of it.
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def undecided(self) -> set[str]:
        """The sources whose own cells decide what is derived from them."""
        sources = {source.name for source in self.reader.sources}
        return sources - {column.source for column in self.settled}


def plan_for_fit(log: Table, settings: Settings) -> Plan:
    """Use every column that the options do not rule out."""
    key, (time, warnings) = _key(log, settings), _time(log, settings)
    wanted = _sources_named(log, settings, "guide", "keep", "profile", "label", "row_weight")
    used = _sources_named(log, settings, "columns") or set(log.fields)
    ignored = set(split_names(settings.ignore, log.fields))
    # Only to refuse a misspelt name before the work begins.
    _sources_named(log, settings, "ignore")
    named = _sources_named(log, settings, "numeric", "categorical", "ordinal", "weight")
    sources, left_out = [], {}
    for name, column in log.fields.items():
        if name == key.name or column is time:
            continue
        if name in ignored and name not in wanted:
            left_out[name] = "named in --ignore"
        elif name not in used | wanted:
            left_out[name] = "not in --columns"
        elif reason := _unusable(column, settings, log, name in named):
            left_out[name] = reason
            if column.doubt:
                warnings.append(f"left out column {name!r}, which {reason}")
        else:
            sources.append(_source(column, settings, log))
    reader = _reader(key, as_written(key), time, sources, _as_of(settings), settings.exact_levels)
    return Plan(reader, _as_of(settings), left_out=left_out, warnings=tuple(warnings))


def plan_for_model(
    log: Table, settings: Settings, recipe: Recipe, inputs: Collection[str], exact_levels: bool
) -> Plan:
    """Follow a recipe, as far as the model's `inputs` and the options need it."""
    needed = {recipe.key, recipe.time} | {c.source for c in recipe.columns if c.name in inputs}
    required = [name for name in recipe.readings if name in needed]
    if absent := [name for name in required if name not in log.fields]:
        raise InputError(
            f"{log.name} lacks {listing(absent)}. This model takes a log of events like the one "
            f"that it was fitted on, with the columns {listing(required)}."
        )
    for name in required:
        _check_like(log.fields[name], recipe.readings[name], log)
    wanted = needed | _sources_named(log, settings, "keep", "profile", "label")
    wanted |= {
        settings.row_weight,
        *(c.source for c in recipe.columns if c.name == settings.row_weight),
    }
    sources, settled = [], [c for c in recipe.columns if c.source in (None, recipe.time)]
    for name, column in log.fields.items():
        if name not in wanted or name in (recipe.key, recipe.time):
            continue
        if name not in needed and _unusable(column, settings, log, named=False):
            continue
        if own := [each for each in recipe.columns if each.source == name]:
            sources.append(Source.behind(column, own, recipe.readings[name]))
            settled += own
        elif all(each.name != name for each in recipe.columns):
            # The fit made nothing of it, and no column of the model has its name.
            sources.append(_source(column, settings, log))
    if recipe.time is None and settings.as_of:
        raise InputError("this model's log had no dates, so it takes no --as-of.")
    key, time = log.fields[recipe.key], log.fields[recipe.time] if recipe.time else None
    cells = as_written(key)
    if recipe.readings[recipe.key].kind == Kind.TEXT and key.reading and key.reading.from_text:
        # This month's keys may all be digits. They must still join with last month's.
        cells = replace(cells, type=pa.string(), reading=None)
    reader = _reader(key, cells, time, sources, _as_of(settings), exact_levels)
    return Plan(reader, _as_of(settings), tuple(settled), recipe.history)


def _as_of(settings: Settings) -> int | None:
    return None if settings.as_of is None else day_number(settings.as_of)


def _reader(
    key: Field,
    cells: Field,
    time: Field | None,
    sources: list[Source],
    as_of: int | None,
    exact_levels: bool,
) -> EventReader:
    reading = replace(key.reading or Reading(gap_words=GAP_WORDS), kind=cells.kind, levels=True)
    days = CALENDAR if as_of is None else range(CALENDAR.start, as_of + 1)
    return EventReader(cells, reading, time, days, tuple(sources), exact_levels)


def _key(log: Table, settings: Settings) -> Field:
    key = log.field(settings.per or "", "--per")
    if key.kind in (Kind.NESTED, Kind.EMPTY):
        what = "is empty" if key.kind == Kind.EMPTY else f"holds {key.type}, not single values"
        raise InputError(f"column {key.name!r} in {log.name} {what}. Give --per a column of keys.")
    return key


def _time(log: Table, settings: Settings) -> tuple[Field | None, list[str]]:
    """The column that dates the events, and any warning about that choice."""
    others = [column for column in log.fields.values() if column.name != settings.per]
    dates = [column for column in others if column.kind in _INSTANTS]
    if settings.time is not None:
        dates = [log.field(settings.time, "--time")]
    else:
        # Dates that can be read in two ways are text so far. Passing them over would hide recency.
        dates = [c for c in others if c in dates or "--date-order" in (c.doubt or "")]
        ignored = set(split_names(settings.ignore, log.fields))
        dates = [column for column in dates if column.name not in ignored] or dates
    if not dates and settings.as_of:
        raise InputError(f"--as-of needs a column of dates, and {log.name} has none.")
    if not dates:
        return None, [
            f"{log.name} has no column of dates, so nothing tells how recently a key was seen. "
            "--time can also name a column of Unix times."
        ]
    time = dates[0]
    if time.doubt:
        raise InputError(f"column {time.name!r} {time.doubt}")
    if time.kind not in (*_INSTANTS, Kind.NUMBER):
        raise InputError(
            f"--time needs dates, and column {time.name!r} in {log.name} has the kind {time.kind}. "
            "Name another column, or convert this one in a --query."
        )
    warning = (
        f"events are dated by {time.name!r}, and not by "
        f"{listing((column.name for column in dates[1:]), 4)}. --time chooses."
    )
    return time, [warning] if dates[1:] else []


def _source(column: Field, settings: Settings, log: Table) -> Source:
    return Source.of(column, _as_levels(column, settings, log), _as_numbers(column, settings, log))


def _as_levels(column: Field, settings: Settings, log: Table) -> bool:
    named = split_names([*settings.categorical, *settings.ordinal], log.fields)
    return column.name == settings.label or column.name in named


def _as_numbers(column: Field, settings: Settings, log: Table) -> bool:
    return column.name in split_names(settings.numeric, log.fields)


def _unusable(column: Field, settings: Settings, log: Table, named: bool) -> str | None:
    if column.doubt and not _as_levels(column, settings, log):
        if named:
            raise InputError(f"column {column.name!r} {column.doubt}")
        return column.doubt.removeprefix(f"in {log.name} ")
    by_kind = {Kind.NESTED: "lists or structs", Kind.EMPTY: "empty"}
    return by_kind.get(column.kind) or (None if named else column.aside)


def _check_like(column: Field, known: Reading, log: Table) -> None:
    """Refuse a column that cannot be read as the fit read it."""
    if known.levels and column.kind != Kind.NESTED:
        return
    if column.doubt:
        raise InputError(f"column {column.name!r} {column.doubt}")
    kinds = {known.kind, column.kind} - {Kind.EMPTY}
    alike = kinds <= {Kind.NUMBER, Kind.BOOLEAN} or kinds <= set(_INSTANTS)
    if len(kinds) > 1 and not alike:
        raise InputError(
            f"column {column.name!r} in {log.name} has the kind {column.kind}, but the model was "
            f"fitted on {known.kind}. Convert the column."
        )


def _sources_named(log: Table, settings: Settings, *options: str) -> set[str]:
    """The log's columns that these options name, themselves or by a column that is derived from them."""
    found: set[str] = set()
    for option in options:
        given = getattr(settings, option) or ()
        entries = [given] if isinstance(given, str) else list(given)
        if option == "keep" and entries == ["all"]:
            return set(log.fields)
        for name in split_names(entries, {*log.fields, *_whole_shares(entries)}):
            if not (sources := _possible_sources(name, log.fields, settings.per or "")):
                derived = [f"{prefix}_{own}" for own in log.fields for prefix in ("total", "mean")]
                raise InputError(
                    f"{log.name} has no column {name!r}, which --{option.replace('_', '-')} names, "
                    f"and none is derived from it. {suggestion(name, [*log.fields, *OF_DAYS, *derived])}"
                )
            found |= sources
    return found


def _whole_shares(entries: Iterable[str]) -> list[str]:
    """Entries that may be one share's name, with a comma in its level."""
    return [entry for entry in entries if entry.startswith("share_") and ", " in entry]


def _possible_sources(name: str, columns: Collection[str], key: str) -> set[str]:
    if name in columns:
        return {name}
    if _PATTERN.search(name):
        return set(columns)
    # A derived name ends in a number where it would otherwise repeat another.
    names = {name, re.sub(r"_\d+$", "", name)}
    if names & {Aggregate.EVENTS, *OF_DAYS}:
        return {key}
    return {
        own
        for own in columns
        if name.startswith(f"share_{own}_")
        or names & {f"total_{own}", f"mean_{own}", f"distinct_{own}"}
    }
