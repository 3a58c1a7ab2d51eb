"""The same tasks on a `distributed` cluster."""

import logging
import pickle
import pkgutil
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import dask.config
import distributed
from dask.system import cpu_count
from distributed import stealing

from mixscale import __version__
from mixscale.errors import InputError
from mixscale.parallel.rows import release_orphans
from mixscale.parallel.runner import Result, Runner, as_tree, merge_in_order
from mixscale.progress import Progress
from mixscale.sources.table import Partition

_CONNECT_SECONDS, _WORKER_SECONDS = 20, 120
# The names of tasks that an idle worker may take over, and of those that it may not.
_FREE, _PINNED = "mixscale-partition", "mixscale-blocks"
# Dask's default makes glibc hand every array back to the system, to be faulted in again by the next block.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": 2**27, "MALLOC_MMAP_THRESHOLD_": 2**25}


class ClusterRunner(Runner):
    """Partitions go to the workers; work on the sample stays on this process's threads."""

    remote = True

    def __init__(self, client: distributed.Client, workers: int | None, progress: Progress) -> None:
        super().__init__(workers, progress)
        self._client, self.owner = client, client.id
        self._checked: set[str] = set()
        # The worker that each partition is sent to, and that therefore holds its blocks.
        self._homes: dict[int, str] = {}
        self._task_name = _FREE
        self._check_version(client.run_on_scheduler, "the scheduler")
        self._workers()
        client.run(release_orphans, client.run_on_scheduler(_clients), on_error="ignore")

    def pin(self) -> None:
        self._client.run_on_scheduler(_forbid_stealing)
        self._task_name = _PINNED

    def release(self, free: Callable[[], None]) -> None:
        with suppress(OSError):
            self._client.run(free, on_error="ignore")

    def fold(
        self,
        title: str,
        task: Callable[[Partition], Result],
        partitions: Sequence[Partition],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        client, homes = self._client, self._homes_for(partitions)
        # A task's result, not scattered data, so that it is made again if its worker dies.
        shared = client.submit(pickle.loads, pickle.dumps(task), pure=False)
        leaves = [
            client.submit(
                _apply,
                shared,
                partition,
                workers=[homes[partition.index]],
                allow_other_workers=True,
                key=f"{self._task_name}-{uuid.uuid4().hex}",
            )
            for partition in partitions
        ]
        root = as_tree(
            leaves, lambda group: client.submit(merge_in_order, merge, *group, pure=False)
        )
        rows = {
            leaf.key: partition.rows for leaf, partition in zip(leaves, partitions, strict=True)
        }
        finished = distributed.as_completed(leaves, loop=client.loop)
        # Workers may forget a partition's totals as soon as they are merged.
        del leaves
        try:
            with self.progress.of(title, sum(rows.values())) as advance:
                for leaf in finished:
                    if leaf.status != "finished":
                        leaf.result()
                    advance(rows[leaf.key])
                return root.result()
        finally:
            finished.clear()
            root.release()

    def _homes_for(self, partitions: Sequence[Partition]) -> dict[int, str]:
        """Keep each partition where it is, but for those of lost workers and a share for new ones."""
        threads, loads, homes = self._workers(), Counter[str](), {}
        per_thread = -(-len(partitions) // sum(threads.values()))
        for index, worker in self._homes.items():
            if loads[worker] < per_thread * threads.get(worker, 0):
                homes[index] = worker
                loads[worker] += 1
        for partition in partitions:
            if partition.index not in homes:
                homes[partition.index] = worker = min(
                    threads, key=lambda name: loads[name] / threads[name]
                )
                loads[worker] += 1
        self._homes = homes
        return homes

    def _workers(self) -> dict[str, int]:
        try:
            while not (threads := self._client.nthreads()):
                self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                "the scheduler has no workers. Start some with: dask worker ADDRESS"
            ) from None
        for worker in threads.keys() - self._checked:
            with suppress(OSError):
                self._check_version(
                    lambda *call, w=worker: self._client.run(*call, workers=[w])[w],
                    f"the worker {worker}",
                )
                self._checked.add(worker)
        return threads

    def _check_version(self, run: Callable[..., Any], where: str) -> None:
        try:
            # A function of the standard library, which needs no mixscale to arrive.
            found = f"mixscale {run(pkgutil.resolve_name, 'mixscale:__version__')}"
        except (ImportError, AttributeError):
            found = "no mixscale"
        if found != f"mixscale {__version__}":
            raise InputError(
                f"{where} has {found}, and this is mixscale {__version__}. Install the same version there."
            )


@contextmanager
def on_cluster(scheduler: Any, workers: int | None, progress: Progress) -> Iterator[Runner]:
    """A runner on the user's client, a scheduler's address, or new worker processes on this machine."""
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            address = (
                stack.enter_context(_local_cluster(workers))
                if scheduler == "processes"
                else scheduler
            )
            try:
                client = stack.enter_context(
                    distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError):
                raise InputError(
                    f"no Dask scheduler answers at {scheduler}. Check the address, and that it is running."
                ) from None
        yield stack.enter_context(closing(ClusterRunner(client, workers, progress)))


def _local_cluster(workers: int | None) -> distributed.LocalCluster:
    environment = "distributed.nanny.pre-spawn-environ"
    with dask.config.set({environment: dask.config.get(environment) | _MALLOC}):
        return distributed.LocalCluster(
            n_workers=workers or cpu_count(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # A task's error reaches the driver anyway, and a heartbeat cut off by closing logs one.
            silence_logs=logging.CRITICAL,
            env={"POLARS_MAX_THREADS": "1"},
        )


def _forbid_stealing() -> None:
    """Dask would steal even a task that prefers a worker, and the thief would read its rows again.

    A strict restriction would stop that too, but would strand the task if its worker died.
    """
    getattr(stealing, "fast_tasks", set[str]()).add(_PINNED)


def _apply(task: Callable[[Partition], Result], partition: Partition) -> Result:
    return task(partition)


def _clients(dask_scheduler: Any) -> list[str]:
    return list(dask_scheduler.clients)
