"""A lake table's Parquet file, read in place as the table has it: its live rows, in today's columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.columns.cells import from_numpy
from mixscale.columns.kinds import Kind, kind_of
from mixscale.errors import InputError
from mixscale.readers.lakes.deleted_rows import deleted_rows
from mixscale.readers.lakes.snapshot import LiveFile
from mixscale.readers.parquet import ParquetFile, RowGroups


@dataclass(frozen=True)
class LakeFile:
    """A live file, answering what `unify` asks of a file."""

    stored: ParquetFile
    live: LiveFile
    # The numbers of its deleted rows, as a Roaring bitmap if there are any.
    deleted: Any

    @classmethod
    def of(cls, stored: ParquetFile, live: LiveFile) -> "LakeFile":
        return cls(stored, live, deleted_rows(live.deletes))

    @property
    def name(self) -> str:
        return self.stored.name

    @property
    def schema(self) -> pa.Schema:
        return self.live.schema.columns

    def pieces(self) -> Iterator["LiveRows"]:
        matches = self.live.schema.matches(list(self.schema), list(self.stored.schema))
        names = {name: match.name for name, match in matches.items() if name != match.name}
        absent = frozenset(self.schema.names).difference(matches)
        first = 0
        for piece in self.stored.pieces():
            deleted = _within(self.deleted, first, piece.rows)
            yield LiveRows(piece, self.live, names, absent, deleted)
            first += piece.rows

    def is_empty(self, name: str) -> bool:
        batches = (batch for piece in self.pieces() for batch in piece.read([name], 4096))
        return all(batch[name].null_count == batch.num_rows for batch in batches)

    def orders(self) -> Iterator[tuple[str, list[str]]]:
        """Neither format has ordered levels."""
        return iter(())


@dataclass(frozen=True)
class LiveRows:
    """The live rows of some row groups."""

    stored: RowGroups
    live: LiveFile
    # The columns that the file has under another name, and those that it does not have.
    stored_names: dict[str, str]
    absent: frozenset[str]
    # Counted from the first of these row groups.
    deleted: Any
    skipped: int = 0

    @property
    def name(self) -> str:
        return self.stored.name

    @property
    def rows(self) -> int:
        return self.stored.rows - len(self.deleted)

    @property
    def row_bytes(self) -> float:
        return self.stored.row_bytes

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        asked = set(names)
        wanted = [field for field in self.live.schema.columns if field.name in asked]
        stored = [
            self.stored_names.get(f.name, f.name) for f in wanted if f.name not in self.absent
        ]
        first = 0
        for batch in self.stored.read(stored, batch_rows):
            count, deleted = batch.num_rows, _within(self.deleted, first, batch.num_rows)
            first += count
            if len(deleted) == count:
                continue
            columns = [self._column(batch, field) for field in wanted]
            if self.deleted:
                gone = np.frombuffer(deleted.to_array(), np.int64)
                kept = from_numpy(np.delete(np.arange(count), gone))
                columns = [_taken(cells, kept) for cells in columns]
            # The extra column gives a batch its number of rows even if no other is asked for.
            blank = pa.nulls(count - len(deleted))
            table = pa.Table.from_arrays([*columns, blank], [*(f.name for f in wanted), ""])
            yield table.select(range(len(columns)))

    def _column(self, batch: pa.Table, field: pa.Field) -> pa.Array:
        if field.name in self.absent:
            return _repeated(self.live.constants.get(field.name), field.type, batch.num_rows)
        cells = batch[self.stored_names.get(field.name, field.name)].chunk(0)
        kind = kind_of(field.type)
        if kind == kind_of(cells.type) == Kind.TEXT:
            return cells
        try:
            if kind == Kind.NESTED:
                cells = cells.view(self.live.schema.renamed(cells.type, field.type))
            # The column may have been widened since, and Spark's times are stored without their zone.
            return cells if cells.type == field.type else cells.cast(field.type)
        except pa.ArrowException as error:
            raise InputError(
                f"column {field.name!r} in {self.name} cannot be read as {field.type}, its type in "
                f"the table's log ({error}). Write it with one type, or --ignore it."
            ) from None


def _taken(cells: pa.Array, rows: pa.Array) -> pa.Array:
    """Some of the cells. A dictionary would otherwise carry deleted text into levels and output files."""
    cells = cells.take(rows)
    if not pa.types.is_dictionary(cells.type):
        return cells
    used = cells.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(used.indices, cells.dictionary.take(used.dictionary))


def _repeated(value: pa.Scalar | None, arrow_type: pa.DataType, count: int) -> pa.Array:
    if value is None or not value.is_valid:
        return pa.nulls(count, arrow_type)
    if kind_of(arrow_type) == Kind.TEXT:
        codes = from_numpy(np.zeros(count, np.int32))
        return pa.DictionaryArray.from_arrays(codes, pa.repeat(value, 1).cast(pa.string()))
    return pa.repeat(value, count)


def _within(rows: Any, first: int, count: int) -> Any:
    """Those of a bitmap's numbers that are among `count` from `first` on, counted from there."""
    if not rows:
        return frozenset()
    span = type(rows)()
    span.add_range(first, first + count)
    return (rows & span).shift(-first)
