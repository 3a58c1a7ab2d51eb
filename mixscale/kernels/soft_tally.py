"""Per-cluster totals of rows that are shared among the clusters, added up in float64.

The kernels take a tile of rows at a time. They first spread its shares and its columns out as lines
of float64, with zeros beyond the last row. Each total is then a sum along two or three lines.
"""

from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.hard_tally import Tally, aligned_zeros, weight_of
from mixscale.kernels.intrinsics import WIDTH, lesser
from mixscale.kernels.jit import inline, kernel
from mixscale.kernels.lanes import ROWS, VECTORS
from mixscale.kernels.patches import (
    Workspace,
    aligned,
    cells,
    for_each_row,
    load,
    patch_rows,
    store,
    store_turned,
    turn_group,
)
from mixscale.kernels.sums import (
    STRIP,
    add_shares,
    no_strip,
    plus,
    strip,
    strip_total,
    times,
    times_plus,
)
from mixscale.kernels.totals import Totals

_TILE_PATCHES = 8
_TILE_ROWS = _TILE_PATCHES * ROWS


class _Lines(NamedTuple):
    # By cluster: the shares times the rows' weights.
    shares: Array
    # By column: the values, with 0 for a gap; and for 8 columns, whether each cell is observed.
    values: Array
    observed: Array
    spare: Array


class SoftTally(Tally):
    """Running totals of rows that are shared among the clusters."""

    def __init__(self, costs: Costs, pivots: Array | None) -> None:
        super().__init__(costs, pivots)
        self.sizes, self.moments = np.zeros(self.k), np.zeros((3, self.k, self.columns))
        self.levels = aligned_zeros(-(-self.k // WIDTH), costs.levels.shape[1], WIDTH)
        self.products = None if costs.products is None else np.zeros(costs.products.shape)
        values = WIDTH if costs.products is None else self.columns + WIDTH
        lines = aligned((self.k + values + WIDTH + 1, _TILE_ROWS), np.float64)
        self.lines = _Lines(
            lines[: self.k], lines[self.k : -WIDTH - 1], lines[-WIDTH - 1 : -1], lines[-1]
        )

    def add(self, rows: Block, shares: Array, terms: Array) -> None:
        self.add_terms(rows, terms)
        room = Workspace.of(rows)
        given = rows.numbers, rows.weights, shares, room, self.lines
        tally_shared_moments(*given, self.sizes, self.moments)
        if self.products is not None:
            tally_products(*given, self.products)
        if rows.codes.shape[1]:
            tally_shared_levels(rows.codes, rows.weights, shares, room, self.levels)
        if self.buckets:
            for cluster in range(self.k):
                share = shares[:, cluster].ravel()[: len(rows)]
                self.buckets.add(
                    rows.numbers, share * rows.row_weights(), np.full(len(rows), cluster, np.int32)
                )

    def totals(self) -> Totals:
        observed, sums, squares = self.moments
        groups, slots, _ = self.levels.shape
        by_cluster = self.levels.swapaxes(1, 2).reshape(groups * WIDTH, slots)
        levels = np.ascontiguousarray(by_cluster[: self.k])
        buckets = self.buckets.buckets if self.buckets else None
        objective = self.objective * self.unit
        return Totals(
            objective, self.sizes, observed, sums, squares, levels, buckets, self.products
        )


@inline
def _spread_shares(buffer: Array, weights: Array, count: int, shares: Array) -> None:
    """Spread out the first `count` rows."""
    for cluster in range(buffer.shape[1]):
        line = shares[cluster]
        for patch in range(-(-count // ROWS)):
            store(line, patch, load(buffer, patch * buffer.shape[1] + cluster))
        for row in range(count if len(weights) else 0):
            line[row] *= weights[row]
        for row in range(count, count + -count % STRIP):
            line[row] = 0


@inline
def _spread_group(
    numbers: Array, column: int, room: Workspace, values: Array, observed: Array
) -> bool:
    """Spread up to 8 columns out. Returns whether they have a gap, and only then fills `observed`."""
    gaps, patches, columns = (
        False,
        -(-len(numbers) // ROWS),
        lesser(WIDTH, numbers.shape[1] - column),
    )
    for patch in range(patches):
        gaps |= turn_group(patch_rows(numbers, patch, room.numbers), column, room.columns)
        for j in range(columns):
            store(values, j * _TILE_PATCHES + patch, load(room.columns, j))
    for j in range(columns if gaps else 0):
        line, seen = values[j], observed[j]
        for row in range(patches * ROWS):
            known = line[row] == line[row]
            line[row], seen[row] = line[row] if known else 0.0, 1.0 if known else 0.0
    return gaps


@inline
def _total(line: Array, strips: int) -> float:
    total = no_strip()
    for i in range(strips):
        total = plus(total, strip(line, i))
    return strip_total(total)


@inline
def _dot(a: Array, b: Array, strips: int) -> float:
    total = no_strip()
    for i in range(strips):
        total = times_plus(strip(a, i), strip(b, i), total)
    return strip_total(total)


@kernel
def tally_shared_moments(
    numbers: Array,
    weights: Array,
    buffer: Array,
    room: Workspace,
    lines: _Lines,
    sizes: Array,
    moments: Array,
) -> None:
    """Add to `sizes[cluster]` and to `moments[(weight, sum, squares), cluster, column]`."""
    for first in range(0, len(numbers), _TILE_ROWS):
        tile = numbers[first : first + _TILE_ROWS]
        strips = -(-len(tile) // STRIP)
        _spread_shares(buffer[first // ROWS :], weights[first:], len(tile), lines.shares)
        for column in range(0, numbers.shape[1] or 1, WIDTH):
            gaps = _spread_group(tile, column, room, lines.values, lines.observed)
            for cluster in range(len(sizes)):
                shares = lines.shares[cluster]
                size = _total(shares, strips)
                sizes[cluster] += 0.0 if column else size
                for j in range(lesser(WIDTH, numbers.shape[1] - column)):
                    values, sums, squares = lines.values[j], no_strip(), no_strip()
                    for i in range(strips):
                        weighted = times(strip(shares, i), strip(values, i))
                        sums = plus(sums, weighted)
                        squares = times_plus(weighted, strip(values, i), squares)
                    observed = _dot(shares, lines.observed[j], strips) if gaps else size
                    moments[0, cluster, column + j] += observed
                    moments[1, cluster, column + j] += strip_total(sums)
                    moments[2, cluster, column + j] += strip_total(squares)


@kernel
def tally_products(
    numbers: Array, weights: Array, buffer: Array, room: Workspace, lines: _Lines, totals: Array
) -> None:
    """Add to `totals[cluster, product]`, in the order of products.py. A row with a gap adds nothing."""
    for first in range(0, len(numbers), _TILE_ROWS):
        tile, line = numbers[first : first + _TILE_ROWS], lines.spare
        strips = -(-len(tile) // STRIP)
        for row in range(len(tile)):
            line[row] = weight_of(weights, first + row)
        for column in range(0, numbers.shape[1], WIDTH):
            if _spread_group(tile, column, room, lines.values[column:], lines.observed):
                for observed in lines.observed[: lesser(WIDTH, numbers.shape[1] - column)]:
                    for row in range(len(tile)):
                        line[row] *= observed[row]
        _spread_shares(buffer[first // ROWS :], line, len(tile), lines.shares)
        for cluster in range(len(totals)):
            own, shares, place = totals[cluster], lines.shares[cluster], 1
            own[0] += _total(shares, strips)
            for i in range(numbers.shape[1]):
                values = lines.values[i]
                for row in range(strips * STRIP):
                    line[row] = shares[row] * values[row]
                own[place] += _total(line, strips)
                for j in range(i + 1):
                    own[place + 1 + j] += _dot(line, lines.values[j], strips)
                place += i + 2


@kernel
def tally_shared_levels(
    codes: Array, weights: Array, buffer: Array, room: Workspace, levels: Array
) -> None:
    """Add to `levels[cluster // 8, slot, cluster % 8]`."""
    k, by_cluster, turned = buffer.shape[1], room.clusters, room.columns
    for group in range(len(levels)):
        counts = levels[group]
        for patch in range(len(buffer)):
            first = patch * ROWS
            for i in range(WIDTH):
                store(by_cluster, i, load(buffer, patch * k + lesser(group * WIDTH + i, k - 1)))
            for row in range(0, ROWS, WIDTH):
                store_turned(
                    turned, row, 1, cells(by_cluster, 0, row), cells(by_cluster, VECTORS, row)
                )
            for row in range(lesser(ROWS, len(codes) - first)):
                place = np.uint64(first + row)
                shares, weight, own = (
                    for_each_row(turned, row),
                    weight_of(weights, place),
                    codes[place],
                )
                for j in range(len(own)):
                    add_shares(counts, own[j], shares, weight)
