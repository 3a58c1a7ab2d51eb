"""What must be known of a log before it is shuffled: its days, and the levels that get a share."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import polars as pl
import pyarrow as pa

from mixscale.columns.cells import read_levels
from mixscale.columns.level_names import level_keys, strings
from mixscale.table.roll_up.events import CALENDAR, KEY, EventCounts, EventReader, value_of
from mixscale.table.roll_up.sources import MOST_LEVELS, Source, Use
from mixscale.table.table import Partition

# Past this many spellings, a column has too many levels however they fold together.
_MOST_SPELLINGS = 10 * MOST_LEVELS
_ROWS_TO_JUDGE = 20


@dataclass(frozen=True)
class Calendar:
    """The events of each day, and for each column that may have few levels, those of each spelling."""

    days: Counter[int]
    # A column that has too many is absent.
    spellings: dict[str, Counter[str]]

    @classmethod
    def of(cls, reader: EventReader, partition: Partition) -> "Calendar":
        """Read only the columns that this takes, which are the cheap ones."""
        fields = [source.field for source in _awaiting_levels(reader)]
        with partition.blamed():
            batches = partition.read([reader.time, *fields] if reader.time else fields)
            return reduce(cls.merge, (cls.of_batch(reader, batch) for batch in batches))

    @classmethod
    def of_batch(cls, reader: EventReader, batch: pa.Table) -> "Calendar":
        days = reader.day_numbers(batch)
        usable = (days >= reader.days.start) & (days < reader.days.stop)
        spellings: dict[str, Counter[str]] = {}
        for source in _awaiting_levels(reader):
            levels = read_levels(batch, source.name)
            counts = np.bincount(levels.codes[usable], minlength=len(levels.names) + 1)
            present = np.flatnonzero(counts * ~levels.blank()).tolist()
            if len(present) <= _MOST_SPELLINGS:
                spellings[source.name] = Counter()
                for code in present:
                    spellings[source.name][levels.names[code].as_py()] += int(counts[code])
        days = days[days >= CALENDAR.start]
        first = int(days.min(initial=CALENDAR.stop))
        counts = np.bincount(days - first)
        by_day = {first + day: int(counts[day]) for day in np.flatnonzero(counts).tolist()}
        return cls(Counter(by_day), spellings)

    def merge(self, other: "Calendar") -> "Calendar":
        both = {
            name: counts + other.spellings[name]
            for name, counts in self.spellings.items()
            if name in other.spellings
        }
        few = {name: counts for name, counts in both.items() if len(counts) <= _MOST_SPELLINGS}
        return Calendar(self.days + other.days, few)

    def levels(self, source: Source, exact: bool) -> tuple[str, ...] | None:
        """A column's levels, each in its commonest spelling. None if they are too many."""
        if (counts := self.spellings.get(source.name)) is None:
            return None
        spellings = sorted(counts, key=lambda name: (-counts[name], name))
        by_key = defaultdict(list)
        for key, name in zip(
            level_keys(strings(spellings), exact).to_pylist(), spellings, strict=True
        ):
            by_key[key].append(name if exact else name.strip())
        few = len(by_key) <= source.most_levels
        return tuple(sorted(names[0] for names in by_key.values())) if few else None

    def settled(self, reader: EventReader) -> EventReader:
        """The reader, once these were all the events: each source has its shares, or is counted."""
        sources = {source.name: source for source in reader.sources}
        for source in _awaiting_levels(reader):
            levels = self.levels(source, reader.exact_levels)
            use = Use.COUNT if levels is None else Use.SHARES
            sources[source.name] = replace(source, use=use, levels=levels or ())
        return replace(reader, sources=tuple(sources.values()))


def needs_survey(reader: EventReader) -> bool:
    """Whether there is anything for a `Calendar` to count."""
    return bool(reader.time or _awaiting_levels(reader))


def first_look(reader: EventReader, undecided: set[str], partition: Partition) -> EventReader:
    """The reader, spared what the log's first batch rules out for the `undecided` sources.

    A column that changes within a key there is not constant, and one with many levels there has many.
    """
    with partition.blamed():
        batch = next(partition.read(reader.fields))
        calendar = Calendar.of_batch(reader, batch)
        events = pl.DataFrame(reader.compact(batch, EventCounts.none()))
    values = [pl.col(value_of(place)) for place in range(len(reader.sources))]
    changing = events.group_by(KEY).agg(value.min() != value.max() for value in values)
    sources = list(reader.sources)
    for place, source in enumerate(sources):
        if source.name not in undecided:
            continue
        source = replace(source, constant=not changing[value_of(place)].any())
        if source.use == Use.SHARES and calendar.levels(source, reader.exact_levels) is None:
            source = replace(source, use=Use.COUNT)
        elif source.use == Use.SUMS and _counts_rows(batch[source.name]):
            source = replace(source, use=Use.NOTHING, reason="a row counter")
        sources[place] = source
    return replace(reader, sources=tuple(sources))


def _awaiting_levels(reader: EventReader) -> list[Source]:
    return [source for source in reader.sources if source.use == Use.SHARES and not source.levels]


def _counts_rows(cells: pa.ChunkedArray) -> bool:
    if not pa.types.is_integer(cells.type) or cells.null_count or len(cells) < _ROWS_TO_JUDGE:
        return False
    return bool((pl.Series(cells).sort().diff().drop_nulls() == 1).all())
