"""How much of an outcome's variance is explained: by groups of rows, and by single columns."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block


def group_means(labels: Array, targets: Array, weights: Array, groups: int) -> Array:
    """[group, target]: weighted means, and for a group without rows those of all the rows."""
    sizes = np.bincount(labels, weights, groups)[:, None]
    sums = np.column_stack([np.bincount(labels, weights * own, groups) for own in targets.T])
    means = np.tile(np.average(targets, axis=0, weights=weights), (groups, 1))
    return np.divide(sums, sizes, out=means, where=sizes > 0)


def explained(targets: Array, predicted: Array, weights: Array) -> float:
    """R², over all the targets together. Predictions that are worse than the mean explain 0."""
    spread = weights @ ((targets - np.average(targets, axis=0, weights=weights)) ** 2).sum(axis=1)
    left = weights @ ((targets - predicted) ** 2).sum(axis=1)
    return float(1 - left / spread) if left < spread else 0.0


def explained_by_each_column(rows: Block, targets: Array, folds: Array) -> Array:
    """What each column, numeric ones first, explains alone of rows that are held out in turn.

    A gap is a value like any other: a date of leaving that only leavers have tells who left.
    """
    weights, found = rows.row_weights(), []
    for labels in (*(_steps(cells, targets, weights) for cells in rows.numbers.T), *rows.codes.T):
        predicted, groups = np.empty(targets.shape), int(labels.max()) + 1
        for fold in np.unique(folds):
            seen = folds != fold
            means = group_means(labels[seen], targets[seen], weights[seen], groups)
            predicted[~seen] = means[labels[~seen]]
        found.append(explained(targets, predicted, weights))
    return np.array(found)


def _steps(cells: Array, targets: Array, weights: Array) -> Array:
    """A number's bins: quantiles, also cut where each target changes most. Gaps are bin 0."""
    order = np.argsort(cells, kind="stable")[: np.count_nonzero(~np.isnan(cells))]
    if len(order) < 2:
        return np.zeros(len(cells), np.intp)
    ranked, own = cells[order], weights[order, None]
    below = np.cumsum(own, axis=0)[:-1]
    errors = targets[order] - np.average(targets[order], axis=0, weights=own[:, 0])
    sides = np.maximum(below * (own.sum() - below), 1e-300)
    gains = np.cumsum(own * errors, axis=0)[:-1] ** 2 / sides * (np.diff(ranked) > 0)[:, None]
    quantiles = np.linspace(0, len(order), round(len(order) ** (1 / 3)) + 3)[1:-1].astype(np.intp)
    edges = np.unique(ranked[np.append(quantiles, gains.argmax(axis=0))])
    return np.where(np.isnan(cells), 0, 1 + np.searchsorted(edges, cells))
