"""Per-cluster totals of a block's rows, added up in float64."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.buckets import BucketTally
from mixscale.kernels.costs import Costs
from mixscale.kernels.intrinsics import WIDTH
from mixscale.kernels.jit import inline, kernel
from mixscale.kernels.patches import aligned
from mixscale.kernels.sums import add_moments, add_plain_moments
from mixscale.kernels.totals import Totals


class Tally:
    """Running totals."""

    def __init__(self, costs: Costs, pivots: Array | None) -> None:
        self.k, self.columns = costs.centres.shape
        self.unit, self.objective = costs.unit, 0.0
        self.buckets = None if pivots is None else BucketTally(pivots, costs.p)

    def add_terms(self, rows: Block, terms: Array) -> None:
        self.objective += total_of(terms, rows.weights)


class HardTally(Tally):
    """Running totals of rows that each belong to one cluster.

    Without buckets, a row may have the label k, which leaves it out.
    """

    def __init__(self, costs: Costs, pivots: Array | None) -> None:
        super().__init__(costs, pivots)
        self.moments = aligned_zeros(-(-self.columns // WIDTH), self.k + 1, 2, 3, WIDTH)
        self.levels = np.zeros((self.k + 1, costs.levels.shape[1]))
        self.sizes, self.categorical = np.zeros(self.k + 1), 0
        # Until a weight or a numeric gap comes, sizes tell how many cells were observed.
        self.plain = True

    def add(self, rows: Block, labels: Array, gaps: bool) -> None:
        """`gaps` says whether the rows' numbers may have any."""
        if self.buckets:
            self.buckets.add(rows.numbers, rows.weights, labels)
        elif self.columns:
            self._add_moments(rows, labels, gaps)
        self.categorical = rows.codes.shape[1]
        if self.categorical:
            tally_levels(rows.codes, rows.weights, labels, self.levels)
        else:
            tally_sizes(rows.weights, labels, self.sizes)

    def totals(self) -> Totals:
        objective, sizes = self.objective * self.unit, self._sizes()[: self.k]
        levels = self.levels[: self.k]
        if self.buckets:
            buckets = self.buckets.buckets
            return Totals(objective, sizes, *buckets.moments(), levels, buckets)
        self._leave_plain()
        moments = self.moments[:, : self.k].sum(axis=2).transpose(2, 1, 0, 3)
        shape = 3, self.k, len(self.moments) * WIDTH
        observed, sums, squares = moments.reshape(shape)[..., : self.columns]
        return Totals(objective, sizes, observed, sums, squares, levels)

    def _add_moments(self, rows: Block, labels: Array, gaps: bool) -> None:
        if self.plain and not len(rows.weights) and not gaps:
            tally_plain_moments(rows.numbers, labels, self.moments)
        else:
            self._leave_plain()
            tally_moments(rows.numbers, rows.weights, labels, self.moments)

    def _leave_plain(self) -> None:
        """Count the plain rows' cells from the sizes, which must hold no other row yet."""
        if self.plain:
            self.moments[:, :, 0, 0], self.plain = self._sizes()[:, None], False

    def _sizes(self) -> Array:
        # Every row is counted once in each categorical column.
        return self.levels.sum(axis=1) / self.categorical if self.categorical else self.sizes


def aligned_zeros(*shape: int) -> Array:
    """Float64 zeros that start a cache line."""
    array = aligned(shape, np.float64)
    array[...] = 0
    return array


@inline
def weight_of(weights: Array, row: int) -> float:
    """A row's weight. An empty array means that every row weighs 1."""
    return weights[row] if len(weights) else 1.0


@inline
def _term(terms: Array, weights: Array, row: int) -> float:
    return terms[np.uint64(row)] * weight_of(weights, np.uint64(row))


@kernel
def total_of(terms: Array, weights: Array) -> float:
    """The weighted sum in float64, several times as quick as NumPy's of float32."""
    a = b = c = d = 0.0
    for first in range(0, len(terms) - 3, 4):
        a += _term(terms, weights, first)
        b += _term(terms, weights, first + 1)
        c += _term(terms, weights, first + 2)
        d += _term(terms, weights, first + 3)
    for i in range(len(terms) // 4 * 4, len(terms)):
        a += _term(terms, weights, i)
    return (a + b) + (c + d)


@kernel
def tally_moments(numbers: Array, weights: Array, labels: Array, moments: Array) -> None:
    """Add to `moments[column // 8, cluster, row % 2, (weight, sum, squares), column % 8]`.

    With two sets of sums, a row need not wait for the one before it in the same cluster.
    """
    for row in range(len(numbers)):
        place, weight = 6 * labels[row] + 3 * (row & 1), weight_of(weights, row)
        for group in range(len(moments)):
            add_moments(moments, 6 * moments.shape[1] * group + place, numbers, row, group, weight)


@kernel
def tally_plain_moments(numbers: Array, labels: Array, moments: Array) -> None:
    """Add the sums and squares of `tally_moments`, for rows of weight 1 without gaps."""
    for row in range(len(numbers)):
        place = 6 * labels[row] + 3 * (row & 1) + 1
        for group in range(len(moments)):
            add_plain_moments(moments, 6 * moments.shape[1] * group + place, numbers, row, group)


@kernel
def tally_levels(codes: Array, weights: Array, labels: Array, levels: Array) -> None:
    """Add to `levels[cluster, slot]`."""
    for row in range(len(codes)):
        cluster, weight = np.uint32(labels[row]), weight_of(weights, row)
        for j in range(codes.shape[1]):
            levels[cluster, codes[row, j]] += weight


@kernel
def tally_sizes(weights: Array, labels: Array, sizes: Array) -> None:
    """Add to `sizes[cluster]`."""
    for row in range(len(labels)):
        sizes[np.uint32(labels[row])] += weight_of(weights, row)
