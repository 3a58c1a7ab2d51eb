"""The one pass: price a block's rows, share them out, and total or label them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels import memberships as membership_kernels
from mixscale.kernels import row_costs
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.hard_tally import HardTally
from mixscale.kernels.intrinsics import WIDTH
from mixscale.kernels.lanes import ROWS
from mixscale.kernels.outliers import ORDINARY, beyond_fences, costliest_columns, leave_out_costly
from mixscale.kernels.patches import Workspace, aligned
from mixscale.kernels.products import add_product_costs
from mixscale.kernels.soft_tally import SoftTally
from mixscale.kernels.totals import Totals

# A buffer of this many costs, and twice as many numbers, stay in the processor's cache between kernels.
_BUFFER_COSTS = 2**19
# Beyond this power, or outside this range of weights, costs do not fit in float32.
_HIGHEST_NARROW_POWER = 8
_NARROW_DIGITS = 15


class Assignment(NamedTuple):
    """Where a block's rows belong."""

    labels: Array
    terms: Array
    memberships: Array | None
    # If the costs mark outliers: -1 for an ordinary row, else the place, among the numeric and
    # then the categorical columns, of the one that makes the row oddest.
    odd: Array | None = None


class _Priced(NamedTuple):
    rows: Block
    buffer: Array
    # What each row's term must be multiplied by, if anything.
    factors: Array | None
    # The rows before any bend.
    given: Block
    # Whether the numbers may have a gap.
    gaps: bool
    # Each row's cheapest cluster and its cost there, unless the buffer has changed since they were found.
    cheapest: tuple[Array, Array] | None = None


class Pass:
    """Costs laid out for the kernels. One serves any number of blocks and threads."""

    def __init__(self, costs: Costs, pivots: Array | None = None) -> None:
        """With `pivots`, totals include the buckets that Minkowski centres need."""
        self._costs, self._pivots = costs, pivots
        self._packed = None if _is_wide(costs) else row_costs.Packed.of(costs)
        self._products = (
            None if costs.products is None else costs.products.astype(np.float32, order="C")
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Laid out again on arrival: pickling keeps neither alignment nor the right to write.
        return Pass, (self._costs, self._pivots)

    def totals(self, blocks: Iterable[Block]) -> Totals:
        """Share the rows out and add them up."""
        tally = (SoftTally if self._costs.soft else HardTally)(self._costs, self._pivots)
        for block in blocks:
            for priced in self._price(block, in_full=self._costs.soft):
                priced = self._without_outliers(priced, tally)
                if isinstance(tally, SoftTally):
                    terms = self._share(priced)
                    if self._costs.fuzziness:
                        membership_kernels.raise_shares(priced.buffer, self._costs.fuzziness)
                    tally.add(priced.rows, priced.buffer, terms)
                else:
                    labels, terms = self._choose(priced)
                    tally.add_terms(priced.rows, terms)
                    tally.add(priced.rows, labels, priced.gaps)
        return tally.totals()

    def totals_of(self, rows: Block, labels: Array) -> Totals:
        """Add up rows whose clusters are already known."""
        tally = HardTally(self._costs, self._pivots)
        tally.add(rows, labels.astype(np.int32), gaps=bool(np.isnan(rows.numbers).any()))
        return tally.totals()

    def set_decided_aside(self, block: Block, reach: Array, tally: HardTally) -> Array:
        """Tally the rows whose cluster no move of the centres within `reach` can change. Returns the others."""
        if self._packed is None:
            return np.arange(len(block))
        reach, undecided = reach.astype(np.float32), [np.empty(0, bool)]
        for priced in self._price(block):
            labels = _room_for_choices(priced.rows)[0]
            membership_kernels.choose_decided(priced.buffer, reach, labels)
            labels = labels[: len(priced.rows)]
            undecided.append(labels == len(reach))
            tally.add(priced.rows, labels, priced.gaps)
        return np.flatnonzero(np.concatenate(undecided))

    def assign(
        self, block: Block, memberships: bool = False, numbers: Array | None = None
    ) -> Assignment:
        """Each row's cheapest cluster, its term of the objective and, if asked, its memberships.

        With `numbers`, those are what the clusters are called, and the order of the memberships.
        """
        costs, count, first = self._costs, len(block), 0
        labels, terms = np.empty(count, np.int32), np.empty(count)
        odd = np.empty(count, np.int32) if costs.outliers else None
        shares = None
        if memberships and costs.soft:
            shares = np.empty((len(costs), -(-count // ROWS), ROWS), np.float32)
        for priced in self._price(block, in_full=costs.soft):
            rows = slice(first, first := first + len(priced.rows))
            chosen, term = self._choose(priced)
            labels[rows] = chosen if numbers is None else numbers.take(chosen)
            if odd is not None:
                odd[rows] = self._odd_columns(priced, chosen, term)
            terms[rows] = self._share(priced) if costs.soft else term
            if shares is not None:
                patches = slice(rows.start // ROWS, -(-first // ROWS))
                shares[slice(None) if numbers is None else numbers, patches] = (
                    priced.buffer.swapaxes(0, 1)
                )
        if costs.unit != 1:
            terms *= costs.unit
        by_row = None if shares is None else shares.reshape(len(costs), -1)[:, :count].T
        return Assignment(labels, terms, by_row, odd)

    def cheapest(self, block: Block) -> tuple[Array, Array]:
        """Each row's cheapest cluster, and its cost there as the outliers' limits measure it."""
        parts = [
            (np.empty(0, np.int32), np.empty(0)),
            *map(self._choose, self._price(block, in_full=False)),
        ]
        labels, lowest = map(np.concatenate, zip(*parts, strict=True))
        return labels, lowest

    def prices(self, block: Block) -> Array:
        """Every row's cost in every cluster, as [row, cluster]."""
        prices = [np.empty((0, len(self._costs)), np.float32)]
        # A divergence's factor is the row's mass, which weighs its term and is no part of its cost.
        scaled = not (self._costs.averaging and self._costs.averaging.divergence)
        for priced in self._price(block):
            table = (
                priced.buffer.swapaxes(1, 2)
                .copy()
                .reshape(-1, len(self._costs))[: len(priced.rows)]
            )
            prices.append(
                table * priced.factors[:, None] if scaled and priced.factors is not None else table
            )
        return np.concatenate(prices)

    def _price(self, block: Block, in_full: bool = True) -> Iterator[_Priced]:
        """Unless they are wanted `in_full`, the costs may come as each row's cheapest alone."""
        costs, packed = self._costs, self._packed
        buffered = (
            in_full
            or packed is None
            or bool(costs.averaging and costs.averaging.divergence)
            or self._products is not None
            or costs.guide is not None
        )
        values = max(len(costs) * buffered, block.numbers.shape[1] // 2, WIDTH)
        step = max(_BUFFER_COSTS // values // ROWS, 1) * ROWS
        patches = -(-min(step, len(block)) // ROWS) if buffered else 0
        whole = aligned((patches, len(costs), ROWS), np.float32)
        for first in range(0, len(block), step):
            given = block.take(slice(first, first + step))
            rows = costs.bend(given) if costs.bend else given
            buffer = whole[: -(-len(rows) // ROWS)]
            if packed is None:
                factors, logs = np.empty(len(rows)), np.empty(len(costs))
                arrays = costs.centres, costs.rates, costs.levels
                plain = (*map(np.ascontiguousarray, arrays), costs.p)
                row_costs.price_widely(rows.numbers, rows.codes, plain, logs, buffer, factors)
                priced = _Priced(rows, buffer, factors, given, gaps=True)
            else:
                cheapest = _room_for_choices(rows)
                gaps = row_costs.price(rows, packed, buffer, *cheapest)
                priced = _Priced(rows, buffer, None, given, gaps, cheapest)
            if self._products is not None:
                add_product_costs(rows.numbers, self._products, Workspace.of(rows), buffer)
                priced = priced._replace(cheapest=None)
            if costs.guide:
                costs.guide.add_costs(rows, buffer)
                priced = priced._replace(cheapest=None)
            yield self._averaged(priced)

    def _without_outliers(self, priced: _Priced, tally: HardTally | SoftTally) -> _Priced:
        """The rows, with no weight on outliers. One that costs too much adds its limit to the objective."""
        if (outliers := self._costs.outliers) is None:
            return priced
        weights = (
            priced.rows.weights.copy() if len(priced.rows.weights) else np.ones(len(priced.rows))
        )
        tally.objective += leave_out_costly(*self._choose(priced), outliers.limits, weights)
        if outliers.fences is not None:
            weights[beyond_fences(priced.given, outliers.fences) != ORDINARY] = 0
        return priced._replace(rows=replace(priced.rows, weights=weights))

    def _odd_columns(self, priced: _Priced, labels: Array, lowest: Array) -> Array:
        assert self._costs.outliers
        limits, fences = self._costs.outliers
        odd = np.full(len(labels), ORDINARY, np.int32)
        if fences is not None:
            odd = beyond_fences(priced.given, fences)
        costly = np.flatnonzero((lowest > limits.take(labels)) & (odd == ORDINARY))
        if len(costly):
            odd[costly] = costliest_columns(self._costs, priced.rows.take(costly), labels[costly])
        return odd

    def _averaged(self, priced: _Priced) -> _Priced:
        if (averaging := self._costs.averaging) is None:
            return priced
        rows, buffer, factors = priced.rows, priced.buffer, priced.factors
        sums = np.full(len(rows), averaging.numeric.sum() + averaging.slots.sum())
        row_costs.subtract_gaps(rows.numbers, rows.codes, averaging.numeric, averaging.slots, sums)
        if not averaging.divergence:
            # The same divisor in every cluster changes neither labels nor memberships.
            return priced._replace(factors=(1 if factors is None else factors) / sums)
        narrow = np.ones(len(buffer) * ROWS, np.float32)
        narrow[: len(rows)] = sums
        row_costs.rescale_rows(1 / narrow, -np.log(narrow), buffer)
        return priced._replace(factors=sums, cheapest=None)

    def _choose(self, priced: _Priced) -> tuple[Array, Array]:
        labels, terms = priced.cheapest or _room_for_choices(priced.rows)
        if priced.cheapest is None:
            membership_kernels.choose_cheapest(priced.buffer, labels, terms)
        return labels[: len(priced.rows)], _finished(terms, priced)

    def _share(self, priced: _Priced) -> Array:
        terms = np.empty(len(priced.buffer) * ROWS, np.float32)
        if self._costs.fuzziness:
            membership_kernels.share_fuzzily(priced.buffer, self._costs.fuzziness, terms)
        else:
            membership_kernels.share_by_posterior(priced.buffer, terms)
        return _finished(terms, priced)


def _room_for_choices(rows: Block) -> tuple[Array, Array]:
    """Kernels write whole patches."""
    room = -(-len(rows) // ROWS) * ROWS
    return np.empty(room, np.int32), np.empty(room, np.float32)


def _finished(terms: Array, priced: _Priced) -> Array:
    terms = terms[: len(priced.rows)]
    return terms if priced.factors is None else terms * priced.factors


def _is_wide(costs: Costs) -> bool:
    if not costs.rates.size or not costs.rates.any() or costs.bias is not None:
        return False
    if math.isinf(costs.p):
        return False
    digits = costs.p * math.log10(costs.rates.max())
    return costs.p > _HIGHEST_NARROW_POWER or abs(digits) > _NARROW_DIGITS
