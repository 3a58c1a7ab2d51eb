"""A bounded look at a table's cells. Which rows it sees depends on the input alone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mixscale import cancellation
from mixscale.columns.cells import from_numpy
from mixscale.columns.conform import conform_all
from mixscale.columns.schema import Field
from mixscale.readers.batches import Piece, rows_per_batch, rows_within_bytes
from mixscale.table.long_batches import shares_of

LOOKED_ROWS = 2**14
_WINDOWS, _PIECES_IN_A_WINDOW, _SHARE_COLUMNS = 8, 16, 32


class Window(NamedTuple):
    """Some rows of one file, as they are stored."""

    file: str
    cells: pa.Table


def windows(
    pieces: Sequence[Piece],
    names: Sequence[str],
    rows: int = LOOKED_ROWS,
    places: int = _WINDOWS,
    each: Callable[..., Iterable[Any]] = map,
) -> list[Window]:
    """Runs of neighbouring rows at evenly spaced places; all the rows of a small table.

    `each` is a `map` that may work on several items at once.
    """
    if not names or not pieces:
        return []
    small = sum(piece.rows for piece in pieces) <= rows
    starts = _spread(pieces, _WINDOWS if small else min(places, _WINDOWS))
    # Even a few rows cost a whole page of each column, so many columns are read a share at a time.
    shares = shares_of(names, 1 if small else -(-len(names) // _SHARE_COLUMNS))
    found: list[Window] = []
    for start, end in zip(starts, [*starts[1:], len(pieces)], strict=True):
        wanted = rows if small else rows // len(starts)
        wanted = rows_within_bytes(wanted, pieces[start].row_bytes * len(starts))
        read = partial(_first_rows, pieces[start:end][:_PIECES_IN_A_WINDOW], wanted)
        found += map(_side_by_side, zip(*(each if shares[1:] else map)(read, shares), strict=True))
    return found


def _first_rows(pieces: Sequence[Piece], wanted: int, names: Sequence[str]) -> list[Window]:
    found = []
    for piece in pieces:
        with closing(piece.read(names, wanted)) as batches:  # type: ignore[type-var]
            for batch in batches:
                found.append(Window(piece.name, batch.slice(0, wanted)))
                if (wanted := wanted - batch.num_rows) <= 0:
                    return found
    return found


def _side_by_side(shares: Sequence[Window]) -> Window:
    """Windows on the same rows as one."""
    names = [name for _, cells in shares for name in cells.column_names]
    if len(names) == shares[0].cells.num_columns:
        return shares[0]
    columns = [column for _, cells in shares for column in cells.columns]
    return Window(shares[0].file, pa.Table.from_arrays(columns, names))


def scattered(
    pieces: Sequence[Piece], names: Sequence[str], rows: int = LOOKED_ROWS
) -> Iterator[Window]:
    """Rows from all through the middle piece; or through every piece, if they are too few to spread windows over.

    A window sees only the start of a row group, which in a sorted file is unlike the rest of it.
    """
    chosen = pieces if len(_spread(pieces, _WINDOWS)) < _WINDOWS else [pieces[len(pieces) // 2]]
    wanted = rows_within_bytes(rows, max(piece.row_bytes for piece in chosen))
    step = max(sum(piece.rows for piece in chosen) // wanted, 1)
    for piece in chosen:
        for batch in piece.read(
            names, rows_within_bytes(min(2**16, rows_per_batch(len(names))), piece.row_bytes)
        ):
            cancellation.check()
            taken = batch.take(from_numpy(np.arange(0, batch.num_rows, step)))
            # A few rows would otherwise keep their batch's whole dictionary alive.
            columns = [
                c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c
                for c in taken.columns
            ]
            yield Window(piece.name, pa.Table.from_arrays(columns, taken.column_names))


def sample_of(looked: Iterable[Window], fields: Sequence[Field]) -> pa.Table:
    """The rows of a look as one batch, with each column read as the table reads it."""
    batches = [(cells, file) for file, cells in looked]
    return conform_all(batches, fields) if batches else pa.Table.from_arrays([], [])


def _spread(pieces: Sequence[Piece], count: int) -> list[int]:
    """The places of the pieces that hold `count` evenly spaced rows, from the first row to the last."""
    ends = list(accumulate(piece.rows for piece in pieces))
    rows = np.linspace(0, ends[-1] - 1, count)
    return np.unique(np.searchsorted(ends, rows, side="right")).tolist()
