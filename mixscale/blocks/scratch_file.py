"""The nameless file that holds the blocks and drafts which do not fit in memory."""

import mmap
import tempfile
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from mixscale.arrays import Array


def arrays_of(record: Any) -> dict[str, Array]:
    """The arrays of a block or a draft, by name."""
    return {name: value for name, value in vars(record).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True)
class Spilled:
    """Where a record lies in the file."""

    # The record with None for its arrays.
    shell: Any
    offset: int
    size: int
    arrays: dict[str, tuple[int, tuple[int, ...], Any]]


class ScratchFile:
    """It has no name, so it vanishes with the process however that ends. Writers must take turns."""

    def __init__(self, folder: str | None) -> None:
        self._folder, self.size = folder, 0
        self._file: IO[bytes] | None = None
        # The stretches that may be written again: each one's end by its start.
        self._free: dict[int, int] = {}

    def write(self, record: Any) -> Spilled:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, prefix="mixscale-", dir=self._folder)  # noqa: SIM115
        arrays, places, size = arrays_of(record), {}, 0
        for name, array in arrays.items():
            start = size + -size % 64 if array.size else 0
            places[name], size = (start, array.shape, array.dtype), max(size, start + array.nbytes)
        offset = self._reserve(_in_pages(size))
        for name, array in arrays.items():
            self._file.seek(offset + places[name][0])
            data = array.reshape(-1).view(np.uint8).data
            while data:
                data = data[self._file.write(data) :]
        return Spilled(replace(record, **dict.fromkeys(arrays)), offset, size, places)

    def read(self, spilled: Spilled) -> Any:
        assert self._file
        # Mapped only while in use, so that the pages do not count against the process. A private
        # map is writable without being written, which spares the kernels a read-only variant.
        memory: Any = spilled.size and mmap.mmap(
            self._file.fileno(), spilled.size, access=mmap.ACCESS_COPY, offset=spilled.offset
        )
        # An empty array is passed on as it is, and would keep the whole map alive if it lay there.
        arrays = {
            name: np.ndarray(shape, dtype, memory, start) if all(shape) else np.empty(shape, dtype)
            for name, (start, shape, dtype) in spilled.arrays.items()
        }
        return replace(spilled.shell, **arrays)

    def free(self, spilled: Spilled) -> None:
        """Let a record's place be written again. Nothing may still read it."""
        if spilled.size:
            start, end = spilled.offset, spilled.offset + _in_pages(spilled.size)
            start = next((first for first, last in self._free.items() if last == start), start)
            self._free[start] = self._free.pop(end, end)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _reserve(self, size: int) -> int:
        for start, end in self._free.items():
            if end - start >= size:
                del self._free[start]
                # A scrap would only lengthen the search.
                if end - start - size > size // 16:
                    self._free[start + size] = end
                return start
        self.size += size
        return self.size - size


def _in_pages(size: int) -> int:
    return size + -size % mmap.ALLOCATIONGRANULARITY
