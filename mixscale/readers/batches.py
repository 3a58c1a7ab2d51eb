"""What every reader gives: pieces of rows, which are read in batches of a bounded size."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from mixscale.columns.kinds import Kind, kind_of

# These sizes depend on the input alone, never on the machine, so that results do not either.
_BATCH_CELLS = 2**22
_BATCH_ROWS = 2**12, 2**18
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
