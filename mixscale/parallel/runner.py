"""Runs a task over many items with Dask, and merges the results in a fixed order."""

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from dask.local import get_async
from dask.task_spec import DataNode, Task, TaskRef

from mixscale import cancellation, machine
from mixscale.progress import Progress
from mixscale.table.table import Partition

Item = TypeVar("Item")
Result = TypeVar("Result")

FAN_IN = 4


class Runner:
    """Dask's local scheduler, on one pool of threads for the whole run."""

    # Whether partitions are worked on in other processes, and whose caches those are.
    remote = False
    owner = "threads"

    def __init__(self, workers: int | None, progress: Progress) -> None:
        self.threads = workers or machine.cores()
        self.progress = progress
        self._stopped = threading.Event()
        self._pool = self._new_pool()

    def use_at_most(self, threads: int) -> None:
        """Go on with fewer threads, if there are more than these. Call it between stages."""
        if threads < self.threads:
            self._pool.shutdown()
            self.threads = threads
            self._pool = self._new_pool()

    def _new_pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads, "mixscale", cancellation.watch, (self._stopped,))

    def close(self) -> None:
        """Stop the tasks that still run, and wait for them."""
        self._stopped.set()
        self._pool.shutdown(cancel_futures=True)

    def pin(self) -> None:
        """From now on tasks leave blocks where they run, so a partition should not move."""

    def release(self, free: Callable[[], None]) -> None:
        """At the end of the run, call `free` wherever tasks ran."""
        self.close()
        self.everywhere(free)

    def everywhere(self, call: Callable[[], None]) -> None:
        """Call a function in each process that runs tasks."""
        call()

    def fold(
        self,
        title: str,
        task: Callable[[Partition], Result],
        partitions: Sequence[Partition],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        """Run the task on every partition, and merge the results as a tree."""
        return self._on_threads(title, "rows", task, [(p, p.rows) for p in partitions], merge)

    def each(
        self,
        title: str,
        unit: str,
        task: Callable[[Item], Result],
        items: Sequence[Item],
        keep: Callable[[list[Result]], list[Result]] = list,
        in_turn: bool = False,
    ) -> list[Result]:
        """Run the task on every item in this process. `keep` thins the results as they come in.

        `in_turn` is for tasks that are mostly Python. Side by side, those only wait for each other.
        """
        sized = [(item, 1) for item in items]
        return self._on_threads(
            title, unit, lambda item: [task(item)], sized, lambda a, b: keep(a + b), in_turn
        )

    def meanwhile(self, task: Callable[[], Result]) -> Callable[[], Result]:
        """Give one of this process's threads a task, and return the call that waits for its result.

        The task must not use the runner.
        """
        return self._pool.submit(task).result

    def _on_threads(
        self,
        title: str,
        unit: str,
        task: Callable[[Any], Any],
        items: list[tuple[Any, int]],
        merge: Any,
        in_turn: bool = False,
    ) -> Any:
        graph: dict[Any, Any] = {}

        def add(function: Callable[..., Any], *arguments: Any) -> TaskRef:
            key = "task", len(graph)
            graph[key] = Task(key, function, *arguments)
            return TaskRef(key)

        leaves = [add(task, DataNode(None, item)) for item, _ in items]
        root = as_tree(leaves, lambda group: add(merge_in_order, merge, *group))
        sizes = {leaf.key: size for leaf, (_, size) in zip(leaves, items, strict=True)}
        with self.progress.of(title, sum(sizes.values()), unit) as advance:
            callbacks = [(None, None, None, lambda key, *_: advance(sizes.get(key, 0)), None)]
            # A task waits behind each thread, which would otherwise idle until the driver wakes.
            in_flight = 1 if in_turn else 2 * self.threads
            return get_async(self._pool.submit, in_flight, graph, root.key, callbacks=callbacks)


def as_tree(nodes: list[Item], join: Callable[[list[Item]], Item]) -> Item:
    """Join nodes into one root, in a shape that depends only on their number.

    Float addition is not associative, and results must not depend on timing or on the workers.
    """
    while len(nodes) > 1:
        nodes = [join(nodes[first : first + FAN_IN]) for first in range(0, len(nodes), FAN_IN)]
    return nodes[0]


def fold_as_tree(
    task: Callable[[Item], Result], items: Sequence[Item], merge: Callable[[Result, Result], Result]
) -> Result:
    """Run the task on one item after another, and merge the results in the shape of `as_tree`."""
    if len(items) == 1:
        return task(items[0])
    width = 1
    while width * FAN_IN < len(items):
        width *= FAN_IN
    branches = (items[first : first + width] for first in range(0, len(items), width))
    return functools.reduce(merge, (fold_as_tree(task, branch, merge) for branch in branches))


def merge_in_order(merge: Callable[[Result, Result], Result], *results: Result) -> Result:
    """Merge from left to right."""
    return functools.reduce(merge, results)
