"""Per-cluster totals of a block's rows, added up in float64."""

from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.buckets import BucketTally
from mixscale.kernels.compiling import inline, kernel
from mixscale.kernels.costs import Costs
from mixscale.kernels.patches import (
    ROWS,
    WIDTH,
    add_moments,
    add_plain_moments,
    add_shares,
    for_each_row,
    load_sums,
    plus_shares,
    store_sums,
)
from mixscale.kernels.pricing import aligned
from mixscale.kernels.products import tally_products
from mixscale.kernels.totals import Totals

_TILE_ROWS = 128


class _Tally:
    def __init__(self, costs: Costs, pivots: Array | None) -> None:
        self.k, self.columns = costs.centres.shape
        self.unit, self.objective = costs.unit, 0.0
        self.buckets = None if pivots is None else BucketTally(pivots, costs.p)

    def add_terms(self, rows: Block, terms: Array) -> None:
        self.objective += total_of(terms * rows.weights if len(rows.weights) else terms)


class HardTally(_Tally):
    """Running totals of rows that each belong to one cluster.

    Without buckets, a row may have the label k, which leaves it out.
    """

    def __init__(self, costs: Costs, pivots: Array | None) -> None:
        super().__init__(costs, pivots)
        self.moments = _zeros(-(-self.columns // WIDTH), self.k + 1, 2, 3, WIDTH)
        self.levels = np.zeros((self.k + 1, costs.levels.shape[1]))
        self.sizes, self.categorical = np.zeros(self.k + 1), 0
        # Until a weight or a numeric gap comes, sizes tell how many cells were observed.
        self.plain = True

    def add(self, rows: Block, labels: Array, terms: Array | None = None) -> None:
        if terms is not None:
            self.add_terms(rows, terms)
        if self.buckets:
            self.buckets.add(rows.numbers, rows.weights, labels)
        elif self.columns:
            self._add_moments(rows, labels)
        self.categorical = rows.codes.shape[1]
        if self.categorical:
            weights = rows.weights if len(rows.weights) else None
            tally_levels(rows.codes, weights, labels, self.levels)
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

    def _add_moments(self, rows: Block, labels: Array) -> None:
        # A gap makes the maximum NaN.
        if self.plain and not len(rows.weights) and not np.isnan(rows.numbers.max(initial=0)):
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


class SoftTally(_Tally):
    """Running totals of rows that are shared among the clusters."""

    def __init__(self, costs: Costs, pivots: Array | None) -> None:
        super().__init__(costs, pivots)
        groups = -(-self.k // WIDTH)
        self.lanes = (
            _zeros(groups, WIDTH),
            _zeros(groups, self.columns, 3, WIDTH),
            _zeros(groups, costs.levels.shape[1], WIDTH),
        )
        self.products = None
        if costs.products is not None:
            self.products = _zeros(groups, costs.products.shape[1], WIDTH)

    def add(self, rows: Block, shares: Array, terms: Array) -> None:
        self.add_terms(rows, terms)
        tally_shares((rows.numbers, rows.codes, rows.weights), shares, self.lanes)
        if self.products is not None:
            tally_products(rows.numbers, rows.weights, shares, self.products)
        if self.buckets:
            for cluster in range(self.k):
                share = shares[:, cluster // WIDTH, :, cluster % WIDTH].ravel()[: len(rows)]
                self.buckets.add(
                    rows.numbers, share * rows.row_weights(), np.full(len(rows), cluster, np.int32)
                )

    def totals(self) -> Totals:
        sizes, moments, levels = map(self._by_cluster, self.lanes)
        observed, sums, squares = np.moveaxis(moments, -1, 0)
        buckets = self.buckets.buckets if self.buckets else None
        products = None if self.products is None else self._by_cluster(self.products)
        objective = self.objective * self.unit
        return Totals(objective, sizes, observed, sums, squares, levels, buckets, products)

    def _by_cluster(self, lanes: Array) -> Array:
        return np.concatenate(np.moveaxis(lanes, -1, 1))[: self.k]


def _zeros(*shape: int) -> Array:
    array = aligned(shape, np.float64)
    array[...] = 0
    return array


@inline
def weight_of(weights: Array, row: int) -> float:
    """A row's weight. An empty array means that every row weighs 1."""
    return weights[row] if len(weights) else 1.0


@kernel
def total_of(terms: Array) -> float:
    """The sum in float64, several times as quick as NumPy's of float32."""
    a = b = c = d = 0.0
    for first in range(0, len(terms) - 3, 4):
        four = terms[first:]
        a, b, c, d = a + four[0], b + four[1], c + four[2], d + four[3]
    for i in range(len(terms) // 4 * 4, len(terms)):
        a += terms[i]
    return (a + b) + (c + d)


@kernel
def tally_moments(numbers: Array, weights: Array, labels: Array, moments: Array) -> None:
    """Add to `moments[column // 8, cluster, row % 2, (weight, sum, squares), column % 8]`.

    With two sets of sums, a row need not wait for the one before it in the same cluster.
    """
    for group in range(len(moments)):
        sums = moments[group]
        for row in range(len(numbers)):
            cells = numbers[row][group * WIDTH :]
            add_moments(sums, 6 * labels[row] + 3 * (row & 1), cells, weight_of(weights, row))


@kernel
def tally_plain_moments(numbers: Array, labels: Array, moments: Array) -> None:
    """Add the sums and squares of `tally_moments`, for rows of weight 1 without gaps."""
    for group in range(len(moments)):
        sums = moments[group]
        for row in range(len(numbers)):
            cells = numbers[row][group * WIDTH :]
            add_plain_moments(sums, 6 * labels[row] + 3 * (row & 1) + 1, cells)


@kernel
def tally_levels(codes: Array, weights: Array | None, labels: Array, levels: Array) -> None:
    """Add to `levels[cluster, slot]`. Without weights it is compiled apart, and quicker."""
    columns = codes.shape[1]
    for row in range(len(codes)):
        counts, cells = levels[np.uint32(labels[row])], codes[row]
        weight = 1.0 if weights is None else weights[row]
        # Unrolled by hand: for loops this short, the compiler's own version costs more than it saves.
        j = 0
        while j + 8 <= columns:
            for i in range(8):
                counts[cells[np.uint64(j + i)]] += weight
            j += 8
        if j + 4 <= columns:
            for i in range(4):
                counts[cells[np.uint64(j + i)]] += weight
            j += 4
        while j < columns:
            counts[cells[np.uint64(j)]] += weight
            j += 1


@kernel
def tally_sizes(weights: Array, labels: Array, sizes: Array) -> None:
    """Add to `sizes[cluster]`."""
    for row in range(len(labels)):
        sizes[np.uint32(labels[row])] += weight_of(weights, row)


@inline
def _shares(buffer: Array, row: int, group: int) -> Any:
    place = np.uint64(row) // np.uint64(ROWS) * np.uint64(buffer.shape[1]) + np.uint64(group)
    return for_each_row(buffer, place * np.uint64(ROWS) + np.uint64(row) % np.uint64(ROWS))


@kernel
def tally_shares(rows: tuple[Array, ...], buffer: Array, totals: tuple[Array, ...]) -> None:
    """Add rows to every cluster by their shares. Totals are [cluster // 8, ..., cluster % 8]."""
    numbers, codes, weights = rows
    for group in range(buffer.shape[1]):
        sizes, moments, levels = totals[0][group], totals[1][group], totals[2][group]
        for first in range(0, len(numbers), _TILE_ROWS):
            tile = range(first, min(first + _TILE_ROWS, len(numbers)))
            for j in range(numbers.shape[1]):
                observed, sums = load_sums(moments, 3 * j), load_sums(moments, 3 * j + 1)
                squares = load_sums(moments, 3 * j + 2)
                for row in tile:
                    x, shares = np.float64(numbers[np.uint64(row), j]), _shares(buffer, row, group)
                    if not np.isnan(x):
                        weight = weight_of(weights, np.uint64(row))
                        observed = plus_shares(observed, shares, weight)
                        sums = plus_shares(sums, shares, weight * x)
                        squares = plus_shares(squares, shares, weight * x * x)
                store_sums(moments, 3 * j, observed)
                store_sums(moments, 3 * j + 1, sums)
                store_sums(moments, 3 * j + 2, squares)
            for row in tile:
                shares, weight = _shares(buffer, row, group), weight_of(weights, np.uint64(row))
                add_shares(sizes, 0, shares, weight)
                for j in range(codes.shape[1]):
                    add_shares(levels, codes[np.uint64(row), j], shares, weight)
