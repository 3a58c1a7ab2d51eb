"""Benchmarks on the tables that people have: keys and text files; and of `segment`."""

from functools import partial
from tempfile import TemporaryDirectory

from benchmarks import tables
from benchmarks.measuring import compare, in_turn, job, peer, python, report
from benchmarks.tables import MILLION, adult_like

_EXPLAINED = """
import sys
from mixscale.pipeline.fit import fit
from mixscale.progress import Progress
from mixscale.settings import Settings

table, folder, explained = sys.argv[1:]
fit(table, Settings.of(k=8, out=f"{folder}/{explained}"), Progress(), explained=explained == "yes")
"""


def segment() -> None:
    """`segment` against `fit` on a large table, with its memberships and without."""
    table, segmenting = adult_like(10 * MILLION), partial(job, command="segment")
    segmenting(adult_like(MILLION))
    job(adult_like(MILLION))
    ours, bare, plain = in_turn(
        partial(segmenting, table),
        partial(segmenting, table, "--no-memberships"),
        partial(job, table),
        runs=5,
    )
    measure = "`segment --k 8` against `fit --k 8`, 10M rows: times as long"
    compare(measure, ours.seconds, plain.seconds, at_most=1.7)
    report("its private memory, GB", "", ours.private / 1e9, at_most=1.5)
    compare("with `--no-memberships`: times as long", bare.seconds, plain.seconds, at_most=1.4)


def explaining() -> None:
    """The job with and without its traits, rules and report."""
    table = adult_like(10 * MILLION)
    job(adult_like(MILLION))
    with TemporaryDirectory() as folder:
        run = partial(python, "-c", _EXPLAINED, table, folder)
        ours, bare = in_turn(partial(run, "yes"), partial(run, "no"), runs=9)
    measure = "10M rows explained, against only labelled: times as long"
    compare(measure, ours.seconds, bare.seconds, at_most=1.1)


def orders() -> None:
    """What a unique text key costs when the fit has to find out that it is one."""
    table = tables.orders(10 * MILLION)
    job(tables.orders(200_000))
    found, told = in_turn(partial(job, table), partial(job, table, "--ignore", "order_ref"))
    measure = "10M orders with their text key, against `--ignore` on it: times as long"
    compare(measure, found.seconds, told.seconds, at_most=1.15)


def csv() -> None:
    """The whole job on text, against only converting it."""
    table = tables.as_csv(10 * MILLION)
    job(tables.as_csv(200_000))
    ours, theirs = in_turn(partial(job, table), partial(peer, "polars_conversion", table))
    measure = "10M rows of CSV, against Polars' conversion to Parquet: times as long"
    compare(measure, ours.seconds, theirs.seconds, at_most=2)
    report("its private memory, GB", "", ours.private / 1e9, at_most=2)
