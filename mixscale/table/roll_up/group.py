"""One part of the events, grouped by key with Polars, in memory that does not grow with the part."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from mixscale.columns.derived import Aggregate, Derived
from mixscale.storage.places import Place
from mixscale.table.roll_up.events import DAY, KEY, EventReader, cell_of, value_of
from mixscale.table.roll_up.hashes import hashed
from mixscale.table.roll_up.keyed_rows import KeyedRows
from mixscale.table.roll_up.shuffle import MOST_PARTS, Shuffle, joined
from mixscale.table.roll_up.sources import Use

_RUN, _EVENTS, _FIRST, _LAST = "run", "events", "first", "last"
# So few rows are sorted by the key itself, which puts a short log's labels in order.
_FEW_ROWS = 2**16
# These hold the number of any row of a chunk.
_ROW_BITS = 24
Chunks = Callable[[], Iterator[pl.DataFrame]]


class Part(NamedTuple):
    """The work of one task."""

    index: int  # type: ignore[assignment]
    rows: int


@dataclass(frozen=True)
class Grouped:
    """The files of rows, and what only the whole log can settle."""

    pieces: tuple[KeyedRows, ...]
    # By source that was to be constant: the keys within which it changes.
    changed: Counter[str]
    # By derived column: the keys for which it is not 0, and for which it is not the count of events.
    held: Counter[Derived]
    unlike_events: Counter[Derived]

    def merge(self, other: "Grouped") -> "Grouped":
        return Grouped(
            self.pieces + other.pieces,
            self.changed + other.changed,
            self.held + other.held,
            self.unlike_events + other.unlike_events,
        )


class _Total(NamedTuple):
    """A figure of a key's events in one chunk, and how those of several chunks are combined."""

    of_events: pl.Expr
    combine: Callable[[pl.Expr], pl.Expr]


@dataclass(frozen=True)
class Grouper:
    """The task that turns a part into a file with a row for each of its keys."""

    reader: EventReader
    columns: tuple[Derived, ...]
    # The sources that are held to one value for each key, whether or not they have only one.
    held_constant: frozenset[str]
    shuffle: Shuffle
    # The events that are grouped at once, and how many times as many a part is expected to have.
    chunk_rows: int
    splits: int
    folder: Place

    def __call__(self, part: Part) -> Grouped:
        if self.splits == 1:
            return self._grouped(self.shuffle, part.index, str(part.index))
        chunks = joined(self.shuffle.part(part.index), self.chunk_rows)
        smaller = Shuffle.of(chunks, KEY, self.splits, self.folder / f"split-{part.index}", True)
        grouped = Grouped((), Counter(), Counter(), Counter())
        for number in np.flatnonzero(smaller.sizes).tolist():
            grouped = grouped.merge(self._grouped(smaller, number, f"{part.index}-{number}"))
        smaller.remove()
        return grouped

    def _grouped(self, shuffle: Shuffle, number: int, name: str) -> Grouped:
        # Chance makes some parts a little larger than planned. Only a giant key doubles one.
        rows = int(shuffle.sizes[number])
        whole = rows < 2 * self.chunk_rows

        def chunks() -> Iterator[pl.DataFrame]:
            return map(
                pl.DataFrame, joined(shuffle.part(number), rows if whole else self.chunk_rows)
            )

        keys = self._at_once(next(chunks())) if whole else self._in_chunks(chunks, rows, name)
        changed: Counter[str] = Counter()
        for place, source in enumerate(self.reader.sources):
            if source.constant:
                changing = keys.filter(pl.col(f"low {place}") != pl.col(f"high {place}"))[KEY]
                changed[source.name] = len(changing)
                if len(changing) and source.name in self.held_constant:
                    keys = keys.update(self._latest(chunks, place, changing), on=KEY)
        values = {str(slot): self._value(column) for slot, column in enumerate(self.columns)}
        table, held, unlike = keys.select(KEY, **values), Counter[Derived](), Counter[Derived]()
        for slot, column in enumerate(self.columns):
            if column.aggregate == Aggregate.SHARE:
                held[column] = int((table[str(slot)] > 0).sum())
            elif column.aggregate == Aggregate.DISTINCT:
                unlike[column] = int((table[str(slot)] != keys[_EVENTS]).sum())
        arrow = table.to_arrow(compat_level=pl.CompatLevel.oldest())
        return Grouped(
            (KeyedRows.written(arrow, self.folder / f"keys-{name}"),), changed, held, unlike
        )

    def _at_once(self, events: pl.DataFrame) -> pl.DataFrame:
        counts = {
            f"distinct {name}": pl.col(name).n_unique() - pl.col(name).has_nulls()
            for name in self._counted()
        }
        return self._of_chunk(events, counts)

    def _of_chunk(self, events: pl.DataFrame, more: dict[str, pl.Expr]) -> pl.DataFrame:
        runs = _in_runs(events)
        keys = _by_run(runs, {name: each.of_events for name, each in self._totals().items()} | more)
        for place, source in enumerate(self.reader.sources):
            # One count for all levels, with a place for any other. Polars would make a pass for each.
            if levels := len(source.levels):
                codes = runs[value_of(place)].fill_null(levels).to_numpy()
                cells = runs[_RUN].to_numpy().astype(np.int64) * (levels + 1) + codes
                counts = np.bincount(cells, minlength=len(keys) * (levels + 1))
                keys = keys.hstack(
                    [
                        pl.Series(f"level {place} {c}", counts[c :: levels + 1])
                        for c in range(levels)
                    ]
                )
        return keys

    def _in_chunks(self, chunks: Chunks, rows: int, name: str) -> pl.DataFrame:
        """For a part with a giant key. Its keys fit in memory, though its events do not."""
        each = (self._of_chunk(chunk, {}) for chunk in chunks())
        keys = next(each)
        combined = {name: pl.col(name).sum() for name in keys.columns if name != KEY}
        combined |= {name: total.combine(pl.col(name)) for name, total in self._totals().items()}
        for more in each:
            keys = _by_run(_in_runs(pl.concat([keys, more.select(keys.columns)])), combined)
        parts = min(rows // self.chunk_rows, MOST_PARTS)
        for column in self._counted():
            counts = _distinct(chunks, column, parts, self.folder / f"pairs-{name}", keys[KEY])
            keys = keys.with_columns(counts.alias(f"distinct {column}"))
        return keys

    def _counted(self) -> list[str]:
        """The compact columns whose different values are counted."""
        sources = enumerate(self.reader.sources)
        days = [DAY] if self.reader.time else []
        return days + [value_of(place) for place, source in sources if source.use == Use.COUNT]

    def _totals(self) -> dict[str, _Total]:
        least, most, first = pl.Expr.min, pl.Expr.max, partial(pl.Expr.first, ignore_nulls=True)
        totals = {
            _EVENTS: _Total(pl.len().cast(pl.Int64), pl.Expr.sum),
            _FIRST: _Total(pl.col(DAY).implode().list.min(), least),
            _LAST: _Total(pl.col(DAY).implode().list.max(), most),
        }
        for place, source in enumerate(self.reader.sources):
            value = pl.col(value_of(place))
            if source.constant:
                totals[f"low {place}"] = _Total(value.min(), least)
                totals[f"high {place}"] = _Total(value.max(), most)
                totals[cell_of(place)] = _Total(first(pl.col(cell_of(place))), first)
            if source.use == Use.SUMS:
                totals[f"sum {place}"] = _Total(_sum_in_order(value), _sum_in_order)
                totals[f"count {place}"] = _Total(value.count().cast(pl.Int64), pl.Expr.sum)
        return totals

    def _latest(self, chunks: Chunks, place: int, keys: pl.Series) -> pl.DataFrame:
        """These keys' cells on the last day that they have one. Of several that day, the greatest."""
        cell, value = cell_of(place), value_of(place)
        rank = pl.col(cell).cast(pl.String) if self.reader.sources[place].by_name else pl.col(value)
        latest: list[pl.DataFrame] = []
        for chunk in chunks():
            wanted = pl.col(KEY).is_in(keys.implode()) & pl.col(cell).is_not_null()
            events = pl.concat([*latest, chunk.select(KEY, DAY, value, cell).filter(wanted)])
            latest = [events.sort(DAY, rank, maintain_order=True).unique(KEY, keep="last")]
        return latest[0].select(KEY, cell)

    def _value(self, column: Derived) -> pl.Expr:
        """A derived column, from its key's totals."""
        as_of = self.reader.days[-1]
        match column.aggregate:
            case Aggregate.EVENTS:
                return pl.col(_EVENTS)
            case Aggregate.ACTIVE_DAYS:
                return pl.col(f"distinct {DAY}").cast(pl.Int64)
            case Aggregate.DAYS_SINCE_FIRST:
                return as_of - pl.col(_FIRST).cast(pl.Int64)
            case Aggregate.DAYS_SINCE_LAST:
                return as_of - pl.col(_LAST).cast(pl.Int64)
        place = [source.name for source in self.reader.sources].index(column.source or "")
        match column.aggregate:
            case Aggregate.TOTAL:
                return pl.col(f"sum {place}")
            case Aggregate.MEAN:
                count = pl.col(f"count {place}")
                return pl.when(count > 0).then(pl.col(f"sum {place}") / count)
            case Aggregate.SHARE:
                code = self.reader.sources[place].levels.index(column.level or "")
                return pl.col(f"level {place} {code}") / pl.col(_EVENTS)
            case Aggregate.DISTINCT:
                return pl.col(f"distinct {value_of(place)}").cast(pl.Int64)
        return pl.col(cell_of(place))


def _in_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with each key's side by side, in their order, and numbered by that run.

    Sorting whole numbers is many times quicker than sorting text, or than a hash table. So many
    rows are sorted by their key's hash, unless that leaves two keys mixed.
    """
    if len(rows) > _FEW_ROWS:
        keys = rows[KEY].to_arrow(compat_level=pl.CompatLevel.oldest())
        # The hash's high bits chose the part, so its low ones go first. The row's number follows.
        ordered = np.sort(hashed(keys) << _ROW_BITS | np.arange(len(rows), dtype=np.uint64))
        runs = _numbered(rows[(ordered & np.uint64(2**_ROW_BITS - 1)).astype(np.uint32)])
        if runs[_RUN][-1] == np.count_nonzero(np.diff(ordered >> _ROW_BITS)):
            return runs
    return _numbered(rows.sort(KEY, maintain_order=True))


def _numbered(rows: pl.DataFrame) -> pl.DataFrame:
    starts = (rows[KEY] != rows[KEY].shift()).fill_null(False)
    return rows.with_columns(starts.cum_sum().set_sorted().alias(_RUN))


def _by_run(runs: pl.DataFrame, figures: dict[str, pl.Expr]) -> pl.DataFrame:
    grouped = runs.lazy().group_by(_RUN, maintain_order=True)
    return grouped.agg(pl.col(KEY).first(), **figures).drop(_RUN).collect(engine="in-memory")


def _sum_in_order(values: pl.Expr) -> pl.Expr:
    """Polars may add a group's floats in an order that depends on its threads, but not a list's."""
    return values.implode().list.sum()


def _distinct(chunks: Chunks, column: str, parts: int, stem: Place, keys: pl.Series) -> pl.Series:
    """How many different values each of the keys has, where even one key's are too many to hold."""
    pairs = (chunk.select(KEY, column).drop_nulls().unique() for chunk in chunks())
    tables = (pair.to_arrow(compat_level=pl.CompatLevel.oldest()) for pair in pairs if len(pair))
    shuffle = Shuffle.of(tables, column, parts, stem)
    counts = keys.to_frame().with_columns(len=pl.lit(0, pl.Int64))
    for number in np.flatnonzero(shuffle.sizes).tolist():
        found = (
            pl.DataFrame(pa.concat_tables(shuffle.part(number))).unique().group_by(KEY).len("more")
        )
        counts = counts.join(found, KEY, "left", maintain_order="left")
        counts = counts.select(KEY, pl.col("len") + pl.col("more").fill_null(0))
    shuffle.remove()
    return counts["len"]
