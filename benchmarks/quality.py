"""Agreement with the known classes of 87 tables, beside other tools: the adjusted Rand index."""

import multiprocessing
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from benchmarks import quality_peers as peers
from benchmarks.datasets import LABEL, Dataset, load, more_names
from benchmarks.measuring import report

_OF_THE_PAPERS = (
    *("adult", "breast_cancer", "credit_approval", "cylinder_bands", "dermatology"),
    *("heart_cleveland", "heart_statlog", "hepatitis", "horse_colic", "mushroom", "pima"),
    *("post_operative", "shuttle", "soybean_large", "soybean_small", "voting", "wine", "zoo"),
)
_MOST_ROWS = 2000
# A slow peer that needs longer than this for a table is compared on the other tables alone.
_PATIENCE = 10


def _by_mixscale(options: dict[str, Any], table: Dataset, seed: int) -> Any:
    return table.fit(seed=seed, workers=1, **options).labels


_SEGMENT = {"method": "robust", "outliers": True}
_GIVEN, _CHOSEN, _KMEANS = "segment", "segment choosing k", "one-hot KMeans"
CONTENDERS: dict[str, Callable[[Dataset, int], Any]] = {
    _GIVEN: partial(_by_mixscale, _SEGMENT),
    _CHOSEN: partial(_by_mixscale, _SEGMENT | {"k": "auto"}),
    "fit": partial(_by_mixscale, {}),
    "fit --method mixture": partial(_by_mixscale, {"method": "mixture"}),
    _KMEANS: peers.by_kmeans,
    "log, then KMeans": peers.by_log_kmeans,
    "quantiles, then KMeans": peers.by_quantile_kmeans,
    "FAMD, then KMeans": peers.by_famd_kmeans,
    "kmodes": peers.by_kmodes,
    "StepMix": peers.by_stepmix,
}
_SLOW = ("kmodes", "StepMix")


def quality() -> None:
    """Means by kind of table, and each paired difference from `segment` with its standard error."""
    tables = sorted(map(_table, (*_OF_THE_PAPERS, *more_names())), key=lambda t: (t.kind, t.name))
    names = [table.name for table in tables]
    with multiprocessing.get_context("spawn").Pool() as pool:
        scores = pd.DataFrame(pool.map(_scores, names, chunksize=1), names)
    kinds = pd.Series([table.kind for table in tables], names)
    # The method's settings were chosen on every other table in this order, and on no others.
    parts = {"all": names, **{kind: list(kinds.index[kinds == kind]) for kind in kinds.unique()}}
    parts |= {"deciding": names[::2], "confirming": names[1::2]}
    for part, members in parts.items():
        some = scores.loc[members]
        report(f"{_GIVEN}, {len(some)} {part} tables", "", some[_GIVEN].mean())
        for name in list(CONTENDERS)[1:]:
            target = {_KMEANS: 0.05}.get(name, 0) if part == "all" and name != _CHOSEN else None
            _report_difference(some, _GIVEN, name, target)
        _report_difference(some, _CHOSEN, _KMEANS, 0 if part == "all" else None)


def _report_difference(scores: Any, ours: str, other: str, target: float | None) -> None:
    both = scores[[ours, other]].dropna()
    differences = both[ours] - both[other]
    figures = f"{both[ours].mean():.3f} against {both[other].mean():.3f} on {len(both)} tables"
    figures += f", standard error {differences.sem():.3f}"
    report(f"{ours} above {other}", figures, differences.mean(), at_least=target)


def _table(name: str) -> Dataset:
    return load(name).at_most(_MOST_ROWS)


def _scores(name: str) -> dict[str, float]:
    table, scores = _table(name), {}
    for contender, cluster in CONTENDERS.items():
        patience = _PATIENCE if contender in _SLOW else 0
        with warnings.catch_warnings(action="ignore"), suppress(_TooSlow), _at_most(patience):
            labels = cluster(table, 0)
            scores[contender] = adjusted_rand_score(table.table[LABEL].to_numpy(), labels)
    return scores


class _TooSlow(BaseException):
    """Not an Exception, so that no peer catches it."""


@contextmanager
def _at_most(seconds: float) -> Iterator[None]:
    """Give up after this much of the processor's time, or never if it is 0."""

    def give_up(*_: object) -> None:
        raise _TooSlow

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        with threadpool_limits(1):
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
