"""Blocks kept between passes: in memory while they fit, then on scratch disk."""

import math
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeVar

from mixscale import cancellation
from mixscale.blocks.scratch_file import ScratchFile, Spilled, arrays_of

# A block or a draft: a dataclass of arrays.
Record = TypeVar("Record")

_ASIDE_SHARE = 0.15


class Allowance:
    """Bytes of memory that several caches share."""

    def __init__(self, size: float = math.inf) -> None:
        self._left, self._lock = size, threading.Lock()

    def take(self, size: int) -> bool:
        with self._lock:
            fits = size <= self._left
            self._left -= size if fits else 0
            return fits

    def give_back(self, size: int) -> None:
        with self._lock:
            self._left += size


class BlockCache:
    """One process's blocks for one run. A partition that it cannot hold is read again each time."""

    def __init__(
        self, memory: int, scratch: str | None, spill: bool = True, shared: Allowance | None = None
    ) -> None:
        """It keeps up to `memory` bytes in memory, and only as many as it can take from `shared`."""
        self._shared, self._held, self.closed = shared or Allowance(), 0, False
        self._spare = int(memory * _ASIDE_SHARE)
        self._memory, self._scratch, self._spill = memory - self._spare, scratch, spill
        self._aside: tuple[bytes, BlockCache] | None = None
        self._partitions: dict[Hashable, list[Any]] = {}
        self._file = ScratchFile(scratch)
        self._lock = threading.Lock()

    def blocks(
        self, partition: Hashable, build: Callable[[], Iterator[Record]]
    ) -> Iterator[Record]:
        """A partition's blocks, built and kept if they are not here yet."""
        if (held := self._partitions.get(partition)) is not None:
            yield from map(self._loaded, held)
            return
        entries = []
        for block in build():
            entries.append(self._keep(block))
            yield block
        with self._lock:
            if not self._memory:
                # The cache was vacated or closed while these were built.
                entries = [
                    e if e is None or isinstance(e, Spilled) else self._spilled(e) for e in entries
                ]
            if not self.closed and all(entry is not None for entry in entries):
                self._partitions[partition] = entries

    def used_up(
        self, shares: Sequence[Hashable], convert: Callable[[list[Any]], list[Record]]
    ) -> Iterator[Record] | None:
        """Take a partition's drafts out, and convert them if every share of its columns is here.

        They are converted one from each share at a time. Their room is free again before the
        results are given, so the results can take their place.
        """
        with self._lock:
            kept = [self._partitions.pop(name, None) for name in shares]
        present = [entries for entries in kept if entries is not None]
        if len(present) < len(kept):
            self._free([entry for entries in present for entry in entries])
            return None

        def converted(entries: list[Any]) -> list[Record]:
            results = convert([self._loaded(entry) for entry in entries])
            self._free(entries)
            return results

        steps = (converted([entries.pop(0) for entries in present]) for _ in range(len(present[0])))
        return chain.from_iterable(steps)

    def aside(self, name: bytes) -> "BlockCache":
        """A second cache, for blocks derived from these. Asking by a new name empties it."""
        with self._lock:
            if self._aside is None or self._aside[0] != name:
                if self._aside:
                    self._aside[1].close()
                self._aside = (
                    name,
                    BlockCache(self._spare, self._scratch, self._spill, self._shared),
                )
            return self._aside[1]

    @property
    def spilled_bytes(self) -> int:
        return self._file.size

    @property
    def held_bytes(self) -> int:
        """The bytes in memory."""
        return self._held + (self._aside[1].held_bytes if self._aside else 0)

    def vacate(self) -> None:
        """Move the blocks from memory to disk, or else forget them, and keep no more in memory."""
        with self._lock:
            self._memory = self._spare = 0
            for partition, entries in list(self._partitions.items()):
                for place, entry in enumerate(entries):
                    if not isinstance(entry, Spilled):
                        if (spilled := self._spilled(entry)) is None:
                            del self._partitions[partition]
                            break
                        entries[place] = spilled
            self._shared.give_back(self._held)
            self._held = 0
            if self._aside:
                self._aside[1].vacate()

    def close(self) -> None:
        """Let go of everything."""
        with self._lock:
            self._partitions, self._spill, self._memory, self._spare = {}, False, 0, 0
            self._shared.give_back(self._held)
            self._held, self.closed = 0, True
            self._file.close()
            if self._aside:
                self._aside[1].close()

    def _free(self, entries: list[Any]) -> None:
        with self._lock:
            for entry in entries:
                if isinstance(entry, Spilled):
                    self._file.free(entry)
                elif self._memory:
                    self._held -= _size(entry)
                    self._shared.give_back(_size(entry))

    def _loaded(self, entry: Any) -> Any:
        cancellation.check()
        return self._file.read(entry) if isinstance(entry, Spilled) else entry

    def _keep(self, block: Any) -> Any:
        size = _size(block)
        with self._lock:
            if self._held + size <= self._memory and self._shared.take(size):
                self._held += size
                return block
            return self._spilled(block)

    def _spilled(self, block: Any) -> Spilled | None:
        try:
            return self._file.write(block) if self._spill else None
        except OSError:
            # The disk is full. Reading the source again is slower, and gives the same result.
            self._spill = False
            return None


def _size(record: Any) -> int:
    return sum(array.nbytes for array in arrays_of(record).values())
