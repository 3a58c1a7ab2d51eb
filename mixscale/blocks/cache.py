"""Blocks kept between passes: in memory while they fit, then on scratch disk."""

import math
import mmap
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from mixscale import stopping
from mixscale.kernels.block import Block

_ARRAYS = ("numbers", "codes", "weights", "skipped")
_ASIDE_SHARE = 0.15


@dataclass(frozen=True)
class _Spilled:
    """Where a block lies in the scratch file."""

    first_row: int
    offset: int
    size: int
    arrays: dict[str, tuple[int, tuple[int, ...], Any]]

    def load(self, file: IO[bytes]) -> Block:
        # Mapped only while in use, so that the pages do not count against the process. A private
        # map is writable without being written, which spares the kernels a read-only variant.
        memory = mmap.mmap(file.fileno(), self.size, access=mmap.ACCESS_COPY, offset=self.offset)
        arrays = {
            name: np.ndarray(shape, dtype, memory, start)
            for name, (start, shape, dtype) in self.arrays.items()
        }
        return Block(first_row=self.first_row, **arrays)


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
    """One process's blocks for one run. A partition that it cannot hold is read again each time.

    The scratch file has no name, so it vanishes with the process however that ends.
    """

    def __init__(
        self, memory: int, scratch: str | None, spill: bool = True, shared: Allowance | None = None
    ) -> None:
        """It keeps up to `memory` bytes in memory, and only as many as it can take from `shared`."""
        self._shared, self._held, self.closed = shared or Allowance(), 0, False
        self._spare = int(memory * _ASIDE_SHARE)
        self._memory, self._scratch, self._spill = memory - self._spare, scratch, spill
        self._aside: tuple[bytes, BlockCache] | None = None
        self._partitions: dict[int, list[Block | _Spilled]] = {}
        self._file: IO[bytes] | None = None
        self._end = 0
        self._lock = threading.Lock()

    def blocks(self, partition: int, build: Callable[[], Iterator[Block]]) -> Iterator[Block]:
        """A partition's blocks, built and kept if they are not here yet."""
        if (held := self._partitions.get(partition)) is not None:
            for entry in held:
                stopping.check()
                yield entry if isinstance(entry, Block) else entry.load(self._scratch_file())
            return
        entries = []
        for block in build():
            entries.append(self._keep(block))
            yield block
        with self._lock:
            if not self._memory:
                # The cache was vacated or closed while these were built.
                entries = [self._spilled(e) if isinstance(e, Block) else e for e in entries]
            if not self.closed and all(entry is not None for entry in entries):
                self._partitions[partition] = [entry for entry in entries if entry is not None]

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
        return self._end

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
                    if isinstance(entry, Block):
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
            if self._file:
                self._file.close()
            if self._aside:
                self._aside[1].close()

    def _keep(self, block: Block) -> Block | _Spilled | None:
        size = sum(getattr(block, name).nbytes for name in _ARRAYS)
        with self._lock:
            if self._held + size <= self._memory and self._shared.take(size):
                self._held += size
                return block
            return self._spilled(block)

    def _spilled(self, block: Block) -> _Spilled | None:
        try:
            return self._write(block) if self._spill else None
        except OSError:
            # The disk is full. Reading the source again is slower, and gives the same result.
            self._spill = False
            return None

    def _write(self, block: Block) -> _Spilled:
        file, size, arrays = self._scratch_file(), 0, {}
        for name in _ARRAYS:
            array = getattr(block, name)
            arrays[name] = size if array.size else 0, array.shape, array.dtype
            file.seek(self._end + size)
            data = memoryview(array.reshape(-1).view(np.uint8))
            while data:
                data = data[file.write(data) :]
            end = size + array.nbytes
            size = end + -end % 64
        used = max(start + getattr(block, name).nbytes for name, (start, *_) in arrays.items())
        spilled = _Spilled(block.first_row, self._end, used, arrays)
        self._end += size + -size % mmap.ALLOCATIONGRANULARITY
        return spilled

    def _scratch_file(self) -> IO[bytes]:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, prefix="mixscale-", dir=self._scratch)  # noqa: SIM115
        return self._file
