"""What a sample tells of each numeric column's tails: how to bend them, and where they end."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.bend import Bend
from mixscale.kernels.block import Block

_CAP = 2.5
# No bent value lies further from the mean than this. A number that is nearly always zero would
# otherwise make its few other values count for more than all the other columns.
_FARTHEST = 3.0
# A side of the median with fewer cells than this says nothing about its own tail.
_CELLS_TO_JUDGE = 20
# A fence lies this many times as far out as a side's 90th percentile: 5.3 deviations if normal.
_NEAREST_FENCE, _FARTHEST_FENCE = 3.2, 30.0
# This share of the rows, if it is at least this many, is a group and not a few wild cells.
_GROUP_SHARE, _GROUP_ROWS = 0.01, 5


class Sorted:
    """Weighted values in order, without their gaps."""

    def __init__(self, values: Array, weights: Array) -> None:
        kept = np.flatnonzero(~np.isnan(values) & (weights > 0))
        order = kept[np.argsort(values[kept])]
        self.values, self.weights = values[order].astype(np.float64), weights[order]

    def __len__(self) -> int:
        return len(self.values)

    def at(self, share: float) -> float:
        """The lowest value with at least this share of the weight at or below it."""
        ranks = np.cumsum(self.weights)
        return float(self.values[np.searchsorted(ranks, share * ranks[-1] * (1 - 1e-12))])

    def mean(self, values: Array) -> float:
        """The weighted mean of one figure for each value."""
        return float((values * self.weights).sum() / self.weights.sum())

    def positive(self, values: Array) -> "Sorted":
        """Those above zero, of one figure for each value."""
        return Sorted(values, self.weights * (values > 0))

    def tie_chance(self) -> float:
        """How often two rows drawn at random have the same value."""
        starts = np.flatnonzero(np.diff(self.values, prepend=-np.inf))
        return float((np.add.reduceat(self.weights, starts) ** 2).sum() / self.weights.sum() ** 2)


def sorted_columns(rows: Block) -> list[Sorted]:
    """Each numeric column. One with nothing but gaps stands as a single zero."""
    columns = (Sorted(column, rows.row_weights()) for column in rows.numbers.T)
    return [column if len(column) else Sorted(np.zeros(1), np.ones(1)) for column in columns]


def bend_for(columns: list[Sorted]) -> Bend:
    """The bend that leaves each column with a mean of 0 and a deviation of at most 1."""
    figures = np.array([_bend_figures(column) for column in columns]).reshape(-1, 4)
    middles, widths, means, scales = figures.T.copy()
    return Bend(middles, widths, means, scales, _CAP)


def _bend_figures(column: Sorted) -> tuple[float, float, float, float]:
    middle = column.at(0.5)
    distances = np.abs(column.values - middle)
    if not len(apart := column.positive(distances)):
        return middle, 1.0, 0.0, 1.0
    # The mean distance from the median, since the median distance is zero in a column of ties.
    width = max(column.mean(np.minimum(distances, _ordinary(apart))), 1e-30)
    bent = np.clip(np.arcsinh((column.values - middle) / width), -_CAP, _CAP)
    mean = column.mean(bent)
    deviation = column.mean((bent - mean) ** 2) ** 0.5
    return middle, width, mean, max(deviation, float(np.abs(bent - mean).max()) / _FARTHEST)


def _ordinary(distances: Sorted) -> float:
    """The 98th percentile, held back where a short column's wild cells would reach into it."""
    return min(distances.at(0.98), _FARTHEST_FENCE * distances.at(0.75))


def fences_for(columns: list[Sorted]) -> Array:
    """[(lowest, highest), column]: the values beyond which a cell is wild."""
    return np.array([[_fence(column, side) for column in columns] for side in (-1, 1)])


def _fence(column: Sorted, side: int) -> float:
    middle = column.at(0.5)
    outward = side * (column.values - middle)
    if not len(either := column.positive(np.abs(outward))):
        return side * 1e30
    reach = _NEAREST_FENCE * either.at(0.9)
    if len(tail := column.positive(outward)) >= _CELLS_TO_JUDGE:
        # The faster a tail has grown so far, the further it may go on: a long tail is not wild.
        growth = (tail.at(0.9) / tail.at(0.5)) ** 1.3
        reach = max(reach, tail.at(0.9) * min(max(growth, _NEAREST_FENCE), _FARTHEST_FENCE))
    while (beyond := outward > reach).sum() >= _GROUP_ROWS and column.mean(beyond) >= _GROUP_SHARE:
        reach = 2 * column.positive(outward * beyond).at(0.5)
    return middle + side * reach
