"""All that a search does on the sample, from the starts to the run that goes on to the table.

A steady search has clusters of two shapes to choose from. With free sizes and variances, rows that
shade into one another have many optima that are almost equally good, and other rows would give
another. Spherical clusters have few, but they cannot follow a group that is small, tight or
slanted. So clusters are spherical, unless the rows leave no doubt about free ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.passes import Pass
from mixscale.search.checkpoint import Saved
from mixscale.search.descent import Run
from mixscale.search.min_size import without_tiny_clusters
from mixscale.search.race import ROUGH_TOL, race
from mixscale.search.restarts import Search
from mixscale.search.split_merge import best_runs
from mixscale.search.valleys import LOW, TERRAIN_ROWS, Terrain

# Free clusters are kept if a row's highest membership is at least this on average.
_SURE = 0.975
# In log-likelihood for each row: a lead that is worth examining, and a gain over one cluster that
# is more than noise. Where rows shade into one another, optima differ by a tenth of that gain.
_LEAST_LEAD, _LEAST_GAIN = 0.01, 0.05
_FAR_LIKELIER = 1.4


class Searched(NamedTuple):
    """The finalists, and the search whose method they follow."""

    search: Search
    saved: Saved


def search_sample(search: Search, labellings: Sequence[Array] = ()) -> Searched:
    """Search afresh, or go on from an earlier model's labellings of the sample."""
    if search.method.steady and search.method.k > 1 and not labellings:
        return _steadiest(search)
    final = search.by(search.method.refined())
    saved = final.from_labels(labellings) if labellings else best_runs(search)
    if search.guard:
        saved = without_tiny_clusters(search, search.guard, saved, afresh=not labellings)
        saved = final.continued(saved)
    return Searched(final, saved)


def _steadiest(search: Search) -> Searched:
    assert search.guard
    final = search.by(search.method.shaped(spherical=True))
    saved = without_tiny_clusters(final, search.guard, best_runs(final), afresh=True)
    free = _free_clusters(search.thinned(), saved.runs[0])
    if free and search.guard.holds(free.best.costs):
        final, saved = search.by(search.method.refined()), Saved([free], False)
    return Searched(final, final.continued(saved))


def _free_clusters(search: Search, spherical: Run) -> Run | None:
    """The spherical clusters once they are set free, or groups that they missed, or else None."""
    rows = search.sample.block
    start = search.totals_of(Pass(spherical.best.costs).cheapest(rows)[0])
    freed = search.descent(ROUGH_TOL).run(start)
    missed = _missed_groups(search, freed)
    refined = search.by(search.method.refined())
    run = missed or freed
    if refined.method is not search.method:
        run = refined.descent(ROUGH_TOL).run(run.best.source)
    return run if missed or _is_sure(run, search) else None


def _missed_groups(search: Search, freed: Run) -> Run | None:
    """Free clusters from starts of their own, if they are far likelier or stand apart as these do not.

    Spherical clusters would rather halve a column of noise than part two groups that lie close.
    """
    assert search.guard
    run = race(search)
    if freed.merit - run.merit < _LEAST_LEAD * search.method.basis.weight:
        return None
    run = without_tiny_clusters(search, search.guard, Saved([run], False), afresh=True).runs[0]
    alone = search.by(search.method.with_k(1))
    one = alone.begun_at(np.zeros(len(search.sample.block), int)).best.totals.objective
    gain, other_gain = (one - each.best.totals.objective for each in (run, freed))
    if gain > _FAR_LIKELIER * max(other_gain, _LEAST_GAIN * search.method.basis.weight):
        return run
    if not _is_sure(run, search):
        return None
    rng = np.random.default_rng([search.method.settings.seed, 11])
    rows = search.sample.block.thinned(TERRAIN_ROWS, rng)
    terrain = Terrain(rows, search.method, rng)

    def is_parted(run: Run) -> bool:
        labels = Pass(run.best.costs).cheapest(rows)[0]
        return terrain.valleys(labels, search.method.k).shallowest <= LOW

    return run if is_parted(run) and not is_parted(freed) else None


def _is_sure(run: Run, search: Search) -> bool:
    rows = search.sample.block
    memberships = Pass(run.best.costs).assign(rows, memberships=True).memberships
    assert memberships is not None
    return bool(np.average(memberships.max(axis=1), weights=rows.row_weights()) >= _SURE)
