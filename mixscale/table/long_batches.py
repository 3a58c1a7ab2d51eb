"""Reading a wide table in long batches, a share of its columns at a time.

A batch of all the columns is short, and Parquet's reader holds a page of each of them meanwhile.
An eighth of the columns in batches eight times as long is as many cells, in far less time and memory.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

import pyarrow as pa

from mixscale.columns.conform import conform_all
from mixscale.columns.schema import Field
from mixscale.readers.batches import BATCH_BYTES, Piece, rows_per_batch
from mixscale.table.table import Partition

# Each share opens the file again.
_MOST_SHARES = 8
# One share may have all the text.
_LONG_BATCH_BYTES = 4 * BATCH_BYTES


def share_count(partitions: Sequence[Partition]) -> int:
    """Into how many shares the columns are cut. It depends on the input alone, as results must."""
    pieces = [piece for partition in partitions for piece in partition.pieces]
    rows = partitions[0].batch_rows
    longest = min(
        sum(piece.rows for piece in pieces) // len(pieces),
        rows_per_batch(1),
        int(_LONG_BATCH_BYTES / max(1.0, *(piece.row_bytes for piece in pieces))),
    )
    return max(min(longest // rows, _MOST_SHARES), 1)


def shares_of(names: Sequence[str], count: int) -> list[Sequence[str]]:
    """So many runs of neighbouring columns; or fewer, if there are fewer columns or that is too many."""
    count = min(count, len(names), _MOST_SHARES)
    ends = [len(names) * share // count for share in range(count + 1)]
    return [names[first:end] for first, end in pairwise(ends)]


class LongBatches:
    """A partition's rows in batches that are about so many times as long as its own."""

    def __init__(self, partition: Partition, times: int) -> None:
        self.partition, self._times = partition, times
        self._sizes = partition.batch_sizes() if times > 1 else []

    def read(self, fields: Sequence[Field]) -> Iterator[tuple[pa.Table, list[int]]]:
        """Each batch of these columns, with the sizes of the partition's own batches that it joins."""
        if self._times == 1:
            return ((batch, [batch.num_rows]) for batch in self.partition.read(fields))
        return _joined(self.partition.stored(fields, self._times), fields, deque(self._sizes))


def _joined(
    stored: Iterator[tuple[pa.Table, Piece]], fields: Sequence[Field], sizes: deque[int]
) -> Iterator[tuple[pa.Table, list[int]]]:
    waiting: list[tuple[pa.Table, str]] = []
    rows = 0
    for batch, piece in stored:
        rows, whole = rows + batch.num_rows, []
        while sizes and sizes[0] <= rows:
            rows -= sizes[0]
            whole.append(sizes.popleft())
        if whole:
            # The rows that are left begin a batch which ends in the next row group or file.
            taken = batch.num_rows - rows
            yield conform_all([*waiting, (batch.slice(0, taken), piece.name)], fields), whole
            batch, waiting = batch.slice(taken, rows), []
        if rows:
            waiting.append((batch, piece.name))
    assert sum(sizes) == rows == 0
