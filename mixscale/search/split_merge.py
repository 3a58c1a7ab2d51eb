"""A more thorough search, for methods whose clusters stand for groups.

Starts tend to end in the same few places. To get beyond them, one cluster of the best run is
dissolved and another is split, and the change is kept if the run then ends better. That needs many
runs, so they are made on a few thousand rows, which is enough for groups of 1% and more.

Runs that differ by no more than chance are ties. Taking the best of those would let a handful of
rows, or the seed, swap one answer for another, so the most typical is taken.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.methods.tails import Sorted
from mixscale.search.checkpoint import Saved
from mixscale.search.descent import Run
from mixscale.search.race import race
from mixscale.search.restarts import Search, least_useful
from mixscale.search.starts import random_rows

_STARTS = 20
_SWAPS, _ROUNDS = 12, 4
# A run is better by this many standard errors, and by this much a row, or it is only as good.
_ERRORS, _LEAST_GAIN = 1.0, 2e-3


def best_runs(search: Search) -> Saved:
    """The finalists on the sample, by the search that suits the method."""
    method, settings = search.method, search.method.settings
    if not method.counts_groups or method.k == 1:
        return search.on_sample()
    quick = search.thinned()
    if method.steady:
        run = race(quick)
        if search.has_many_clusters and not settings.n_init:
            run = _evened_out(quick, run)
        return Saved([search.descent().begin(run.best.source)], False)
    rows = quick.sample.block
    starts = range(settings.n_init or min(search.restarts, _STARTS))
    runs = search.each("Trying starts", "starts", quick.restart, starts)
    best = _most_typical([_Ending.of(run, rows) for run in runs])
    # Someone who sets the number of starts has chosen how long to search.
    for round_ in range(0 if settings.n_init else _ROUNDS):
        numbers = range(round_ * _SWAPS, (round_ + 1) * _SWAPS)
        (swapped,) = search.each(
            "Moving clusters", "tries", partial(_swapped, quick, best.run), numbers, _only_the_best
        )
        if not (ending := _Ending.of(swapped, rows)).beats(best):
            break
        best = ending
    return Saved([search.on_sample_from(best.run.best.source)], False)


def _evened_out(search: Search, run: Run) -> Run:
    """Dissolve the least useful cluster and split the widest, for as long as that helps.

    Among many groups, every start leaves a few with two clusters and a few pairs with one.
    """
    rows, k = search.sample.block, search.method.k
    rng, weights = np.random.default_rng([search.method.settings.seed, 12]), rows.row_weights()
    for _ in range(k // 2):
        current = Pass(run.best.costs)
        labels, lowest = current.cheapest(rows)
        excess = np.bincount(labels, weights * (lowest - np.median(lowest)), k)
        spare = least_useful(current.prices(rows), weights)
        excess[spare] = -np.inf
        labels = split_into(spare, labels, current, search, rng, int(excess.argmax()))
        moved = search.on_sample_from(search.totals_of(labels))
        if not _Ending.of(moved, rows).beats(_Ending.of(run, rows)):
            break
        run = moved
    return run


class _Ending(NamedTuple):
    """A finished run, with each row's cluster and its term of the objective."""

    run: Run
    labels: Array
    terms: Array

    @classmethod
    def of(cls, run: Run, rows: Block) -> "_Ending":
        labels, terms, *_ = Pass(run.best.costs).assign(rows)
        weights = rows.row_weights()
        return cls(run, labels, terms * weights / weights.mean())

    def beats(self, other: "_Ending") -> bool:
        """Whether the rows gain more here than other rows from the same source might undo."""
        gains = other.terms - self.terms
        return bool(gains.mean() > max(_ERRORS * gains.std() / len(gains) ** 0.5, _LEAST_GAIN))


def _most_typical(endings: list[_Ending]) -> _Ending:
    """Of the runs that are as good as the best, the one that agrees most with the others."""
    endings = sorted(endings, key=lambda ending: ending.run.merit)
    tied = [ending for ending in endings if not endings[0].beats(ending)][:_STARTS]
    k = len(tied[0].run.best.costs)
    # The pairs of rows that both runs put together.
    together = np.array(
        [[(np.bincount(a.labels * k + b.labels) ** 2).sum() for a in tied] for b in tied]
    )
    disagreements = np.diag(together)[:, None] + np.diag(together) - 2 * together
    return tied[int(disagreements.sum(axis=1).argmin())]


def _only_the_best(runs: list[Run]) -> list[Run]:
    return [min(runs, key=lambda run: run.merit)]


def _swapped(search: Search, run: Run, number: int) -> Run:
    rng = np.random.default_rng([search.method.settings.seed, 9, number])
    current = Pass(run.best.costs)
    labels = current.cheapest(search.sample.block)[0]
    labels = split_into(number % search.method.k, labels, current, search, rng)
    return search.on_sample_from(search.totals_of(labels))


def split_into(
    cluster: int,
    labels: Array,
    current: Pass,
    search: Search,
    rng: np.random.Generator,
    donor: int | None = None,
) -> Array:
    """The labels, with a cluster's rows sent to their next best and half of another in their place.

    That is the `donor`, or else one drawn by size.
    """
    block, basis, labels = search.sample.block, search.method.basis, labels.copy()
    prices = current.prices(block.take(labels == cluster))
    prices[:, cluster] = np.inf
    labels[labels == cluster] = prices.argmin(axis=1)
    # Large clusters are likeliest, but the largest may be one row many times over.
    odds = np.bincount(labels, block.row_weights())
    if donor is None or not odds[donor : donor + 1].any():
        donor = rng.choice(len(odds), p=odds / odds.sum())
    members = np.flatnonzero(labels == donor)
    rows = block.take(members)
    one, other = Pass(random_rows(rows, basis, 2, rng)).prices(rows).T
    middle = Sorted(one - other, rows.row_weights()).at(0.5)
    above = one - other > middle
    labels[members[above if above.any() else one - other < middle]] = cluster
    return labels
