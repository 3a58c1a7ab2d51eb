"""Agreement with the known classes of 87 tables, beside other tools: the adjusted Rand index."""

import multiprocessing
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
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
_CONFIRMING = "confirming"
_MOST_ROWS = 2000
# A slow peer that needs longer than this for a table is compared on the other tables alone.
_PATIENCE = 10


def _by_mixscale(options: dict[str, Any], table: Dataset, seed: int) -> Any:
    return table.fit(seed=seed, workers=1, **options).labels


_SEGMENT = {"method": "robust", "outliers": True, "steady": True}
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
    tables = _tables()
    names = [table.name for table in tables]
    scores = pd.DataFrame(on_each_core(partial(_scores, list(CONTENDERS)), tables), names)
    kinds = pd.Series([table.kind for table in tables], names)
    parts = {"all": names, **{kind: list(kinds.index[kinds == kind]) for kind in kinds.unique()}}
    for part, members in parts.items():
        some = scores.loc[members]
        report(f"{_GIVEN}, {len(some)} {part} tables", "", some[_GIVEN].mean())
        for name in list(CONTENDERS)[1:]:
            target = {_KMEANS: 0.05}.get(name, 0) if part == "all" and name != _CHOSEN else None
            _report_difference(some, _GIVEN, name, target)
        _report_difference(some, _CHOSEN, _KMEANS, 0 if part == "all" else None)


def segment_quality() -> None:
    """The same for `segment` and one-hot KMeans alone, which is far quicker."""
    _report_lead(_tables(), "tables", 0.307)


def confirming() -> None:
    """The same on tables that have no part in any choice. Run it only on a finished design."""
    tables = [load(name, _CONFIRMING).at_most(_MOST_ROWS) for name in more_names(_CONFIRMING)]
    _report_lead(tables, "confirming tables", 0.240)


def on_each_core(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The task's result for each item, from a process for each core."""
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pool.map(task, items, chunksize=1)


def _report_lead(tables: list[Dataset], what: str, target: float) -> None:
    """The target is 0.01 below the mean of the last release."""
    scores = pd.DataFrame(on_each_core(partial(_scores, [_GIVEN, _CHOSEN, _KMEANS]), tables))
    kinds = scores[_GIVEN].groupby([table.kind for table in tables]).mean()
    figures = ", ".join(f"{kind} {mean:.3f}" for kind, mean in kinds.items())
    report(f"{_GIVEN}, {len(tables)} {what}", figures, scores[_GIVEN].mean(), at_least=target)
    _report_difference(scores, _GIVEN, _KMEANS, None)
    _report_difference(scores, _CHOSEN, _KMEANS, None)


def _report_difference(scores: Any, ours: str, other: str, target: float | None) -> None:
    both = scores[[ours, other]].dropna()
    differences = both[ours] - both[other]
    figures = f"{both[ours].mean():.3f} against {both[other].mean():.3f} on {len(both)} tables"
    figures += f", standard error {differences.sem():.3f}"
    report(f"{ours} above {other}", figures, differences.mean(), at_least=target)


def _tables() -> list[Dataset]:
    tables = (load(name).at_most(_MOST_ROWS) for name in (*_OF_THE_PAPERS, *more_names()))
    return sorted(tables, key=lambda table: (table.kind, table.name))


def _scores(contenders: list[str], table: Dataset) -> dict[str, float]:
    scores = {}
    for contender in contenders:
        patience = _PATIENCE if contender in _SLOW else 0
        with warnings.catch_warnings(action="ignore"), suppress(_TooSlow), _at_most(patience):
            labels = CONTENDERS[contender](table, 0)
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
