"""The passes over a log: survey it, shuffle its events into parts by key, and group each part.

The parts and their order depend on the log alone. So the result has the same bits on any workers.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.columns.derived import OF_DAYS, Aggregate, Derived
from mixscale.errors import InputError
from mixscale.storage.places import Place
from mixscale.table.roll_up.events import KEY, EventCounts, EventReader
from mixscale.table.roll_up.group import Grouped, Grouper, Part
from mixscale.table.roll_up.plan import Plan
from mixscale.table.roll_up.recipe import day_text
from mixscale.table.roll_up.shuffle import MOST_PARTS, Shuffle, joined
from mixscale.table.roll_up.survey import Calendar, first_look, needs_survey
from mixscale.table.table import Partition, Table

# What a part's events and its keys may take, at worst. A task needs about twice as much.
PART_BYTES = 2**27
# As `Runner.fold`: a title, a task, the items to run it on, and how two results are merged.
Fold = Callable[[str, Callable[[Any], Any], list[Any], Any], Any]


@dataclass(frozen=True)
class GroupedLog:
    """What the passes found."""

    reader: EventReader
    # The columns of the files, after the key. An undecided source may have more than it will keep.
    columns: tuple[Derived, ...]
    grouped: Grouped
    events: int
    # The events of each day, even those that were left out.
    days: Counter[int]
    tally: EventCounts


def group_log(log: Table, plan: Plan, fold: Fold, folder: Place) -> GroupedLog:
    """Group a log's events by key, into files in `folder`."""
    reader, days = _surveyed(log, plan, fold)
    columns = tuple(_columns(reader, plan))
    chunk_rows = max(PART_BYTES // (8 * len(columns) + _event_bytes(log, reader)), 1)
    expected = sum(count for day, count in days.items() if day in reader.days) or log.rows
    splits = math.ceil(expected / chunk_rows / MOST_PARTS)
    parts = math.ceil(expected / chunk_rows / splits)
    task = partial(_shuffled, reader, parts, chunk_rows, folder)
    shuffle, tally = fold("Sorting events", task, list(_runs(log, chunk_rows)), _both_merged)
    if not shuffle.sizes.any():
        raise InputError(
            f"no event in {log.name} has both a key and a time that can be used. "
            "Check --per, --time and --as-of."
        )
    constants = frozenset(c.name for c in plan.settled if c.aggregate == Aggregate.VALUE)
    grouper = Grouper(reader, columns, constants, shuffle, chunk_rows, splits, folder)
    filled = [Part(n, int(shuffle.sizes[n])) for n in np.flatnonzero(shuffle.sizes).tolist()]
    grouped = fold("Rolling up", grouper, filled, Grouped.merge)
    shuffle.remove()
    return GroupedLog(reader, columns, grouped, int(shuffle.sizes.sum()), days, tally)


def _surveyed(log: Table, plan: Plan, fold: Fold) -> tuple[EventReader, Counter[int]]:
    """The reader with its days and its levels settled, and the events of each day."""
    reader, partitions = plan.reader, list(log.partitions)
    if plan.undecided:
        look = partial(first_look, reader, plan.undecided)
        # One result needs no merging.
        reader = fold("Looking at the log", look, partitions[:1], None)
    if not needs_survey(reader):
        return reader, Counter()
    calendar = fold("Counting events", partial(Calendar.of, reader), partitions, Calendar.merge)
    reader = calendar.settled(reader)
    if reader.time is None:
        return reader, Counter()
    if not calendar.days:
        raise InputError(
            f"column {reader.time.name!r} in {log.name} has no dates or Unix times. "
            "Name another with --time."
        )
    first, last = min(calendar.days), max(calendar.days)
    as_of = last if plan.as_of is None else plan.as_of
    days = range(first if plan.history is None else as_of + 1 - plan.history, as_of + 1)
    if not any(day in days for day in calendar.days):
        span = "" if plan.history is None else f"in the {plan.history:,} days "
        raise InputError(
            f"{log.name} has no event {span}up to {day_text(as_of)}: it runs from "
            f"{day_text(first)} to {day_text(last)}. Change --as-of."
        )
    return replace(reader, days=days), calendar.days


def _columns(reader: EventReader, plan: Plan) -> Iterator[Derived]:
    yield from plan.settled
    if not plan.settled:
        yield Derived(Aggregate.EVENTS.value, Aggregate.EVENTS)
        for aggregate in OF_DAYS if reader.time else ():
            yield Derived(aggregate.value, aggregate, reader.time_name)
    undecided = plan.undecided
    for source in reader.sources:
        if source.name in undecided:
            yield from source.columns()


def _event_bytes(log: Table, reader: EventReader) -> int:
    """About what an event takes while it is grouped."""
    text = max(piece.row_bytes for partition in log.partitions for piece in partition.pieces)
    constants = sum(source.constant for source in reader.sources)
    return 24 + 8 * len(reader.sources) + 16 * constants + int(min(text, 256 * (1 + constants)))


def _runs(log: Table, rows: int) -> Iterator[Partition]:
    """The partitions, joined until each fills a file."""
    run: Partition | None = None
    for partition in log.partitions:
        run = partition if run is None else replace(run, pieces=run.pieces + partition.pieces)
        if run.rows >= rows:
            yield run
            run = None
    if run is not None:
        yield run


def _shuffled(
    reader: EventReader, parts: int, rows: int, folder: Place, run: Partition
) -> tuple[Shuffle, EventCounts]:
    tally = EventCounts.none()
    with run.blamed():
        events: Iterator[pa.Table] = (reader.compact(b, tally) for b in run.read(reader.fields))
        return Shuffle.of(joined(events, rows), KEY, parts, folder / f"events-{run.index}"), tally


def _both_merged(
    one: tuple[Shuffle, EventCounts], other: tuple[Shuffle, EventCounts]
) -> tuple[Shuffle, EventCounts]:
    return one[0].merge(other[0]), one[1].merge(other[1])
