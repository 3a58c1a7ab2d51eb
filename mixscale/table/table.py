"""A table: its columns, and its rows cut into partitions that can be read anywhere."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from mixscale import cancellation
from mixscale.columns.cells import CellError
from mixscale.columns.conform import conform_all
from mixscale.columns.names import split_names
from mixscale.columns.remembered import FileLayout
from mixscale.columns.schema import Field
from mixscale.errors import InputError, suggestion
from mixscale.readers.batches import BATCH_BYTES, Piece, rows_per_batch, rows_within_bytes
from mixscale.table.batch_cache import KeptBatches
from mixscale.table.roll_up.recipe import Recipe

_BATCHES_PER_PARTITION = 2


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

    def stored(self, fields: Sequence[Field], times: int = 1) -> Iterator[tuple[pa.Table, Piece]]:
        """Each piece's batches as it stores them; or batches that are so many times as long."""
        names = list(dict.fromkeys(field.source or field.name for field in fields))
        for piece in self.pieces:
            for batch in piece.read(
                names, times * rows_within_bytes(self.batch_rows, piece.row_bytes)
            ):
                cancellation.check()
                yield batch, piece

    def batch_sizes(self) -> list[int]:
        """The rows of each batch that `read` gives, found without decoding a column."""
        return [sum(batch.num_rows for batch, _ in parts) for parts in self._parts([])]

    def _decoded(self, fields: list[Field]) -> Iterator[pa.Table]:
        return (conform_all(parts, fields) for parts in self._parts(fields))

    def _parts(self, fields: list[Field]) -> Iterator[list[tuple[pa.Table, str]]]:
        """What each batch is joined from, with the files' names."""
        waiting: list[tuple[pa.Table, str]] = []
        rows, size = 0, 0.0
        for batch, piece in self.stored(fields):
            waiting.append((batch, piece.name))
            rows, size = rows + batch.num_rows, size + batch.num_rows * piece.row_bytes
            if rows >= self.batch_rows // 4 or size >= BATCH_BYTES // 2:
                yield waiting
                # Emptied in place, so that no reference to the list keeps its batches alive.
                waiting.clear()
                rows, size = 0, 0.0
        if rows:
            yield waiting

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
    # How its rows were made, if it is a log that has been rolled up.
    recipe: Recipe | None = None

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
