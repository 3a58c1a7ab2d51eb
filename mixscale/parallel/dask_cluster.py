"""The same tasks on a `distributed` cluster."""

import logging
import os
import pickle
import pkgutil
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any

import dask.config
import distributed
from distributed import stealing
from distributed.client import ClosedClientError

from mixscale import __version__
from mixscale.errors import InputError
from mixscale.machine import cores
from mixscale.parallel.build import BUILD
from mixscale.parallel.runner import FAN_IN, Result, Runner, as_tree, fold_as_tree, merge_in_order
from mixscale.progress import Progress
from mixscale.table.table import Partition

_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 20, 120, 2
# The names of tasks that an idle worker may take over, and of those that it may not.
_FREE, _PINNED = "mixscale-partition", "mixscale-blocks"
# A task takes several partitions, as long as each thread still gets about this many tasks.
_TASKS_PER_THREAD, _LARGEST_GROUP = 8, FAN_IN**4
# Dask's default makes glibc hand every array back to the system, to be faulted in again by the next block.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": 2**27, "MALLOC_MMAP_THRESHOLD_": 2**25}
_INHERITED = "distributed.nanny.pre-spawn-environ"


class ClusterRunner(Runner):
    """Partitions go to the workers; work on the sample stays on this process's threads."""

    remote = True

    def __init__(self, client: distributed.Client, workers: int | None, progress: Progress) -> None:
        super().__init__(workers, progress)
        self._client = client
        self._checked: set[str] = set()
        # The worker that each group of partitions is sent to, and that therefore holds its blocks.
        self._homes: dict[int, str] = {}
        self._task_name = _FREE
        self._lost = False
        # Workers free the job's blocks once the scheduler has forgotten this task. It is also what
        # wakes an adaptive cluster, which starts a worker only for work that waits.
        self.owner = f"mixscale-lease-{uuid.uuid4().hex}"
        with self._faults_in_words():
            self._lease = client.submit(int, key=self.owner)
            try:
                _check_build(client.run_on_scheduler, "the scheduler")
                self._threads_at_start = sum(self._workers().values())
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._lease.release()
        super().close()

    def pin(self) -> None:
        with self._faults_in_words():
            self._client.run_on_scheduler(_forbid_stealing)
        self._task_name = _PINNED

    def release(self, free: Callable[[], None]) -> None:
        self.everywhere(free)

    def everywhere(self, call: Callable[[], None]) -> None:
        # Without a scheduler, the call would only wait for its time to run out.
        if not (self._lost or self._lease.cancelled()):
            with suppress(OSError):
                self._client.run(call, on_error="ignore")

    def fold(
        self,
        title: str,
        task: Callable[[Partition], Result],
        partitions: Sequence[Partition],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        groups = self._grouped(partitions)
        with self._faults_in_words():
            leaves, root = self._submit(task, groups, merge)
        rows = {leaf.key: group.rows for leaf, group in zip(leaves, groups, strict=True)}
        ending = distributed.as_completed([*leaves, root], loop=self._client.loop)
        # Workers may forget a group's totals as soon as they are merged.
        del leaves
        try:
            with self.progress.of(title, sum(rows.values())) as advance:
                for _ in range(len(groups) + 1):
                    if (future := self._next(ending, title)).status in ("error", "cancelled"):
                        self._result(future, title)
                    if future.key in rows:
                        advance(rows.pop(future.key))
                result = self._result(root, title)
            with self._faults_in_words():
                # A worker that joined meanwhile may have taken tasks, so it too must be checked.
                self._workers()
            return result
        finally:
            ending.clear()
            root.release()

    def _submit(
        self, task: Callable[[Partition], Any], groups: list["_Group"], merge: Callable[..., Any]
    ) -> tuple[list[distributed.Future[Any]], distributed.Future[Any]]:
        """A task for each group, and the root of the tree that merges their results."""
        client, homes = self._client, self._homes_for(groups)
        # A task's result, not scattered data, so that it is made again if its worker dies.
        shared = client.submit(pickle.loads, pickle.dumps((task, merge)), pure=False)
        leaves = [
            client.submit(
                _apply,
                shared,
                group,
                workers=[homes[group.index]],
                allow_other_workers=True,
                key=f"{self._task_name}-{uuid.uuid4().hex}",
            )
            for group in groups
        ]
        root = as_tree(
            leaves, lambda group: client.submit(merge_in_order, merge, *group, pure=False)
        )
        return leaves, root

    def _next(self, ending: distributed.as_completed, title: str) -> distributed.Future[Any]:
        """The next task to end. Dask itself would wait for ever on a cluster without workers."""
        while True:
            with suppress(queue.Empty):
                return ending.queue.get(timeout=_POLL_SECONDS)
            with self._faults_in_words():
                threads = self._threads_once_there_are_any()
            if not threads:
                raise OSError(
                    f"every Dask worker died in the step {title!r}, and none came back. Their logs "
                    "tell the cause, which is often a lack of memory. Start new workers"
                )

    def _result(self, future: distributed.Future[Any], title: str) -> Any:
        """What a task returned or raised. Its own errors are not taken for the cluster's."""
        with self._faults_in_words():
            if (error := future.exception()) is None:
                return future.result()
            traceback = future.traceback()
        if isinstance(error, distributed.KilledWorker):
            raise OSError(
                f"one task of the step {title!r} killed every Dask worker that ran it. Their logs "
                "tell the cause, which is often a lack of memory. Give each worker more memory or "
                "fewer threads, or lower --memory-limit"
            )
        raise error.with_traceback(traceback)

    @contextmanager
    def _faults_in_words(self) -> Iterator[None]:
        """For calls to the scheduler. Dask has many errors for one that has gone."""
        try:
            yield
        except (OSError, CancelledError, ClosedClientError, AttributeError) as error:
            # A client that has given up reconnecting has None for its scheduler.
            if isinstance(error, AttributeError) and self._client.scheduler is not None:
                raise
            self._lost = True
            raise ConnectionError(
                "the Dask scheduler was lost, or it dropped this job's tasks. Check that it is "
                "running and can be reached"
            ) from None

    def _grouped(self, partitions: Sequence[Partition]) -> list["_Group"]:
        """Runs of partitions, one for each task, since the scheduler spends milliseconds on a task.

        Their length is a power of the tree's fan-in. So each is one whole branch of the tree of
        sums, and the result has the same bits whatever that length is.
        """
        size, most = 1, len(partitions) // (_TASKS_PER_THREAD * self._threads_at_start)
        while size * FAN_IN <= min(most, _LARGEST_GROUP):
            size *= FAN_IN
        return [
            _Group(partitions[first : first + size]) for first in range(0, len(partitions), size)
        ]

    def _homes_for(self, groups: list["_Group"]) -> dict[int, str]:
        """Keep each group where it is, but for those of lost workers and a share for new ones."""
        threads, loads, homes = self._workers(), Counter[str](), {}
        per_thread = -(-len(groups) // sum(threads.values()))
        for index, worker in self._homes.items():
            if loads[worker] < per_thread * threads.get(worker, 0):
                homes[index] = worker
                loads[worker] += 1
        for group in groups:
            if group.index not in homes:
                homes[group.index] = worker = min(
                    threads, key=lambda name: loads[name] / threads[name]
                )
                loads[worker] += 1
        self._homes = homes
        return homes

    def _workers(self) -> dict[str, int]:
        """Each worker's threads. New workers have their code checked."""
        if not (threads := self._threads_once_there_are_any()):
            raise InputError("the scheduler has no workers. Start some with: dask worker ADDRESS")
        for worker in threads.keys() - self._checked:
            with suppress(OSError):
                _check_build(partial(self._on_worker, worker), f"the worker {worker}")
                self._checked.add(worker)
        return threads

    def _threads_once_there_are_any(self) -> dict[str, int]:
        """By worker; or nothing, if none has come after a long wait."""
        deadline = time.monotonic() + _WORKER_SECONDS
        while not self._lease.cancelled():
            if (threads := self._client.nthreads()) or time.monotonic() > deadline:
                return threads
            time.sleep(0.1)
        raise CancelledError

    def _on_worker(self, worker: str, *call: Any) -> Any:
        return self._client.run(*call, workers=[worker])[worker]


def _check_build(run: Callable[..., Any], where: str) -> None:
    """Refuse a process whose mixscale is not this one's, since results could silently differ."""

    def look_up(name: str) -> Any:
        # A function of the standard library, which needs no mixscale to arrive.
        with suppress(ImportError, AttributeError):
            return run(pkgutil.resolve_name, name)

    if (version := look_up("mixscale:__version__")) != __version__:
        found = f"mixscale {version}" if version else "no mixscale"
        raise InputError(
            f"{where} has {found}, and this is mixscale {__version__}. Install the same version there."
        )
    if (theirs := look_up("mixscale.parallel.build:BUILD")) != BUILD:
        raise InputError(
            f"{where} has another build of mixscale {__version__}: the digest of its source is "
            f"{theirs or 'unknown'}, and this one's is {BUILD}. Install the same code there, and "
            "restart it."
        )


@contextmanager
def on_cluster(scheduler: Any, workers: int | None, progress: Progress) -> Iterator[Runner]:
    """A runner on the user's client, a scheduler's address, or new worker processes on this machine."""
    with ExitStack() as stack:
        client = scheduler
        if scheduler == "processes":
            stack.enter_context(_environment_restored())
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


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets variables in this process so that its workers inherit them, and leaves them set."""
    names = {"PYTHONHASHSEED", "__DASK_PARENT_PID", *_MALLOC, *dask.config.get(_INHERITED)}
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _local_cluster(workers: int | None) -> distributed.LocalCluster:
    with dask.config.set({_INHERITED: dask.config.get(_INHERITED) | _MALLOC}):
        return distributed.LocalCluster(
            n_workers=workers or cores(),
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


class _Group:
    """The partitions of one task. Dask would search through a list or a dataclass, part by part."""

    def __init__(self, partitions: Sequence[Partition]) -> None:
        self.partitions = partitions
        self.index, self.rows = partitions[0].index, sum(each.rows for each in partitions)


def _apply(work: tuple[Callable[[Partition], Result], Any], group: _Group) -> Result:
    (task, merge), worker = work, distributed.get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def unless_cancelled(partition: Partition) -> Result:
        # Dask cannot stop a task that has begun, and a killed job's should not go on for long.
        if state is not None and state.state == "cancelled":
            raise CancelledError
        return task(partition)

    return fold_as_tree(unless_cancelled, group.partitions, merge)
