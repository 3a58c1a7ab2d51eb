"""All that a search does on the sample, from the starts to the run that goes on to the table.

A steady search has clusters of two shapes to choose from. With free sizes and variances, rows that
shade into one another have many optima that are almost equally good, and other rows would give
another. Spherical clusters have few, but they cannot follow a group that is small, tight or
slanted. So clusters are spherical, unless the rows leave no doubt about free ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.passes import Pass
from mixscale.search.checkpoint import Saved
from mixscale.search.descent import Run
from mixscale.search.min_size import without_tiny_clusters
from mixscale.search.race import race
from mixscale.search.restarts import Search
from mixscale.search.split_merge import best_runs
from mixscale.search.valleys import LOW, TERRAIN_ROWS, Terrain

# Free clusters are kept if a row's highest membership is at least this on average.
_SURE = 0.975
# Below this, correlations will not bring them there, and are not tried.
_HOPELESS = 0.8
# In log-likelihood for each row: a lead that is worth examining, and a gain over one cluster that
# is more than noise. Where rows shade into one another, optima differ by a tenth of that gain.
_LEAST_LEAD, _LEAST_GAIN = 0.01, 0.05
_FAR_LIKELIER = 1.4
# Two clusters have met if one's rows have this share of their membership of it in the other too.
_MET = 0.75


class Searched(NamedTuple):
    """The finalists, and the search whose method they follow."""

    search: Search
    saved: Saved


def search_sample(search: Search, labellings: Sequence[Array] = ()) -> Searched:
    """Search afresh, or go on from an earlier model's labellings of the sample."""
    if not search.method.steady or search.method.k == 1:
        return _searched(search, labellings)
    if search.has_many_clusters:
        # A refit moves so many clusters whatever their shape, so they take the likeliest one.
        return _kept_apart(search.by(replace(search.method, full_levels=True)), labellings)
    if labellings:
        return _kept_apart(search, labellings)
    cut = _kept_apart(search.by(search.method.shaped(spherical=True)))
    few = search.thinned()
    free = _free_clusters(few, cut.saved.runs[0])
    assert search.guard
    if free is None or not search.guard.holds(free.best.costs) or _have_met(free, few):
        return cut
    final = search.by(search.method.refined())
    return Searched(final, final.continued(Saved([free], False)))


def _searched(search: Search, labellings: Sequence[Array]) -> Searched:
    final = search.by(search.method.refined())
    saved = final.from_labels(labellings) if labellings else best_runs(search)
    if search.guard:
        saved = without_tiny_clusters(search, search.guard, saved, afresh=not labellings)
        saved = final.continued(saved)
    return Searched(final, saved)


def _kept_apart(search: Search, labellings: Sequence[Array] = ()) -> Searched:
    """Two clusters that share a tight group drift onto one centre. Hard steps cut it instead."""
    searched = _searched(search, labellings)
    if not _have_met(run := searched.saved.runs[0], search.thinned()):
        return searched
    labellings = labellings or [Pass(run.best.costs).cheapest(search.sample.block)[0]]
    return _searched(search.by(replace(search.method, hard_steps=True)), labellings)


def _free_clusters(search: Search, spherical: Run) -> Run | None:
    """The spherical clusters once they are set free, or groups that they missed, or else None."""
    rows = search.sample.block
    start = search.totals_of(Pass(spherical.best.costs).cheapest(rows)[0])
    freed = search.descent(rough=True).run(start)
    missed = _missed_groups(search, freed)
    if not missed and _sureness(freed, search) < _HOPELESS:
        return None
    refined = search.by(search.method.refined())
    run = missed or freed
    if refined.method is not search.method:
        run = refined.descent(rough=True).run(run.best.source)
    return run if missed or _sureness(run, search) >= _SURE else None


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
    if _sureness(run, search) < _SURE:
        return None
    rng = np.random.default_rng([search.method.settings.seed, 11])
    rows = search.sample.block.thinned(TERRAIN_ROWS, rng)
    terrain = Terrain(rows, search.method, rng)

    def is_parted(run: Run) -> bool:
        labels = Pass(run.best.costs).cheapest(rows)[0]
        return terrain.valleys(labels, search.method.k).shallowest <= LOW

    return run if is_parted(run) and not is_parted(freed) else None


def _sureness(run: Run, search: Search) -> float:
    """The mean of each row's highest membership."""
    highest = _memberships(run, search).max(axis=1)
    return float(np.average(highest, weights=search.sample.block.row_weights()))


def _have_met(run: Run, search: Search) -> bool:
    """Whether some cluster's rows belong almost as much to another one."""
    memberships = _memberships(run, search)
    labels, weights = memberships.argmax(axis=1), search.sample.block.row_weights()
    k = memberships.shape[1]
    # [membership's cluster, rows' cluster]
    sums = np.array([np.bincount(labels, weights * column, k) for column in memberships.T])
    return bool(((sums >= _MET * sums.diagonal()).sum(axis=0) > 1).any())


def _memberships(run: Run, search: Search) -> Array:
    memberships = Pass(run.best.costs).assign(search.sample.block, memberships=True).memberships
    assert memberships is not None
    return memberships
