"""From a grouped log to its table: which derived columns stay, and under what names."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa

from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.kinds import Kind
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Field
from mixscale.table.roll_up.passes import GroupedLog
from mixscale.table.roll_up.plan import Plan
from mixscale.table.roll_up.recipe import Recipe, day_text
from mixscale.table.roll_up.sources import words_of
from mixscale.table.table import Table, partitioned

_FRACTIONS = Aggregate.TOTAL, Aggregate.MEAN, Aggregate.SHARE
# Where each event has its own such key, "12 orders" says more than "12 events".
_OCCASION = re.compile(r"\b(order|purchase|transaction|invoice|payment|visit|session|booking|trip)")


def derived_table(log: Table, plan: Plan, found: GroupedLog, fewest_keys: int) -> Table:
    """The table of keys. A level gets no share unless at least `fewest_keys` have it."""
    cells = found.reader.key
    key = Field(found.reader.key_name, cells.type, aside="the key", stored=cells.stored, codes=True)
    fields, places = {key.name: key}, {key.name: 0}
    taken = {name.casefold() for name in (*log.fields, *(c.name for c in plan.settled))}
    repeats = _repeats(found)
    for place, column in enumerate(found.columns, 1):
        aside = repeats.get(column)
        if column not in plan.settled:
            if not _stays(column, found, fewest_keys):
                continue
            if column.aggregate != Aggregate.VALUE:
                column = replace(column, name=_unused(column.name, taken))
        fields[column.name] = replace(_field(column, log), derived=column, aside=aside)
        places[column.name] = place
    pieces = (replace(piece, name=log.name, places=places) for piece in found.grouped.pieces)
    return Table(log.name, fields, partitioned(pieces, len(fields)), layout=log.layout)


def recipe_of(columns: Iterable[Derived], found: GroupedLog) -> Recipe:
    """What a model must remember, to make these columns from another log."""
    reader, columns = found.reader, tuple(columns)
    key, sources = reader.key_name, {column.source for column in columns}
    readings = {key: reader.key_reading}
    if time := reader.time:
        readings[time.name] = time.reading or Reading(time.kind, gap_words=())
    readings |= {source.name: source.reading for source in reader.sources if source.name in sources}
    if time is None:
        return Recipe(key, None, None, None, columns, readings)
    return Recipe(key, time.name, day_text(reader.days[-1]), len(reader.days), columns, readings)


def _stays(column: Derived, found: GroupedLog, fewest_keys: int) -> bool:
    source = next((each for each in found.reader.sources if each.name == column.source), None)
    constant = source is not None and source.constant and not found.grouped.changed[source.name]
    if column.aggregate == Aggregate.SHARE and found.grouped.held[column] < fewest_keys:
        return False
    return constant == (column.aggregate == Aggregate.VALUE)


def _repeats(found: GroupedLog) -> dict[Derived, str]:
    """Of the count of events and the columns that equal it, all but one, each with the reason."""
    events = [column for column in found.columns if column.aggregate == Aggregate.EVENTS]
    alike = [
        column
        for column in found.columns
        if column.aggregate == Aggregate.DISTINCT
        and not found.grouped.unlike_events[column]
        and _stays(column, found, 0)
    ]
    chosen = [*(c for c in alike if _OCCASION.search(words_of(c.source or ""))), *events][0]
    return {column: f"the same as {chosen.name}" for column in events + alike if column != chosen}


def _unused(name: str, taken: set[str]) -> str:
    """The name, with a number after it if it is taken. Databases ignore letter case."""
    unused, number = name, 1
    while unused.casefold() in taken:
        number += 1
        unused = f"{name}_{number}"
    taken.add(unused.casefold())
    return unused


def _field(column: Derived, log: Table) -> Field:
    if column.aggregate == Aggregate.VALUE:
        # The files hold the user's own cells, so they are read just as the log's are.
        return replace(log.fields[column.name], remark=None)
    unit = None
    if column.aggregate in (Aggregate.TOTAL, Aggregate.MEAN):
        reading = log.fields[column.source or ""].reading
        unit = reading.unit if reading else None
    arrow_type = pa.float64() if column.aggregate in _FRACTIONS else pa.int64()
    return Field(column.name, arrow_type, reading=Reading(Kind.NUMBER, gap_words=(), unit=unit))
