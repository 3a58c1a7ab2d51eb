"""Sharing --memory-limit out among the libraries, the threads, the model and the blocks.

None of this changes a result. The sizes are measured peaks, which the benchmark `memory-limits` checks.
"""

from dataclasses import dataclass

import pyarrow as pa

from mixscale.errors import beyond_memory
from mixscale.limits import LIBRARY_BYTES
from mixscale.parallel.rows import THREAD_BYTES, MemoryBudget
from mixscale.parallel.runner import Runner
from mixscale.search.restarts import PLACES_TRIED
from mixscale.table.table import Table

# A batch is held as Arrow, as float64 and encoded.
_CELL_BYTES = 28
# Parquet's reader keeps a page and a dictionary of each column.
_READER_BYTES_PER_ROW, _MOST_READER_BYTES = 6, 600_000
# For each of a model's costs: the search keeps the costs and totals of several runs, and each
# thread works on more.
_COST_BYTES, _THREAD_COST_BYTES = 260, 120
# The libraries, one thread and a usual model. A lower limit only keeps blocks out of memory.
_SMALLEST_LIMIT = 500 * 10**6


@dataclass
class MemoryPlan:
    """Runs as many threads as the limit has room for, and refuses work that one thread cannot do."""

    limit: int
    scratch: str | None
    runner: Runner
    # What each thread needs, and what the run needs once besides the libraries.
    thread_bytes: int = THREAD_BYTES
    reserved: int = 0

    def __post_init__(self) -> None:
        if 0 < self.limit < _SMALLEST_LIMIT:
            self.runner.progress.tell(
                "warning",
                f"--memory-limit may be passed: it holds only from {_SMALLEST_LIMIT // 10**6}MB, which the "
                "libraries and one thread need.",
            )
        self._fit("", "")

    @property
    def budget(self) -> MemoryBudget:
        """What is left for blocks. On a cluster, each worker works out its own."""
        threads = None if self.runner.remote else self.runner.threads
        return MemoryBudget(self.limit - self.reserved, self.scratch, threads, self.thread_bytes)

    def allow_for_batches(self, table: Table, columns: int) -> None:
        """Make room to read this many of the table's columns."""
        rows = max((partition.rows for partition in table.partitions), default=0)
        batch_rows = min(rows, table.partitions[0].batch_rows) if rows else 0
        reader = min(rows * _READER_BYTES_PER_ROW, _MOST_READER_BYTES)
        self.thread_bytes = max(THREAD_BYTES, columns * (batch_rows * _CELL_BYTES + reader))
        self._fit(f"reading {columns:,} columns of {table.name}", "choose fewer with --columns")

    def allow_for_model(self, k: int, costs: int) -> None:
        """Make room to search for k clusters that have this many costs in all."""
        self.reserved = costs * _COST_BYTES
        # To move a cluster, a thread tries many places at once, each with the costs of a cluster.
        worked_on = costs // k * max(k, PLACES_TRIED)
        self.thread_bytes = max(self.thread_bytes, worked_on * _THREAD_COST_BYTES)
        self._fit(
            f"finding {k:,} clusters with {costs // k:,} costs each",
            "lower --k, or --ignore columns with many levels",
        )

    def _fit(self, work: str, otherwise: str) -> None:
        # Arrow would keep the memory of the stage that has ended, which the next one needs.
        pa.default_memory_pool().release_unused()
        if self.limit < _SMALLEST_LIMIT:
            return
        fixed = LIBRARY_BYTES + self.reserved
        threads = (self.limit - fixed) // self.thread_bytes
        if threads < 1:
            raise beyond_memory(work, fixed + self.thread_bytes, self.limit, otherwise)
        self.runner.use_at_most(threads)
