"""Blocks on a Dask worker, whose memory all the jobs of the cluster share.

Dask cannot see these blocks, so it cannot spill them. It would pause a worker that they fill, and
nothing would ever free it. So the caches on a worker draw on one allowance, and each has a watcher
that moves its blocks to disk if memory runs short anyway, and frees it when its job is over.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed.core import Status

from mixscale.blocks.cache import BlockCache
from mixscale.storage.freed_memory import give_back

_WATCH_SECONDS = 0.5
# Shares of a worker's limit. By default Dask pauses a worker at 0.8.
_PLANNED, _SHORT = 0.6, 0.7


def planned_bytes(worker: Any) -> int:
    """What the libraries, the tasks and every job's blocks may take together."""
    return int(_PLANNED * (worker.memory_manager.memory_limit or 2**62))


def watch(worker: Any, cache: BlockCache, lease: str, release: Callable[[], None]) -> None:
    """Look after a cache until it is closed. Its job lives as long as the task named `lease` does."""
    worker.loop.add_callback(_watch, worker, cache, lease, release)


async def _watch(worker: Any, cache: BlockCache, lease: str, release: Callable[[], None]) -> None:
    while not cache.closed:
        await asyncio.sleep(_WATCH_SECONDS)
        if worker.status in (Status.closing, Status.closed) or not await _lives(worker, lease):
            release()
        elif cache.held_bytes and _is_short(worker):
            await asyncio.to_thread(cache.vacate)
            give_back()
    give_back()


async def _lives(worker: Any, lease: str) -> bool:
    """The scheduler forgets a client's tasks when the client goes, even if it was killed."""
    with suppress(OSError):
        return (await worker.scheduler.get_task_status(keys=[lease]))[lease] is not None
    return True


def _is_short(worker: Any) -> bool:
    limit = worker.memory_manager.memory_limit
    full = bool(limit) and worker.monitor.get_process_memory() > _SHORT * limit
    return full or worker.status == Status.paused
