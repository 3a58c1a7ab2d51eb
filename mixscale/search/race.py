"""A quick search: many starts take a few steps each, and only the leaders go on."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from mixscale.kernels.totals import Totals
from mixscale.search.descent import Descent, Run
from mixscale.search.null_model import standardised
from mixscale.search.restarts import SAMPLE_TOL, Search
from mixscale.search.starts import FIXED_STARTS

# The starts together have about this many clusters, so a large k costs little more than a small one.
_CLUSTERS, _MOST_STARTS = 120, 20
# Free clusters are sought where groups stand apart, which few starts miss, or where k is large.
_FREE_SHARE = 0.2
# They also start from the one, two and three numbers that look most like several peaks.
_NARROW_STARTS = 3
# The steps of the two heats. A third of the runs go on from each.
_FIRST_STEPS, _SECOND_STEPS = 5, 7
# The first heat only sorts out bad starts, and takes no more rows than that needs.
_FIRST_ROWS, _ROWS_PER_CLUSTER = 2000, 100


class _Place(NamedTuple):
    """Where the first heat left a run. Among many levels, twenty whole runs would fill the memory."""

    merit: float
    totals: Totals


_Racer = TypeVar("_Racer", Run, _Place)


def race(search: Search, effort: float = 1.0) -> Run:
    """The best run on the sample. `effort` multiplies the number of starts."""
    method, settings = search.method, search.method.settings
    starts = effort * min(_CLUSTERS / method.k, _MOST_STARTS)
    starts *= 1 if method.spherical else _FREE_SHARE
    starts = settings.n_init or (1 if settings.init in FIXED_STARTS else max(round(starts), 1))
    descent = search.descent(rough=not method.spherical)
    few = search.thinned(max(_FIRST_ROWS, _ROWS_PER_CLUSTER * method.k))
    entrants = [few] * starts
    if not (method.spherical or settings.n_init or settings.init in FIXED_STARTS):
        entrants += _narrowed(few)
    heat = partial(_first_heat, few.descent())
    places = search.each("Trying starts", "starts", heat, list(enumerate(entrants)))
    following = partial(search.each, "Following the best", "starts")
    runs = following(partial(_second_heat, descent), _leaders(places, descent))
    runs = following(descent.finish, _leaders(runs, descent))
    best = min(runs, key=lambda run: run.merit)
    # Someone who sets the number of starts has chosen how long to search.
    if settings.n_init:
        return best
    return search.relocated(best, rough=not method.spherical)


def _narrowed(search: Search) -> list[Search]:
    """Searches whose starts look at a few numbers alone, since noise in the rest can hide groups.

    Kurtosis less squared skewness is 1 for two spikes and 3 for a normal column.
    """
    basis, values = search.method.basis, standardised(search.sample.block.numbers)
    squares = values * values
    peakedness = (squares * squares).mean(axis=0) - (squares * values).mean(axis=0) ** 2
    order, narrowed = np.argsort(peakedness, kind="stable"), []
    for count in range(1, min(_NARROW_STARTS, len(order), basis.columns - 1) + 1):
        rates = basis.rates * np.isin(np.arange(len(order)), order[:count])
        narrow = replace(basis, rates=rates, mismatch=0 * basis.mismatch)
        narrowed.append(search.by(replace(search.method, basis=narrow)))
    return narrowed


def _first_heat(descent: Descent, entrant: tuple[int, Search]) -> _Place:
    number, search = entrant
    run = _for_steps(_FIRST_STEPS, descent).run(search.start(number))
    return _Place(run.merit, run.best.totals)


def _second_heat(descent: Descent, place: _Place) -> Run:
    return _for_steps(_SECOND_STEPS, descent).run(place.totals)


def _for_steps(steps: int, descent: Descent) -> Descent:
    return replace(descent, max_iter=min(steps, descent.max_iter))


def _leaders(runs: list[_Racer], descent: Descent) -> list[_Racer]:
    """The best third. Of runs that are level, and so have likely met, only one goes on."""
    ranked = sorted(runs, key=lambda run: run.merit)
    kept = ranked[:1]
    for run in ranked[1:]:
        if run.merit - kept[-1].merit > SAMPLE_TOL * descent.method.yardstick(run.merit):
            kept.append(run)
    return kept[: -(-len(runs) // 3)]
