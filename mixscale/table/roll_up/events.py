"""A batch of the log in the compact form in which it is shuffled and grouped."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from mixscale.arrays import Array
from mixscale.columns.cells import (
    NumberReader,
    column_of,
    from_numpy,
    only,
    read_levels,
    ticks_per_second,
    to_numpy,
)
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.reading import Reading, cleaned
from mixscale.columns.schema import Field
from mixscale.table.roll_up.hashes import hashed
from mixscale.table.roll_up.recipe import UNIX_SECONDS, UNIX_TICKS, day_number
from mixscale.table.roll_up.sources import Source, Use, as_written

KEY, DAY = "key", "day"
# Why an event is left out.
NO_KEY, NO_TIME, TOO_LATE, TOO_EARLY = "no_key", "no_time", "after_as_of", "before_history"
CALENDAR = range(day_number("0001-01-01"), day_number("9999-12-31") + 1)
_NO_DAY = CALENDAR.start - 1


def value_of(place: int) -> str:
    """The compact column of the source at this place: a number, a level's place, or a name's hash."""
    return f"value {place}"


def cell_of(place: int) -> str:
    """The compact column that holds the user's own cell, for a source that may be constant."""
    return f"cell {place}"


@dataclass(frozen=True)
class EventCounts:
    """What was met among the events."""

    # By reason.
    left_out: Counter[str]
    # By column: the cells that were infinite, and those whose level has no share.
    infinite: Counter[str]
    unseen: Counter[str]

    @classmethod
    def none(cls) -> "EventCounts":
        return cls(Counter(), Counter(), Counter())

    def merge(self, other: "EventCounts") -> "EventCounts":
        return EventCounts(
            self.left_out + other.left_out,
            self.infinite + other.infinite,
            self.unseen + other.unseen,
        )


@dataclass(frozen=True)
class EventReader:
    """Reads the events that have a key, and that happened on one of `days`."""

    # As the user has it, and the reading that says which of its cells are gaps.
    key: Field
    key_reading: Reading
    time: Field | None
    days: range
    sources: tuple[Source, ...]
    exact_levels: bool

    @property
    def key_name(self) -> str:
        return self.key.source or self.key.name

    @property
    def time_name(self) -> str | None:
        return self.time.name if self.time else None

    @property
    def fields(self) -> list[Field]:
        """The columns that a batch must have."""
        cells = [as_written(source.field) for source in self.sources if source.constant]
        time = [self.time] if self.time else []
        return [self._key_bytes or self.key, *time, *(s.field for s in self.sources), *cells]

    @property
    def _key_bytes(self) -> Field | None:
        """Keys that are stored as text, as bytes. As text they would first be made a dictionary."""
        plain = self.key.kind == Kind.TEXT and self.key.stored in (pa.string(), pa.large_string())
        return replace(self.key, type=pa.binary()) if plain else None

    def compact(self, batch: pa.Table, tally: EventCounts) -> pa.Table:
        """The batch's usable events. The others are counted in the tally."""
        keys, days = self._keys(batch), self.day_numbers(batch)
        usable = np.ones(len(batch), bool)
        for reason, wrong in (
            (NO_KEY, ~_valid(keys)),
            (NO_TIME, days == _NO_DAY),
            (TOO_LATE, days >= self.days.stop),
            (TOO_EARLY, days < self.days.start),
        ):
            tally.left_out[reason] += int(np.count_nonzero(wrong & usable))
            usable &= ~wrong
        if not usable.all():
            rows = from_numpy(np.flatnonzero(usable))
            batch, keys, days = batch.take(rows), keys.take(rows), days[usable]
        columns = {KEY: keys, DAY: from_numpy(days)}
        for place, source in enumerate(self.sources):
            values = columns[value_of(place)] = self._values(batch, source, tally)
            if source.constant:
                cells = _plain(column_of(batch, as_written(source.field).name))
                columns[cell_of(place)] = only(cells, _valid(values))
        return pa.Table.from_arrays(list(columns.values()), list(columns))

    def day_numbers(self, batch: pa.Table) -> Array:
        """Each event's day since 1970, in UTC. A gap is a day outside the calendar."""
        if self.time is None:
            return np.zeros(len(batch), np.int32)
        times = column_of(batch, self.time.name)
        if types.is_null(times.type):
            return np.full(len(batch), _NO_DAY, np.int32)
        if self.time.kind == Kind.NUMBER:
            return _unix_days(NumberReader(self.time.name).read(batch))
        days = to_numpy(times)
        if not types.is_date32(times.type):
            days = days // (86_400 * int(ticks_per_second(times.type)))
        known = _valid(times) & (days >= CALENDAR.start) & (days < CALENDAR.stop)
        return np.where(known, days, _NO_DAY).astype(np.int32)

    def _keys(self, batch: pa.Table) -> pa.Array:
        keys = column_of(batch, self.key.name)
        if self.key.kind == Kind.TEXT:
            keys = keys.view(pa.string()) if self._key_bytes else _plain(keys)
            return only(keys, _valid(cleaned(keys, self.key_reading.gap_words)))
        if types.is_floating(keys.type):
            keys = only(keys, ~np.isnan(to_numpy(keys)))
        return self.key_reading.without_placeholders(keys) if self.key.kind == Kind.NUMBER else keys

    def _values(self, batch: pa.Table, source: Source, tally: EventCounts) -> pa.Array:
        name, cells = source.name, column_of(batch, source.name)
        if not source.by_name:
            numbers = NumberReader(name).read(batch)
            tally.infinite[name] += int(np.count_nonzero(np.isinf(numbers)))
            return _with_gaps(numbers, np.isfinite(numbers))
        if source.use == Use.COUNT and types.is_integer(cells.type):
            return cells
        levels = read_levels(batch, name)
        if source.levels:
            wanted = level_keys(strings(source.levels), self.exact_levels)
            places = levels.positions_in(wanted, self.exact_levels).astype(np.uint8)[levels.codes]
            tally.unseen[name] += int(np.count_nonzero(places == len(wanted)))
            return _with_gaps(places, places <= len(wanted))
        # Codes such as aB3 and Ab3 are two things, so a count does not fold letter case.
        counted = source.use == Use.COUNT
        names = (
            pc.utf8_trim_whitespace(levels.names)
            if counted
            else level_keys(levels.names, self.exact_levels)
        )
        hashes = np.append(hashed(names), np.uint64(0))
        return _with_gaps(hashes[levels.codes], ~levels.blank()[levels.codes])


def _unix_days(numbers: Array) -> Array:
    days = np.full(len(numbers), _NO_DAY, np.int32)
    for ticks in UNIX_TICKS:
        rows = (numbers >= UNIX_SECONDS[0] * ticks) & (numbers < UNIX_SECONDS[1] * ticks)
        days[rows] = np.floor(numbers[rows] / ticks / 86_400)
    return days


def _with_gaps(values: Array, valid: Array) -> pa.Array:
    return from_numpy(values, None if valid.all() else valid)


def _valid(values: pa.Array) -> Array:
    if not values.null_count:
        return np.ones(len(values), bool)
    return to_numpy(values.is_valid().cast(pa.int8())) > 0


def _plain(cells: pa.Array) -> pa.Array:
    return cells.dictionary_decode() if types.is_dictionary(cells.type) else cells
