"""The rows that a pass runs over: a sample in memory, or the whole table through Dask."""

import os
import threading
import uuid
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from mixscale.arrays import Array
from mixscale.blocks.cache import Allowance, BlockCache
from mixscale.blocks.drafts import Draft
from mixscale.blocks.encoding import Encoding
from mixscale.columns.schema import Field
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.limits import LIBRARY_BYTES
from mixscale.parallel.runner import Runner
from mixscale.table.table import Partition

Result = TypeVar("Result")

# Of the memory limit, each thread's batch takes at least this much.
THREAD_BYTES = 100 * 10**6
_DRAFTS = "drafts"
# This process's caches, by their owner and their run.
_CACHES: dict[tuple[str, str], BlockCache] = {}
_CACHES_LOCK = threading.Lock()
# The memory for blocks that all jobs share, by the address of a worker in this process.
_ALLOWANCES: dict[str, Allowance] = {}


class Rows(ABC):
    """Rows as blocks."""

    @abstractmethod
    def fold(
        self,
        title: str,
        task: Callable[[Iterable[Block]], Result],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        """Run a task over the blocks, and merge its results in the rows' order."""

    def totals(self, title: str, costs: Costs, pivots: Array | None = None) -> Totals:
        """One pass."""
        return self.fold(title, Pass(costs, pivots).totals, Totals.merge)


@dataclass(frozen=True)
class SampleRows(Rows):
    """One block in this process."""

    block: Block

    def fold(self, title: str, task: Callable[[Iterable[Block]], Result], merge: Any) -> Result:
        return task([self.block])


class MemoryBudget(NamedTuple):
    """Where each process may keep blocks."""

    memory_limit: int
    scratch: str | None
    # None on a cluster, where each worker has its own threads, memory and folder.
    threads: int | None
    thread_bytes: int = THREAD_BYTES
    spill: bool = True

    def for_blocks(self) -> int:
        """The bytes of the limit that are left for blocks."""
        return max(self.memory_limit - LIBRARY_BYTES - (self.threads or 1) * self.thread_bytes, 0)

    def cache(self, owner: str, release: Callable[[], None]) -> BlockCache:
        """A new cache. On a worker, `release` is called if its job ends without doing so."""
        if self.threads is not None:
            return BlockCache(self.for_blocks(), self.scratch, self.spill)
        from distributed import get_worker

        from mixscale.parallel import worker_memory

        worker = get_worker()
        own = self._replace(threads=worker.state.nthreads)
        everyones = own._replace(memory_limit=worker_memory.planned_bytes(worker))
        shared = _ALLOWANCES.setdefault(worker.address, Allowance(everyones.for_blocks()))
        folder = (
            self.scratch if self.scratch and os.path.isdir(self.scratch) else worker.local_directory
        )
        cache = BlockCache(min(own.for_blocks(), everyones.for_blocks()), folder, shared=shared)
        worker_memory.watch(worker, cache, owner, release)
        return cache


@dataclass(frozen=True)
class Shelf:
    """One run's cache, of which each process has its own."""

    room: MemoryBudget
    owner: str
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def cache(self) -> BlockCache:
        """This process's cache."""
        with _CACHES_LOCK:
            if (cache := _CACHES.get((self.owner, self.key))) is None:
                cache = _CACHES[self.owner, self.key] = self.room.cache(self.owner, self.release)
            return cache

    def keep_drafts(self, partition: Partition, share: int, drafts: Iterator[Draft]) -> None:
        """Keep the drafts of a share of a partition, in place of any that an earlier try of the task left."""
        cache, name = self.cache(), (_DRAFTS, partition.index, share)
        deque(cache.used_up([name], lambda _: []) or (), 0)
        deque(cache.blocks(name, lambda: drafts), 0)

    def release(self) -> None:
        """Free this process's memory and scratch space."""
        if cache := _CACHES.pop((self.owner, self.key), None):
            cache.close()


@dataclass(frozen=True)
class BlockSource:
    """Gives a task its partition's blocks: from its process's cache, its drafts, or else the input."""

    encoding: Encoding
    fields: tuple[Field, ...]
    # None where blocks are needed only once.
    shelf: Shelf | None
    # If the shelf has drafts: into how many shares they cut the columns.
    shares: int = 0

    def blocks(self, partition: Partition) -> Iterator[Block]:
        if self.shelf is None:
            return self._read(partition)
        return self.cache().blocks(partition.index, partial(self._built, partition))

    def cache(self) -> BlockCache:
        """This process's cache."""
        assert self.shelf
        return self.shelf.cache()

    def run(self, task: Callable[[Iterable[Block]], Result], partition: Partition) -> Result:
        return task(self.blocks(partition))

    def _read(self, partition: Partition) -> Iterator[Block]:
        return (block for _, block in self.encoding.read(partition, self.fields))

    def _built(self, partition: Partition) -> Iterator[Block]:
        names = [(_DRAFTS, partition.index, share) for share in range(self.shares)]
        finished = self.cache().used_up(names, self.encoding.finished) if names else None
        with partition.blamed():
            yield from finished or self._read(partition)
        partition.let_go()


@dataclass(frozen=True)
class TableRows(Rows):
    """Every partition of the input, through the runner."""

    runner: Runner
    partitions: tuple[Partition, ...]
    source: BlockSource

    @property
    def count(self) -> int:
        return sum(partition.rows for partition in self.partitions)

    def fold(
        self,
        title: str,
        task: Callable[[Iterable[Block]], Result],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        return self.runner.fold(title, partial(self.source.run, task), self.partitions, merge)
