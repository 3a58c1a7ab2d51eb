"""A quick search: many starts take a few steps each, and only the leaders go on."""

from dataclasses import replace
from functools import partial

from mixscale.search.descent import Descent, Run
from mixscale.search.restarts import SAMPLE_TOL, Search
from mixscale.search.starts import FIXED_STARTS

# For a run that is only to be compared with others.
ROUGH_TOL = 1e-4
# The starts together have about this many clusters, so a large k costs little more than a small one.
_CLUSTERS, _MOST_STARTS = 120, 20
# Free clusters are sought only where groups stand apart, and few starts miss those.
_FREE_SHARE = 0.25
# The steps of each heat. A third of its runs go on to the next.
_HEATS = 5, 12


def race(search: Search, effort: float = 1.0) -> Run:
    """The best run on the sample. `effort` multiplies the number of starts."""
    method, settings = search.method, search.method.settings
    starts = effort * min(_CLUSTERS / method.k, _MOST_STARTS)
    starts *= 1 if method.spherical else _FREE_SHARE
    starts = settings.n_init or (1 if settings.init in FIXED_STARTS else max(round(starts), 1))
    descent = search.descent(SAMPLE_TOL if method.spherical else ROUGH_TOL)
    first, *later = (replace(descent, max_iter=min(n, descent.max_iter)) for n in _HEATS)
    runs = search.each("Trying starts", "starts", partial(_begun, search, first), range(starts))
    for heat in (*later, descent):
        runs = search.each("Following the best", "starts", heat.finish, _leaders(runs, descent))
    best = min(runs, key=lambda run: run.merit)
    # Someone who sets the number of starts has chosen how long to search.
    return best if settings.n_init else search.relocated(best, descent, max(method.k // 3, 2))


def _begun(search: Search, descent: Descent, number: int) -> Run:
    return descent.run(search.start(number))


def _leaders(runs: list[Run], descent: Descent) -> list[Run]:
    """The best third. Of runs that are level, and so have likely met, only one goes on."""
    first, *others = sorted(runs, key=lambda run: run.merit)
    kept = [first]
    for run in others:
        if run.merit - kept[-1].merit > SAMPLE_TOL * descent.method.yardstick(run.merit):
            kept.append(run)
    return kept[: -(-len(runs) // 3)]
