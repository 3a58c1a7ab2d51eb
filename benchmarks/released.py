"""Today's code against the last release, which is unpacked from git."""

import compileall
import os
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from benchmarks import tables
from benchmarks.measuring import Measured, compare, in_turn, job, peer, report
from benchmarks.tables import MILLION, adult_like, made

_REVISION = "c85cba1"


def _code() -> Path:
    def write(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        packed = subprocess.check_output(
            ["git", "archive", _REVISION], cwd=Path(__file__).parents[1]
        )
        subprocess.run(["tar", "-x", "-C", folder], input=packed, check=True)
        compileall.compile_dir(folder / "mixscale", quiet=1)

    return made(f"release-{_REVISION}", write)


def _both(run: Callable[..., Measured], runs: int = 3) -> list[Measured]:
    """Today's run and the release's, in turn."""
    return in_turn(run, partial(run, code=_code()), runs=runs)


def _memory(ours: Measured, theirs: Measured) -> None:
    figures = f"{ours.private / 1e9:.2f} GB against {theirs.private / 1e9:.2f} GB"
    report("its private memory: times as much", figures, ours.private / theirs.private, at_most=1)


def release() -> None:
    """The whole job's time, memory and objective."""
    _both(partial(job, adult_like(MILLION)), runs=1)
    ours, theirs = _both(partial(job, adult_like(10 * MILLION)), runs=5)
    measure = "whole job, 10M rows, against the release: times as long"
    compare(measure, ours.seconds, theirs.seconds, at_most=1)
    _memory(ours, theirs)
    excess = 100 * (ours.result["objective"] / theirs.result["objective"] - 1)
    report("its objective above the release's: %", "", excess, at_most=0.1)


def many_columns() -> None:
    """Wide tables, against the release and against decoding them."""
    _both(partial(job, tables.wide(140_000, 100)), runs=1)
    for rows, columns, target in ((MILLION, 200, 2), (140_000, 1000, 3)):
        table, shape = tables.wide(rows, columns), f"{rows:,} rows of {columns:,} columns"
        ours, theirs = _both(partial(job, table))
        measure = f"{shape}, against the release: times as fast"
        compare(measure, ours.seconds, theirs.seconds, at_least=target)
        decode = peer("decode", table).result["seconds"]
        compare("against decoding them: times as long", ours.seconds, decode, at_most=5)
        _memory(ours, theirs)


def most_columns() -> None:
    """Whether the time grows faster than the columns."""
    job(tables.wide(4000, 100))
    runs = (partial(job, tables.wide(4000, columns)) for columns in (10_000, 2000))
    most, fewer = in_turn(*runs, runs=1)
    measure = "4,000 rows of 10,000 columns against 2,000: times as long"
    compare(measure, most.seconds, fewer.seconds, at_most=6)


def many_segments() -> None:
    """Fifty segments against five, and their objective against the release's search."""
    segment = partial(job, tables.wide(200_000, 30), command="segment")
    _both(partial(segment, k=5), runs=1)
    many, few = in_turn(partial(segment, k=50), partial(segment, k=5))
    measure = "`segment`, 200,000 rows of 30 columns, k = 50 against 5: times as long"
    compare(measure, many.seconds, few.seconds, at_most=3)
    theirs = segment(k=50, code=_code())
    compare("k = 50 against the release: times as long", many.seconds, theirs.seconds)
    _memory(many, theirs)
    ours, released = (run.result["objective"] for run in (many, theirs))
    report(
        "its objective above the release's: %",
        "",
        100 * (ours - released) / abs(released),
        at_most=0.2,
    )


def first_run() -> None:
    """`segment` on a small table, with nothing compiled and with everything."""
    segment = partial(job, adult_like(7000), command="segment", k="auto")

    def afresh(code: Path | None = None) -> Measured:
        with TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            return segment(code=code)

    ours, theirs = _both(afresh)
    measure = "the first `segment`, 7,000 rows, against the release: times as long"
    compare(measure, ours.seconds, theirs.seconds, at_most=0.6)
    _both(segment, runs=1)
    ours, theirs = _both(segment, runs=5)
    compare("a later one: times as long", ours.seconds, theirs.seconds, at_most=1)
