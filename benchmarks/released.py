"""Today's code against the first release, which is unpacked from git."""

import compileall
import statistics
import subprocess
from functools import partial
from pathlib import Path

from benchmarks.measuring import compare, in_turn, job, python, report
from benchmarks.tables import MILLION, adult_like, made

_REVISION = "f1c899a"
# What a stage costs the driver and the scheduler, which share this process.
_EMPTY_STAGE = """
import operator, time
from {module} import on_cluster
from mixscale.progress import Progress
from {tables} import Partition

partitions = [Partition(index, 0, (), 1) for index in range(10_000)]
with on_cluster("processes", 2, Progress()) as runner:
    start = time.perf_counter()
    runner.fold("", operator.attrgetter("rows"), partitions, operator.add)
    print(time.perf_counter() - start)
"""


def _code() -> Path:
    def write(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        packed = subprocess.check_output(
            ["git", "archive", _REVISION], cwd=Path(__file__).parents[1]
        )
        subprocess.run(["tar", "-x", "-C", folder], input=packed, check=True)
        compileall.compile_dir(folder / "mixscale", quiet=1)

    return made(f"release-{_REVISION}", write)


def release() -> None:
    """The whole job's time, and its objective from five seeds."""
    table, then = adult_like(10 * MILLION), partial(job, code=_code())
    for run in (job, then):
        run(adult_like(MILLION))
    pairs = [(job(table, "--seed", seed), then(table, "--seed", seed)) for seed in range(5)]
    ours, theirs = (
        statistics.median(run.seconds for run in runs) for runs in zip(*pairs, strict=True)
    )
    compare("whole job, 10M rows, against 0.1.0: times as long", ours, theirs, at_most=1)
    excess = max(
        100 * (new.result["objective"] / old.result["objective"] - 1) for new, old in pairs
    )
    report("its objective above that of 0.1.0, at the worst seed: %", "", excess, at_most=0.1)


def scheduling() -> None:
    """A stage of empty partitions on two worker processes."""
    now = _EMPTY_STAGE.format(
        module="mixscale.parallel.dask_cluster", tables="mixscale.table.table"
    )
    then = _EMPTY_STAGE.format(module="mixscale.engine.cluster", tables="mixscale.sources.table")
    ours, theirs = in_turn(
        partial(python, "-c", now), partial(python, "-c", then, code=_code()), runs=1
    )
    measure = "a stage of 10,000 empty partitions, against 0.1.0: times as long"
    compare(measure, ours.result, theirs.result, at_most=0.1)
