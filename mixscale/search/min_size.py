"""Searching on until no cluster is tiny."""

from dataclasses import replace

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.passes import Pass
from mixscale.search.checkpoint import Saved
from mixscale.search.descent import Run
from mixscale.search.guard import Guard
from mixscale.search.restarts import Search
from mixscale.search.split_merge import best_runs, split_into

_SEARCHES = 2


def without_tiny_clusters(search: Search, guard: Guard, saved: Saved, afresh: bool) -> Saved:
    """The finalists that have no tiny cluster; the best run as it is, if k leaves no choice.

    A small, distant group wins a cluster from every start that comes near it. So its rows are set
    aside and the search is repeated, unless it must keep earlier clusters and is not `afresh`.
    If a cluster is still tiny, it takes half of the largest.
    """
    first, rows, k = saved, search.sample.block, search.method.k
    for _ in range(_SEARCHES if afresh else 0):
        labels = _labels(saved.runs[0], search)
        tiny = guard.tiny(labels, k)[labels]
        rows = replace(rows, weights=rows.row_weights() * ~tiny)
        if not tiny.any() or len(rows.distinct_rows()) < k:
            break
        saved = best_runs(replace(search, sample=replace(search.sample, block=rows)))
    if sound := [run for run in saved.runs if guard.holds(run.best.costs)]:
        return Saved(sound, False)
    run, rng = saved.runs[0], np.random.default_rng([search.method.settings.seed, 7])
    labels = _labels(run, search)
    for _ in range(4 * k):
        tiny_clusters = np.flatnonzero(guard.tiny(labels, k))
        for cluster in tiny_clusters.tolist():
            labels = split_into(cluster, labels, Pass(run.best.costs), search, rng)
        run = search.begun_at(labels)
        if guard.holds(run.best.costs):
            return Saved([run], False)
        labels = _labels(run, search)
    return first


def _labels(run: Run, search: Search) -> Array:
    return Pass(run.best.costs).cheapest(search.sample.block)[0]
