"""Benchmarks of size: many rows, little memory, more workers and awkward files."""

import hashlib
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks import tables
from benchmarks.measuring import compare, in_turn, job, peer, report, warm_up
from benchmarks.passes import alternating_passes
from benchmarks.tables import MILLION, adult_like


def floor() -> None:
    """The whole job against only decoding its file."""
    table = adult_like(100 * MILLION)
    warm_up()
    ours, decode = in_turn(partial(job, table), partial(peer, "decode", table))
    measure = "whole job, 100M rows, against decoding: times as long"
    compare(measure, ours.seconds, decode.result["seconds"], at_most=3.5)
    stages = ours.result["seconds"].items()
    report(
        "its stages, s",
        ", ".join(f"{name} {seconds:.1f}" for name, seconds in stages if seconds > 0.1),
    )


def memory() -> None:
    """A table far larger than the memory limit."""
    third, whole = adult_like(100 * MILLION), tables.copies(100 * MILLION, 3)
    warm_up()
    small, large = (job(table, "--memory-limit", "1GB") for table in (third, whole))
    size = sum(file.stat().st_size for file in whole.iterdir())
    measure = f"300M rows ({size / 1e9:.1f} GB) with `--memory-limit 1GB`: private memory, GB"
    report(measure, "", large.private / 1e9, at_most=1.5)
    compare("300M rows against 100M: times as long", large.seconds, small.seconds, at_most=3.3)


def workers() -> None:
    """Worker processes against threads, and two threads against one."""
    table = adult_like(50 * MILLION)
    warm_up()
    run = partial(job, table, "--workers", 2, "--scheduler")
    threads, processes = in_turn(partial(run, "threads"), partial(run, "processes"))
    measure = "50M rows on two worker processes, against threads: times as long"
    compare(measure, processes.seconds, threads.seconds, at_most=1.5)
    two, one = alternating_passes(table, {"workers": 2}, {"workers": 1})
    compare(
        "a pass over 50M rows on two threads, against one: times as fast", two, one, at_least=1.7
    )
    hashing = zip(*((_hashing_seconds(2), _hashing_seconds(1)) for _ in range(11)), strict=True)
    two, one = map(statistics.median, hashing)
    compare("hashing, which shares nothing, on two threads against one: times as fast", two, one)


def _hashing_seconds(threads: int) -> float:
    """What the machine itself gains from a second thread."""
    start = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(hashlib.blake2b, [bytes(2**24)] * 40))
    return time.perf_counter() - start


def distant_rows() -> None:
    """Whether 100 distant rows among 5 million get a cluster of their own."""
    table = tables.with_distant_rows(5 * MILLION, 100)
    found = sum(job(table, "--seed", seed).result["sizes"][-1] == 100 for seed in range(5))
    report("100 distant rows among 5M: seeds of 5 that find them", "", found, at_least=5)


def convergence() -> None:
    """What stopping at the default tolerance costs."""
    table = adult_like(10 * MILLION)
    usual, full = (job(table, *options).result for options in ((), ("--tol", 0)))
    excess = 100 * (usual["objective"] / full["objective"] - 1)
    figures = f"{usual['iterations']} passes against {full['iterations']}"
    report("objective above a run to its fixed point, 10M rows: %", figures, excess, at_most=0.1)


def k_cmm() -> None:
    """Donor imputation at scale."""
    cmm = "--method", "cmm"
    warm_up(*cmm)
    plain, own, small, hidden = in_turn(
        partial(job, adult_like(10 * MILLION)),
        partial(job, adult_like(10 * MILLION), *cmm),
        partial(job, adult_like(MILLION), *cmm),
        partial(job, adult_like(10 * MILLION, 0.05), *cmm),
    )
    compare(
        "`cmm`, 10M rows, against the default job: times as long",
        own.seconds,
        plain.seconds,
        at_most=3,
    )
    report("its private memory, GB", "", own.private / 1e9, at_most=2)
    compare("`cmm`, 10M rows against 1M: times as long", own.seconds, small.seconds, at_most=11)
    figures = f"{hidden.seconds:.3g} s against {plain.seconds:.3g} s, {hidden.private / 1e9:.2g} GB"
    report("`cmm` with 5% of cells hidden: times as long", figures, hidden.seconds / plain.seconds)


def layouts() -> None:
    """The same rows in awkward files, and a wide table."""
    rows = 10 * MILLION
    warm_up()
    usual, one_group, tiny_files, small = in_turn(
        partial(job, adult_like(rows)),
        partial(job, tables.one_row_group(rows)),
        partial(job, tables.tiny_files(rows, 10_000)),
        partial(job, adult_like(MILLION)),
    )
    for name, run in (("one row group", one_group), ("10,000 files", tiny_files)):
        compare(f"10M rows as {name}: times as long", run.seconds, usual.seconds, at_most=3)
        report("its private memory, GB", "", run.private / 1e9, at_most=2)
    compare("10M rows against 1M: times as long", usual.seconds, small.seconds, at_most=11)
    for name, table in (
        ("140,000 rows of 1,000 columns", tables.wide(140_000, 1000)),
        ("1M rows of CSV", tables.as_csv(MILLION)),
    ):
        run = job(table)
        report(f"{name}: private memory, GB", f"{run.seconds:.3g} s", run.private / 1e9, at_most=2)
