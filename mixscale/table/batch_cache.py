"""Decoded batches held from one stage to the next, so that a table that fits is read only once."""

import threading
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from mixscale import cancellation
from mixscale.columns.kinds import CODED_TEXT

_NARROW_TEXT = pa.dictionary(pa.uint8(), pa.string())


class KeptBatches:
    """The batches of as many partitions as fit in `memory` bytes."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._partitions: dict[int, list[pa.Table]] = {}
        self._dropped: set[int] = set()
        self._lock = threading.Lock()

    def batches(
        self, partition: int, names: Sequence[str], decode: Callable[[], Iterator[pa.Table]]
    ) -> Iterator[pa.Table]:
        """The named columns: as they were kept, or else decoded, and kept if there is room."""
        held = self._partitions.get(partition)
        if held and set(names) <= set(held[0].column_names):
            for batch in held:
                cancellation.check()
                yield batch.select(names)
            return
        kept: list[pa.Table] | None = None if held or partition in self._dropped else []
        for batch in decode():
            if kept is not None and self._memory > 0 and self._reserve(narrow := _narrowed(batch)):
                kept.append(narrow)
            else:
                kept = None
            yield batch
        if kept:
            self._partitions[partition] = kept

    def drop(self, partition: int) -> None:
        """Let a partition's batches go, for good."""
        self._dropped.add(partition)
        if self._partitions.pop(partition, None):
            # Or Arrow would hold on to the memory that the blocks are about to need.
            pa.default_memory_pool().release_unused()

    def _reserve(self, batch: pa.Table) -> bool:
        with self._lock:
            self._memory -= batch.get_total_buffer_size()
            return self._memory >= 0


def _narrowed(batch: pa.Table) -> pa.Table:
    columns = [
        column.cast(_NARROW_TEXT)
        if column.type == CODED_TEXT and len(column.chunk(0).dictionary) < 256
        else column
        for column in batch.columns
    ]
    return pa.Table.from_arrays(columns, batch.column_names)
