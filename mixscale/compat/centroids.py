"""kmodes' objective on rows in memory: labelling by centroids, and moving them until they settle."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mixscale.arrays import Array
from mixscale.compat.dissimilarities import Dissimilarity, Modes
from mixscale.errors import InputError

# Rows are priced in batches of about this many costs.
_BATCH_COSTS = 2**20


class Points(NamedTuple):
    """Rows as kmodes holds them: their numbers, and their levels' codes."""

    numbers: Array
    codes: Array

    def take(self, rows: Array | slice) -> "Points":
        return Points(self.numbers[rows], self.codes[rows])


@dataclass(frozen=True)
class Centroids:
    """Means and modes. A row that is equally near to several goes to the first of them in `order`."""

    means: Array
    modes: Modes
    order: Array


class SettledCentroids(NamedTuple):
    """Where a run ended, and its cost after each step."""

    centroids: Centroids
    labels: Array
    costs: list[float]


@dataclass(frozen=True)
class Objective:
    """Squared differences of numbers, plus `gamma` times the dissimilarity of levels."""

    dissimilarity: Dissimilarity
    gamma: float

    def nearest(self, points: Points, centroids: Centroids) -> tuple[Array, Array]:
        """Each row's cluster, and its cost there."""
        count, step = len(points.codes), max(_BATCH_COSTS // len(centroids.order), 1)
        labels, terms = np.empty(count, np.intp), np.empty(count)
        for first in range(0, count, step):
            rows = slice(first, first + step)
            costs = self.gamma * self.dissimilarity(points.codes[rows], centroids.modes)
            if points.numbers.size:
                costs += cdist(points.numbers[rows], centroids.means, "sqeuclidean")
            labels[rows] = centroids.order[costs[:, centroids.order].argmin(axis=1)]
            terms[rows] = costs.min(axis=1)
        if not np.isfinite(terms).all():
            raise InputError("X holds numbers so large that their squares overflow. Rescale them.")
        return labels, terms

    def settle(
        self, points: Points, weights: Array, start: Centroids, steps: int
    ) -> SettledCentroids:
        """Move the centroids to their rows' means and modes, until the cost stops falling."""
        labels, terms = self.nearest(points, start)
        best = SettledCentroids(start, labels, [float(terms @ weights)])
        for step in range(steps):
            members = _none_empty(best.labels, terms, weights, len(start.order))
            centroids = _centroids_of(points, weights, members, best.centroids)
            labels, terms = self.nearest(points, centroids)
            cost, before = float(terms @ weights), best.costs[-1]
            # Modes do not minimise Jaccard's distance, so a step can go uphill. The first is taken
            # even so, since a start is not yet the centroid of anything.
            if step and cost > before:
                break
            best = SettledCentroids(centroids, labels, [*best.costs, cost])
            if np.array_equal(labels, members) or (step and cost == before):
                break
        return best


def _none_empty(labels: Array, terms: Array, weights: Array, k: int) -> Array:
    """The labels, with each empty cluster given the costliest row that another can spare."""
    labels, sizes = labels.copy(), np.bincount(labels[weights > 0], minlength=k)
    for cluster in np.flatnonzero(sizes == 0):
        row = np.argmax(np.where((weights > 0) & (sizes[labels] > 1), terms, -1))
        sizes[labels[row]] -= 1
        labels[row], sizes[cluster] = cluster, 1
    return labels


def _centroids_of(points: Points, weights: Array, labels: Array, before: Centroids) -> Centroids:
    k, slots = len(before.order), before.modes.slots
    clusters, sizes = np.arange(k), np.bincount(labels, weights, k)
    means = np.empty(before.means.shape)
    for j, column in enumerate(points.numbers.T):
        # Summing differences from one value keeps the digits of numbers that are large and close.
        means[:, j] = column[0] + np.bincount(labels, (column - column[0]) * weights, k) / sizes
    codes, shares = before.modes.codes.copy(), np.empty(before.modes.codes.shape)
    for j, (column, levels) in enumerate(zip(points.codes.T, slots.level_counts, strict=True)):
        counts = np.bincount(labels * levels + column, weights, k * levels).reshape(k, levels)
        # A mode gives way only to a level that is commoner.
        kept = (codes[:, j] >= 0) & (counts[clusters, codes[:, j]] == counts.max(axis=1))
        codes[:, j] = np.where(kept, codes[:, j], counts.argmax(axis=1))
        # kmodes counts rows here, not their weights.
        matches = np.bincount(labels, column == codes[labels, j], k)
        shares[:, j] = matches / np.bincount(labels, minlength=k)
    return replace(before, means=means, modes=Modes(slots, codes, shares))
