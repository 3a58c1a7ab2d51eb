"""Finding centroids where the user gives none."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.compat.centroids import Centroids, Objective, Points, SettledCentroids
from mixscale.compat.dissimilarities import Modes, matching
from mixscale.kernels.block import Slots
from mixscale.pipeline import fit as fitting
from mixscale.progress import Progress
from mixscale.scikit.check_input import with_weights
from mixscale.settings import Settings


def centroids_at(rows: Points, slots: Slots) -> Centroids:
    """A centroid on each of these rows, in their order."""
    return Centroids(rows.numbers, Modes(slots, rows.codes), np.arange(len(rows.codes)))


def distinct_rows(points: Points, weights: Array, most: int) -> Array:
    """The first of each set of equal rows that have weight, but no more than `most` of them."""
    rows = np.flatnonzero(weights)
    # Nearly always, the first few rows settle it.
    for head in (rows[: 20 * most], rows):
        firsts = np.unique(np.hstack(points.take(head)), axis=0, return_index=True)[1]
        if len(firsts) >= most:
            break
    return head[np.sort(firsts)[:most]]


def search(
    points: Points, weights: Array, slots: Slots, objective: Objective, settings: Settings
) -> SettledCentroids:
    """The best centroids found. `settings` gives k, the kind and number of starts, and the seed."""
    assert isinstance(settings.k, int)
    # At gamma = 0 levels cost nothing, so only numbers can tell rows apart.
    priced = points if objective.gamma else Points(points.numbers, points.codes[:, :0])
    distinct = distinct_rows(priced, weights, settings.k + 1)
    if len(distinct) <= settings.k:
        return objective.settle(points, weights, centroids_at(points.take(distinct), slots), 1)
    start, history = _by_matching(points, weights, slots, objective.gamma, settings)
    if objective.dissimilarity is matching:
        # The fit rounds its centres to float32. One more step gives them, and the cost, in full.
        found = objective.settle(points, weights, start, 1)
        return found._replace(costs=[*history, found.costs[-1]])
    rng, chances = np.random.default_rng(settings.seed), weights / weights.sum()
    starts = [start] + [
        centroids_at(points.take(rng.choice(len(chances), settings.k, False, chances)), slots)
        for _ in range((settings.n_init or 1) - 1)
    ]
    runs = (objective.settle(points, weights, start, settings.max_iter) for start in starts)
    return min(runs, key=lambda run: run.costs[-1])


def _by_matching(
    points: Points, weights: Array, slots: Slots, gamma: float, settings: Settings
) -> tuple[Centroids, list[float]]:
    """The centroids of mixscale's own k-prototypes without its scaling, and that fit's costs."""
    columns = [*points.numbers.T, *points.codes.T]
    names, split = [f"x{j}" for j in range(len(columns))], points.numbers.shape[1]
    table = pa.table([np.ascontiguousarray(column) for column in columns], names)
    table, row_weight = with_weights(table, None if (weights == 1).all() else weights)
    settings = replace(
        settings, method="prototypes", scale="none", columns=names, categorical=names[split:],
        weight=dict.fromkeys(names[split:], gamma), row_weight=row_weight,
    )  # fmt: skip
    model, summary, *_ = fitting.fit(table, settings, Progress(), explained=False)
    # A column that the fit left out is constant or has no weight, so any row's value will do.
    first = table.slice(int(np.flatnonzero(weights)[0]), 1).to_pylist()[0]
    centres = np.array([[float((first | c)[name]) for name in names] for c in model.centres])
    modes = Modes(slots, centres[:, split:].astype(np.intp))
    return Centroids(centres[:, :split], modes, np.array(model.numbers)), summary["history"]
