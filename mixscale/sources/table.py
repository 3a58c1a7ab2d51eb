"""A table: its columns, and its rows cut into partitions that can be read anywhere."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import pyarrow as pa

from mixscale import stopping
from mixscale.errors import InputError, suggestion
from mixscale.sources.cells import CellError
from mixscale.sources.conforming import conform_all
from mixscale.sources.keeping import KeptBatches
from mixscale.sources.kinds import Kind, kind_of
from mixscale.sources.reading.remembered import FileLayout
from mixscale.sources.schema import Field

# These sizes depend on the input alone, never on the machine, so that results do not either.
_BATCH_CELLS = 2**22
_BATCH_ROWS = 2**12, 2**18
_BATCHES_PER_PARTITION = 2
# Of text and lists. Values of a fixed size are bounded by the number of cells.
BATCH_BYTES = 2**25


class Piece(Protocol):
    """A run of rows in one file or frame."""

    @property
    def name(self) -> str: ...

    @property
    def rows(self) -> int: ...

    @property
    def row_bytes(self) -> float:
        """About how much text a row has, in all its columns."""

    @property
    def skipped(self) -> int:
        """How many records just before it are no data, but are counted in the rows' numbers."""

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        """Those of the named columns that the piece has, cut at the same rows whichever they are."""


@dataclass(frozen=True)
class Partition:
    """The rows of one task."""

    index: int
    first_row: int
    pieces: tuple[Piece, ...]
    batch_rows: int
    kept: KeptBatches | None = None

    @property
    def rows(self) -> int:
        return sum(piece.rows for piece in self.pieces)

    def read(self, fields: Iterable[Field]) -> Iterator[pa.Table]:
        """Batches of the columns, each in one chunk. Small pieces are joined."""
        wanted = list({field.name: field for field in fields}.values())
        if self.kept is None:
            return self._decoded(wanted)
        names = [field.name for field in wanted]
        return self.kept.batches(self.index, names, partial(self._decoded, wanted))

    def let_go(self) -> None:
        """Free any batches that were kept, once no later stage will ask for them."""
        if self.kept:
            self.kept.drop(self.index)

    def _decoded(self, fields: list[Field]) -> Iterator[pa.Table]:
        names = list(dict.fromkeys(field.source or field.name for field in fields))
        waiting: list[tuple[pa.Table, str]] = []
        rows, size = 0, 0.0
        for piece in self.pieces:
            for batch in piece.read(names, rows_within_bytes(self.batch_rows, piece.row_bytes)):
                stopping.check()
                waiting.append((batch, piece.name))
                rows, size = rows + batch.num_rows, size + batch.num_rows * piece.row_bytes
                if rows >= self.batch_rows // 4 or size >= BATCH_BYTES // 2:
                    yield conform_all(waiting, fields)
                    waiting, rows, size = [], 0, 0.0
        if rows:
            yield conform_all(waiting, fields)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add the file's name to a complaint about a cell."""
        try:
            yield
        except CellError as error:
            first, last = self.pieces[0].name, self.pieces[-1].name
            where = first if first == last else f"one of the files from {first} to {last}"
            raise InputError(f"column {error.column!r} in {where} {error}") from None


@dataclass(frozen=True)
class Table:
    """The input of a command."""

    name: str
    fields: dict[str, Field]
    partitions: tuple[Partition, ...]
    # What the user should know of how it was read.
    warnings: tuple[str, ...] = ()
    metadata: dict[bytes, bytes] | None = None
    # That of its first text file or workbook.
    layout: FileLayout | None = None

    @property
    def rows(self) -> int:
        return sum(partition.rows for partition in self.partitions)

    def keeping(self, memory: int) -> "Table":
        """The table, holding up to this many bytes of what is read for the next stage to use."""
        kept = KeptBatches(memory)
        return replace(self, partitions=tuple(replace(p, kept=kept) for p in self.partitions))

    def field(self, name: str, option: str) -> Field:
        """The column that an option names."""
        if name not in self.fields:
            raise InputError(
                f"{self.name} has no column {name!r}, which {option} names. "
                + suggestion(name, self.fields)
            )
        return self.fields[name]

    def copied(self, name: str) -> Field:
        """A column as the user has it, to be written out again. Batches may have it under another name."""
        return self.fields[name].copied

    def names(self, entries: Iterable[str], option: str) -> list[str]:
        """The columns in a list option."""
        return list(
            dict.fromkeys(
                self.field(name, option).name for name in split_names(entries, self.fields)
            )
        )


def split_names(entries: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Commas separate names, unless they are part of one."""
    for entry in entries:
        parts = entry.split(",")
        while parts:
            taken = next((n for n in range(len(parts), 0, -1) if ",".join(parts[:n]) in known), 1)
            name, parts = ",".join(parts[:taken]), parts[taken:]
            yield name if name in known else name.strip()


def partitioned(
    pieces: Iterable[Piece], columns: int, by_file: bool = False
) -> tuple[Partition, ...]:
    """Group pieces, in order, into partitions of a size that is worth a task.

    With `by_file`, no partition spans files, and rows are counted from the start of each.
    """
    batch_rows = rows_per_batch(columns)
    groups: list[list[Piece]] = []
    first_rows: list[int] = []
    row, file, apart = 0, None, True
    for piece in pieces:
        if by_file and piece.name != file:
            row, file, apart = 0, piece.name, True
        # A partition's rows have consecutive numbers.
        row, apart = row + piece.skipped, apart or piece.skipped > 0
        if not piece.rows:
            continue
        if apart or row - first_rows[-1] >= batch_rows * _BATCHES_PER_PARTITION:
            groups.append([])
            first_rows.append(row)
            apart = False
        groups[-1].append(piece)
        row += piece.rows
    return tuple(
        Partition(index, first_rows[index], tuple(group), batch_rows)
        for index, group in enumerate(groups)
    )


def rows_per_batch(columns: int) -> int:
    """How many rows are read and encoded at a time."""
    return min(max(_BATCH_CELLS // max(columns, 1), _BATCH_ROWS[0]), _BATCH_ROWS[1])


def rows_within_bytes(rows: int, row_bytes: float) -> int:
    """Fewer rows to a batch, where their text is long."""
    return max(1, min(rows, int(BATCH_BYTES / max(row_bytes, 1))))


def text_bytes(table: pa.Table) -> float:
    """The mean size of a row's text and lists, with dictionaries spelled out."""
    size = 0.0
    for column in table.columns:
        if pa.types.is_dictionary(column.type) and column.num_chunks:
            levels = column.chunk(0).dictionary
            size += levels.nbytes / max(len(levels), 1)
        elif kind_of(column.type) in (Kind.TEXT, Kind.BINARY, Kind.NESTED):
            size += column.nbytes / max(len(column), 1)
    return size
