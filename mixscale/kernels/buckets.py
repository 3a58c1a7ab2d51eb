"""Minkowski centres out of core, from histograms that are finest around the current centres.

A cell goes to a bucket by the sign, exponent and leading bits of its difference from a pivot. So a
bucket's width is a fixed share of its distance from the pivot, and as the pivot nears the true
centre, the picture there sharpens. A bucket keeps its weight, sum and sum of squares.
"""

import math
from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.intrinsics import WIDTH
from mixscale.kernels.jit import inline, kernel
from mixscale.kernels.patches import aligned
from mixscale.kernels.sums import add_powers, bit_pattern, copy_group

# Differences from 2 ** -28 to 2 ** 20 standard deviations are told apart.
_LOWEST_EXPONENT, _OCTAVES = -28, 48
_TILE_CELLS = 1024


@dataclass(frozen=True)
class Buckets:
    """`cells[cluster, column, bucket, sign, (weight, sum, squares, padding)]` about `pivots`."""

    # The power that the buckets are fine enough for.
    p: float
    pivots: Array
    cells: Array

    def merge(self, other: "Buckets") -> "Buckets":
        return Buckets(self.p, self.pivots, self.cells + other.cells)

    def moments(self) -> tuple[Array, Array, Array]:
        """The weight, sum and sum of squares of the values themselves."""
        weight, sums, squares, _ = np.einsum(
            "cjbm->mcj", self.cells.reshape(*self.pivots.shape, -1, 4)
        )
        pivots = self.pivots
        return weight, sums + pivots * weight, squares + pivots * (2 * sums + pivots * weight)

    def centres(self, p: float, fallback: Array) -> tuple[Array, Array]:
        """The points that minimise sum |x - c| ** p, and the p-th roots of those sums."""
        steps, norms = np.empty(self.pivots.shape), np.empty(self.pivots.shape)
        points = np.empty((2, 4 * self.cells.shape[2]))
        _solve(self.cells, _bits(self.p), p, points, steps, norms)
        return np.where(np.isnan(steps), fallback, self.pivots + steps), norms


class BucketTally:
    """Fills buckets."""

    def __init__(self, pivots: Array, p: float) -> None:
        (k, columns), count = pivots.shape, bucket_count(p)
        # The first cell takes the gaps, which spares the kernel a branch.
        self._flat = aligned((4 + k * columns * count * 8,), np.float64)
        self._flat[:] = 0
        self.buckets = Buckets(p, pivots, self._flat[4:].reshape(k, columns, count, 2, 4))
        firsts = 4 + 8 * count * np.arange(k * columns, dtype=np.int32).reshape(k, columns)
        self._tables = tuple(
            np.pad(table, [(0, 0), (0, -columns % WIDTH)]) for table in (pivots, firsts)
        )
        room = max(_TILE_CELLS, columns) + WIDTH
        self._tile = np.empty(room), np.empty(room, np.int32)

    def add(self, numbers: Array, weights: Array, labels: Array) -> None:
        """Count each row in its cluster."""
        _add_rows(
            (numbers, weights, labels), self._tables, self._tile, _bits(self.buckets.p), self._flat
        )


def bucket_count(p: float) -> int:
    """Buckets on each side of a pivot."""
    return _OCTAVES << _bits(p)


def _bits(p: float) -> int:
    """A higher power magnifies errors, so it gets narrower buckets."""
    return min(max(math.ceil(math.log2(p)) + 1, 3), 7)


@kernel
def _add_rows(
    rows: tuple[Array, ...],
    tables: tuple[Array, ...],
    tile: tuple[Array, ...],
    bits: int,
    cells: Array,
) -> None:
    """Three simple loops over a tile of cells run three times as fast as one that does it all."""
    numbers, weights, labels = rows
    differences, places = tile
    columns, groups = numbers.shape[1], tables[0].shape[1] // WIDTH
    step, lowest, last = (
        (len(places) - WIDTH) // columns,
        (1023 + _LOWEST_EXPONENT) << bits,
        (_OCTAVES << bits) - 1,
    )
    for first in range(0, len(numbers), step):
        clusters, values = (
            labels[first : first + step],
            numbers.reshape(-1)[first * columns : (first + step) * columns],
        )
        # Backward, so that what a row's last group writes beyond the row is overwritten.
        for group in range(groups - 1, -1, -1):
            for row in range(len(clusters)):
                position, index = row * columns + group * WIDTH, clusters[row] * groups + group
                copy_group(differences, position, tables[0], index)
                copy_group(places, position, tables[1], index)
        for i in range(len(values)):
            d = values[i] - differences[i]
            pattern = bit_pattern(d)
            bucket = min(max(((pattern & 0x7FFFFFFFFFFFFFFF) >> (52 - bits)) - lowest, 0), last)
            places[i] = 0 if np.isnan(d) else places[i] + 8 * bucket + (4 & (pattern >> 63))
            differences[i] = d
        if len(weights):
            for row in range(len(clusters)):
                for i in range(row * columns, (row + 1) * columns):
                    add_powers(cells, places[i], differences[i], weights[first + row])
        else:
            for i in range(len(values)):
                add_powers(cells, places[i], differences[i], 1.0)


@inline
def _median(cells: Array, bits: int) -> float:
    """The lower median if its bucket holds one value, else that bucket's edge nearest the pivot.

    Stopping short can never raise the objective, and the next pass sees further.
    """
    count, half, below = len(cells), cells[:, :, 0].sum() / 2 * (1 - 1e-12), 0.0
    for place in range(2 * count):
        bucket, sign = (count - 1 - place, 1) if place < count else (place - count, 0)
        weight = cells[bucket, sign, 0]
        below += weight
        if below >= half and weight > 0:
            mean = cells[bucket, sign, 1] / weight
            if not bucket or cells[bucket, sign, 2] / weight - mean * mean <= 1e-11 * mean * mean:
                return mean
            size = 1 << bits
            edge = (1 + bucket % size / size) * 2.0 ** (bucket // size + _LOWEST_EXPONENT)
            return -edge if sign else edge
    return 0.0


@inline
def _as_points(cells: Array, values: Array, weights: Array) -> int:
    """Stand two points for each bucket, with its mean and variance. Returns how many there are."""
    count = 0
    for bucket in range(len(cells)):
        for sign in range(2):
            weight = cells[bucket, sign, 0]
            if weight > 0:
                mean = cells[bucket, sign, 1] / weight
                spread = np.sqrt(max(cells[bucket, sign, 2] / weight - mean * mean, 0.0))
                values[count], values[count + 1] = mean - spread, mean + spread
                weights[count] = weights[count + 1] = weight / 2
                count += 2
    return count


@inline
def _root(values: Array, weights: Array, p: float) -> float:
    """Where the slope of sum |x - c| ** p is zero: Newton's method inside a shrinking bracket."""
    first, last = min(values), max(values)
    low, high = first, last
    width, centre = high - low, min(max(0.0, low), high)
    for step in range(200):
        if high - low <= 1e-9 * width:
            break
        reach = max(centre - first, last - centre)
        slope = curvature = 0.0
        for i in range(len(values)):
            d = (centre - values[i]) / reach
            if d != 0:
                pull = weights[i] * abs(d) ** (p - 1)
                slope += pull if d > 0 else -pull
                curvature += (p - 1) * pull / abs(d)
        move = -reach * slope / curvature
        # Below p = 2 the curvature beside a point is unbounded, so a short step proves nothing:
        # step a little further, and let the bracket close.
        move += 4e-10 * width * (1 if slope < 0 else -1)
        low, high = (centre, high) if slope < 0 else (low, centre)
        newton = low < centre + move < high and step % 6 != 5
        centre = centre + move if newton else (low + high) / 2
    return centre


@kernel
def _solve(cells: Array, bits: int, p: float, points: Array, steps: Array, norms: Array) -> None:
    for cluster in range(cells.shape[0]):
        for j in range(cells.shape[1]):
            count = _as_points(cells[cluster, j], points[0], points[1])
            values, weights = points[0, :count], points[1, :count]
            steps[cluster, j], norms[cluster, j] = np.nan, 0.0
            if count:
                step = _median(cells[cluster, j], bits) if p == 1 else _root(values, weights, p)
                reach = max(step - min(values), max(values) - step, 1e-300)
                total = 0.0
                for i in range(count):
                    total += weights[i] * (abs(values[i] - step) / reach) ** p
                steps[cluster, j], norms[cluster, j] = step, reach * total ** (1 / p)
