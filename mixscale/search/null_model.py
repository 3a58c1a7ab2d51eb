"""Synthetic rows that form one group, but have a table's own correlations and tails.

Any table can be cut into clusters, and correlated or skewed columns make the cuts look good. So
clusters are called clear only if they beat those that the same method finds in such rows.
"""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block

# Correlations are kept within sets of this many columns, which bounds the work on wide tables.
_COLUMNS = 500
_CORRECTIONS = 3


class NullModel:
    """A Gaussian copula: correlated normal draws, each turned into a column's values by its rank."""

    def __init__(self, rows: Block, rng: np.random.Generator) -> None:
        self._rows = rows
        numbers = standardised(rows.numbers)
        scores = _level_scores(rows, numbers)
        # Each column's values in order, and what stands for them in a correlation.
        self._numbers = [_single_peaked(column, rng) for column in rows.numbers.T]
        orders = np.argsort(scores, axis=0, kind="stable")
        self._codes = np.take_along_axis(rows.codes, orders, axis=0)
        ordered = np.column_stack([*self._numbers, np.take_along_axis(scores, orders, axis=0)])
        actual = np.hstack([numbers, standardised(scores)])
        self._mixers = [
            _mixer(actual[:, first : first + _COLUMNS], ordered[:, first : first + _COLUMNS], rng)
            for first in range(0, actual.shape[1], _COLUMNS)
        ]

    def draw(self, rng: np.random.Generator) -> Block:
        """As many rows as the table's, with numeric gaps where it has them."""
        rows, numeric = self._rows, len(self._numbers)
        ranks = np.hstack([_drawn_ranks(mixer, len(rows), rng) for mixer in self._mixers])
        numbers = rows.numbers.copy()
        for j, values in enumerate(self._numbers):
            numbers[:, j] = np.where(np.isnan(numbers[:, j]), np.nan, values[ranks[:, j]])
        codes = np.take_along_axis(self._codes, ranks[:, numeric:], axis=0)
        return Block(numbers, np.ascontiguousarray(codes), rows.weights)


def standardised(values: Array) -> Array:
    """Columns with a mean of 0 and a deviation of 1, and zeros for gaps."""
    seen = ~np.isnan(values)
    counts, filled = np.maximum(seen.sum(axis=0), 1), np.where(seen, values, 0).astype(np.float64)
    centred = (filled - filled.sum(axis=0) / counts) * seen
    return centred / np.maximum(np.sqrt((centred**2).sum(axis=0) / counts), 1e-300)


def without_steps(values: Array, rng: np.random.Generator) -> Array:
    """Rounded values spread out toward their neighbours, so that rounding leaves no valleys."""
    seen, spread = ~np.isnan(values), values.astype(np.float64)
    distinct, places = np.unique(spread[seen], return_inverse=True)
    if len(distinct) > 1:
        steps = np.diff(distinct)
        below, above = np.append(steps[0], steps), np.append(steps, steps[-1])
        # A step far wider than the one on the other side is a real gap.
        low, high = np.minimum(below, 3 * above) / 2, np.minimum(above, 3 * below) / 2
        spread[seen] += rng.uniform(-low[places], high[places])
    return spread


def _level_scores(rows: Block, numbers: Array) -> Array:
    """For each categorical cell, its level's place along the table's main direction."""
    scores = np.zeros(rows.codes.shape)
    levels = [np.unique(codes, return_inverse=True)[1] for codes in rows.codes.T]
    direction = np.random.default_rng(0).normal(size=len(rows))
    for _ in range(20 if levels else 0):
        direction = standardised(direction[:, None])[:, 0]
        for j, places in enumerate(levels):
            scores[:, j] = (np.bincount(places, direction) / np.bincount(places))[places]
        direction = scores.sum(axis=1) + numbers @ (direction @ numbers) / len(rows)
    return scores


def _mixer(actual: Array, ordered: Array, rng: np.random.Generator) -> Array:
    """What mixes independent normal draws so that the finished columns correlate as `actual` does."""
    wanted = actual.T @ actual / len(actual)
    correlations = wanted.copy()
    # Cutting a normal draw into levels or stretching its tail weakens its correlations.
    for _ in range(_CORRECTIONS):
        ranks = _drawn_ranks(_root(correlations), len(actual), rng)
        drawn = standardised(np.take_along_axis(ordered, ranks, axis=0))
        lacking = wanted - drawn.T @ drawn / len(drawn)
        correlations = np.clip(correlations + lacking * (np.abs(wanted) > 0.2), -1, 1)
    return _root(correlations)


def _root(correlations: Array) -> Array:
    values, vectors = np.linalg.eigh(correlations)
    return (vectors * np.sqrt(np.maximum(values, 1e-9))) @ vectors.T


def _drawn_ranks(mixer: Array, rows: int, rng: np.random.Generator) -> Array:
    return (rng.normal(size=(rows, len(mixer))) @ mixer).argsort(axis=0).argsort(axis=0)


def _single_peaked(column: Array, rng: np.random.Generator) -> Array:
    """One value for each row, in order, with the column's spread and tails but its valleys filled."""
    values = np.sort(without_steps(column[~np.isnan(column)], rng))
    if len(values) < 2 or not (steps := np.diff(values)).any():
        return np.zeros(len(column))
    # Under one peak, the steps between sorted values shrink toward it and grow beyond it.
    window = max(len(steps) // 10, 1)
    peak = int(np.convolve(steps, np.ones(window), "valid").argmin()) + window // 2
    below, above = _rising(steps[:peak][::-1])[::-1], _rising(steps[peak:])
    filled = np.cumsum([0, *below, *above])
    filled = values.mean() + (filled - filled.mean()) * values.std() / filled.std()
    return np.interp(np.linspace(0, 1, len(column)), np.linspace(0, 1, len(filled)), filled)


def _rising(values: Array) -> Array:
    """Isotonic regression, by pooling neighbours that fall. SciPy's takes a tenth of a small job to import."""
    sums, counts = values, np.ones(len(values), np.intp)
    while (falls := np.diff(sums / counts) < 0).any():
        starts = np.flatnonzero(np.append(True, ~falls))
        sums, counts = np.add.reduceat(sums, starts), np.add.reduceat(counts, starts)
    return np.repeat(sums / counts, counts)
