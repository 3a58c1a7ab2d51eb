"""Benchmarks against peers: the whole job, and one pass."""

import statistics
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import compare, in_turn, job, peer, python, report, warm_up
from benchmarks.passes import alternating_passes, pass_seconds
from benchmarks.tables import MILLION, adult_like

_DEMO = Path(__file__).parents[1] / "data/census.parquet"
_LIBRARIES = "click, dask.local, jinja2, numba, numpy, polars, pyarrow.compute, pyarrow.parquet"


def main_job() -> None:
    """The whole job against one-hot KMeans. Both take as many passes as their seed brings."""
    table = adult_like(10 * MILLION)
    warm_up()
    pairs = [(job(table, "--seed", seed), peer("kmeans_job", table, 8, seed)) for seed in range(3)]
    ours, theirs = zip(*pairs, strict=True)
    seconds = (statistics.median(run.seconds for run in runs) for runs in (ours, theirs))
    compare("whole job, 10M rows, against one-hot KMeans: times as fast", *seconds, at_least=15)  # type: ignore[misc]
    mine, peers = (max(run.private for run in runs) / 1e9 for runs in (ours, theirs))
    report("its private memory, GB", f"KMeans holds {peers:.2g} GB", mine, at_most=1.5)


def one_pass() -> None:
    """A pass that prices every row, and the mean pass of a fit, which skips decided rows."""
    table, ks = adult_like(10 * MILLION), (2, 8, 32)
    full = {k: pass_seconds(table, k=k) for k in ks}
    warm_up()
    runs = in_turn(*(partial(job, table, "--tol", 0, k=k) for k in ks))
    fits = {k: run.result for k, run in zip(ks, runs, strict=True)}
    mean = {k: fit["seconds"]["passes"] / fit["iterations"] for k, fit in fits.items()}
    kmeans, dask_ml = (peer(name, table, *ks).result for name in ("kmeans_pass", "dask_ml_pass"))
    for kind, ours, name, theirs in (
        ("full", full, "KMeans", kmeans),
        ("mean", mean, "KMeans", kmeans),
        ("full", full, "dask-ml", dask_ml),
    ):
        for k in ks:
            measure = f"{kind} pass, k = {k}, against {name}: times as fast"
            compare(measure, ours[k], theirs[str(k)], at_least=5)


def k_prototypes() -> None:
    """One pass against the other k-prototypes. Their time is scaled up from fewer rows."""
    rows = 10 * MILLION
    ours = pass_seconds(adult_like(rows))
    for name, function, fewer, target in (
        ("FasterKModes", "faster_kmodes_pass", MILLION, 25),
        ("kmodes", "kmodes_pass", 20_000, 3000),
    ):
        theirs = peer(function, adult_like(fewer), 8).result * rows / fewer
        measure = f"full pass against {name}, scaled from {fewer:,} rows: times as fast"
        compare(measure, ours, theirs, at_least=target)


def mixture() -> None:
    """The whole process against StepMix's, with as many starts and the same tolerance."""
    table, options = adult_like(10_000), ("--method", "mixture", "--n-init", 10)
    warm_up(*options)
    (ours,) = in_turn(partial(job, table, *options))
    theirs = peer("stepmix_job", table, 8, 10)
    measure = "`mixture`, 10,000 rows, against StepMix: times as fast"
    compare(measure, ours.seconds, theirs.seconds, at_least=20)


def methods() -> None:
    """A pass of each method against a pass of prototypes."""
    table = adult_like(10 * MILLION)
    hard: list[dict[str, Any]] = [{"p": 1}, {"p": "inf"}]
    hard += [
        {"method": name} for name in ("gower", "representatives", "cmm", "entropy", "weighted")
    ]
    dear: list[dict[str, Any]] = [{"method": "mixture"}, {"method": "fuzzy-kl"}, {"fuzziness": 1.5}]
    dear += [{"p": 1.5}, {"p": 3}, {"method": "weighted", "p": 3}]
    for variants, most in ((hard, 2), (dear, 6)):
        for options in variants:
            name = " ".join(f"--{key} {value}" for key, value in options.items())
            ours, plain = alternating_passes(table, options, {})
            compare(
                f"a pass of `{name}` against prototypes: times as long", ours, plain, at_most=most
            )


def choosing() -> None:
    """A range of k against one fit, at the k that the range chose."""
    table = adult_like(10 * MILLION)
    warm_up()
    choose = partial(job, table, k="2..10")
    many, one = in_turn(choose, partial(job, table, k=choose().result["k"]))
    compare(
        "`--k 2..10`, 10M rows, against one fit: times as long",
        many.seconds,
        one.seconds,
        at_most=3,
    )


def demo() -> None:
    """The demo's whole process against importing the libraries that it uses."""
    run = partial(job, _DEMO, k=2)
    run()
    ours, floor = in_turn(run, partial(python, "-c", f"import {_LIBRARIES}"), runs=7)
    compare(
        "the demo against importing its libraries: times as long",
        ours.seconds,
        floor.seconds,
        at_most=3,
    )
