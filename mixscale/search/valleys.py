"""How well clusters are set apart: by how thinly rows lie between them.

For each pair of clusters, their rows are laid along the line that best tells the two apart. Two
groups show two peaks with a valley between; two slices of one group do not. A valley is given as
its height over the lower peak, so 0 is an empty gap and 1 is no valley at all.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.methods.basis import Basis
from mixscale.methods.method import Method
from mixscale.methods.mixture import level_shares, surprises
from mixscale.methods.tails import bend_for, sorted_columns
from mixscale.search.null_model import without_steps

# A valley this low sets two groups apart, as it does equal normal groups 4 deviations apart.
_DEEP = 0.35
# A valley that is higher than this parts no groups.
LOW = 0.55
# Valleys are measured on this many rows whatever the table's size, so size makes none deeper.
TERRAIN_ROWS = 2400
# A steady search measures this many pairs for each cluster. The rest lie further apart.
_NEIGHBOURS = 5
# The line has this many bins between the two clusters' means, and as many beyond each.
_BINS = 30
_KERNEL = np.exp(-((np.arange(-9, 10) / 3) ** 2) / 2)


class Valleys(NamedTuple):
    """Of one clustering."""

    # Between the two clusters that are hardest to tell apart.
    shallowest: float
    # The sets of clusters that are left when those without a deep valley between them are joined.
    groups: int


class Terrain:
    """Rows whose clusterings are to be measured."""

    def __init__(self, rows: Block, method: Method, rng: np.random.Generator) -> None:
        self._basis, weights = method.basis, rows.row_weights()
        bent = rows if method.bend else bend_for(sorted_columns(rows))(rows)
        numbers = bent.numbers.copy()
        for column in numbers.T:
            column[:] = without_steps(column, rng)
        self._rows, self._weights = replace(bent, numbers=numbers), weights / weights.mean()
        self._steady = method.steady
        self._together = _columns_that_go_together(method)

    def valleys(self, labels: Array, k: int) -> Valleys:
        """Empty clusters have no valley."""
        rows, basis = self._rows, self._basis
        totals = Pass(basis.around(rows.take(np.zeros(k, int)))).totals_of(rows, labels)
        levels, heights = surprises(basis, level_shares(basis, totals)), np.ones((k, k))
        pairs = list(combinations(np.unique(labels).tolist(), 2))
        if self._steady and len(pairs) > _NEIGHBOURS * k:
            pairs.sort(key=_distances(totals, basis).__getitem__)
            for a, b in pairs[_NEIGHBOURS * k :]:
                heights[a, b] = heights[b, a] = 0
            del pairs[_NEIGHBOURS * k :]
        for a, b in pairs:
            members = np.flatnonzero((labels == a) | (labels == b))
            pair, weights, in_b = rows.take(members), self._weights[members], labels[members] == b
            line = self._by_numbers(pair, totals.take(np.array([a, b])))
            line += self._by_levels((levels[a] - levels[b])[pair.codes], weights, in_b)
            heights[a, b] = heights[b, a] = _height(line, weights, in_b)
        if k < 2:
            return Valleys(1.0, 1)
        return Valleys(float(heights[np.triu_indices(k, 1)].max()), _joined(heights > _DEEP))

    def _by_numbers(self, rows: Block, pair: Totals) -> Array:
        means = pair.means(np.zeros(pair.sums.shape[1]))
        variances = pair.squares_about(means).sum(axis=0) / (pair.observed.sum(axis=0) + 1e-300)
        direction = self._basis.numeric_importance * (means[1] - means[0]) / (variances + 0.02)
        return np.nan_to_num(rows.numbers - means.mean(axis=0)) @ direction

    def _by_levels(self, evidence: Array, weights: Array, in_b: Array) -> Array:
        """Any one categorical column splits rows cleanly, so the most telling one does not count."""
        if not evidence.shape[1]:
            return np.zeros(len(evidence))
        apart = _mean(evidence, weights * in_b) - _mean(evidence, weights * ~in_b)
        telling = max(self._together, key=lambda columns: apart[columns].sum())
        return np.delete(evidence, telling, axis=1).sum(axis=1)


def _distances(totals: Totals, basis: Basis) -> Array:
    """The squared distance between each two clusters' means and shares of the levels."""
    centres = np.hstack([totals.means(basis.means) * basis.rates, basis.level_frequencies(totals)])
    return np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])


def _columns_that_go_together(method: Method) -> list[list[int]]:
    """For each categorical column, itself and those that repeat it or one of its levels."""
    slots, numeric = method.basis.slots, len(method.basis.rates)
    together = [{j} for j in range(len(slots.starts))]
    if method.redundancy:
        for own, companions in zip(together, method.redundancy.companions[numeric:], strict=True):
            own |= {other - numeric for other in companions if other >= numeric}
        for twins in method.redundancy.twin_levels:
            for j in (columns := slots.columns[list(twins)].tolist()):
                together[j] |= set(columns)
    return list(map(sorted, together))


def _mean(values: Array, weights: Array) -> Array:
    return weights @ values / max(weights.sum(), 1e-300)


def _height(line: Array, weights: Array, in_b: Array) -> float:
    start, end = _mean(line, weights * ~in_b), _mean(line, weights * in_b)
    if end - start < 1e-6:
        return 1.0
    counts = np.histogram((line - start) / (end - start), 3 * _BINS, (-1, 2), weights=weights)[0]
    density = np.convolve(counts, _KERNEL, "same")
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    # One and a half standard errors higher, so that a few rows make no valley by chance.
    heights = (density + 1.5 * np.sqrt(0.7 * density) + 0.5) / np.maximum(peaks, 1e-300)
    return float(min(heights[_BINS : 2 * _BINS].min(), 1))


def _joined(linked: Array) -> int:
    """The number of connected sets. Each cluster is linked with itself."""
    while ((further := linked @ linked) != linked).any():
        linked = further
    return len(np.unique(linked, axis=0))
