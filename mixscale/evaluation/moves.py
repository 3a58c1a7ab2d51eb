"""Who moved where: two tables of labels, joined on a key within a bound on memory.

Each table is first dealt into buckets on scratch disk by a hash of its key. Equal keys then lie in
buckets of one number, and a pair of buckets is small enough to be joined in memory.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeAlias

import polars as pl
import pyarrow as pa

from mixscale import cancellation
from mixscale.storage.places import Place

# In the place of a segment: the key has a row but no segment, or it has no row in that table.
NO_SEGMENT, ABSENT = -1, -2
SEGMENT = "segment"
# Keys by their segment in the first table and in the second.
Moves: TypeAlias = Counter[tuple[int, int]]


class RepeatedKey(Exception):
    """A table has this key, a value for each of its columns, more than once."""

    def __init__(self, side: int, key: tuple[object, ...]) -> None:
        super().__init__()
        self.side, self.key = side, key


@dataclass(frozen=True)
class KeyBuckets:
    """The files that two tables are dealt into. A table has the key's columns, and `SEGMENT`."""

    folder: Place
    count: int
    schema: pl.Schema

    def deal(self, side: int, batches: Iterable[pl.DataFrame]) -> None:
        """Write the first table (`side` 0) or the second."""
        schema = self._empty().to_arrow().schema
        with ExitStack() as stack:
            writers = [
                stack.enter_context(pa.ipc.new_stream(self._path(side, number), schema))
                for number in range(self.count)
            ]
            for batch in batches:
                cancellation.check()
                # One key in many rows would fill a bucket beyond any bound.
                hashes = self._distinct_hashes(side, batch)
                parts = batch.with_columns(bucket=hashes % self.count).partition_by(
                    "bucket", as_dict=True, include_key=False
                )
                for (number,), part in parts.items():
                    writers[number].write_table(part.to_arrow())

    def moves(self, advance: Callable[[int], None]) -> Moves:
        """Join each pair of buckets, and `advance` by its rows."""
        moves: Moves = Counter()
        for number in range(self.count):
            first, second = (self._read(side, number) for side in (0, 1))
            joined = first.join(second, self._keys, "full", coalesce=True)
            pairs = joined.drop(self._keys).fill_null(ABSENT)
            for before, after, rows in pairs.group_by(pairs.columns).len().iter_rows():
                moves[before, after] += rows
            advance(len(first) + len(second))
        return moves

    @property
    def _keys(self) -> list[str]:
        return [name for name in self.schema if name != SEGMENT]

    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def _path(self, side: int, number: int) -> str:
        return (self.folder / f"{side}-{number}.arrows").path

    def _read(self, side: int, number: int) -> pl.DataFrame:
        with pa.OSFile(self._path(side, number)) as file:
            rows = pl.DataFrame(pa.ipc.open_stream(file).read_all()).rechunk()
        self._distinct_hashes(side, rows)
        return rows

    def _distinct_hashes(self, side: int, rows: pl.DataFrame) -> pl.Series:
        """A hash of each row's key, if no key repeats."""
        keys = rows.select(self._keys)
        hashes = keys.hash_rows()
        # Hashes are quicker to count than keys, but two keys can share one.
        if hashes.n_unique() < len(keys) and len(repeated := keys.filter(keys.is_duplicated())):
            raise RepeatedKey(side, repeated.row(0))
        return hashes
