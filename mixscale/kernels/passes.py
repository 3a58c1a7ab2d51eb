"""The one pass: price a block's rows, share them out, and total or label them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels import pricing, sharing
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.intrinsics import WIDTH
from mixscale.kernels.oddness import ORDINARY, beyond_fences, costliest_columns
from mixscale.kernels.patches import ROWS, Room, aligned
from mixscale.kernels.products import add_product_costs
from mixscale.kernels.soft_tallying import SoftTally
from mixscale.kernels.tallying import HardTally
from mixscale.kernels.totals import Totals

# A buffer of this many costs stays in the processor's cache between kernels.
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
    # Each row's cheapest cluster and its cost there, where those were found without a buffer.
    cheapest: tuple[Array, Array] | None = None


class Pass:
    """Costs laid out for the kernels. One serves any number of blocks and threads."""

    def __init__(self, costs: Costs, pivots: Array | None = None) -> None:
        """With `pivots`, totals include the buckets that Minkowski centres need."""
        self._costs, self._pivots = costs, pivots
        self._packed = None if _is_wide(costs) else pricing.Packed.of(costs)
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
                        sharing.raise_shares(priced.buffer, self._costs.fuzziness)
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
            sharing.choose_decided(priced.buffer, reach, labels)
            labels = labels[: len(priced.rows)]
            undecided.append(labels == len(reach))
            tally.add(priced.rows, labels, priced.gaps)
        return np.flatnonzero(np.concatenate(undecided))

    def assign(self, block: Block, memberships: bool = False) -> Assignment:
        """Each row's cheapest cluster, its term of the objective and, if asked, its memberships."""
        labels, terms, shares = [np.empty(0, np.int32)], [np.empty(0)], []
        odd = labels.copy()
        for priced in self._price(block, in_full=self._costs.soft):
            chosen, term = self._choose(priced)
            labels.append(chosen)
            if self._costs.outliers:
                odd.append(self._odd_columns(priced, chosen, term))
            terms.append(self._share(priced) if self._costs.soft else term)
            if memberships and self._costs.soft:
                shares.append(_by_cluster(priced))
        soft = np.hstack([np.empty((len(self._costs), 0), np.float32), *shares]).T
        wanted = memberships and self._costs.soft
        total = np.concatenate(terms)
        if self._costs.unit != 1:
            total *= self._costs.unit
        marks = np.concatenate(odd) if self._costs.outliers else None
        return Assignment(np.concatenate(labels), total, soft if wanted else None, marks)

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
            table = np.ascontiguousarray(_by_cluster(priced).T)
            prices.append(
                table * priced.factors[:, None] if scaled and priced.factors is not None else table
            )
        return np.concatenate(prices)

    def _price(self, block: Block, in_full: bool = True) -> Iterator[_Priced]:
        """Unless they are wanted `in_full`, the costs may come as each row's cheapest alone."""
        costs, packed, pricer = self._costs, self._packed, pricing.pricer(self._costs.p)
        buffered = in_full or packed is None or bool(costs.averaging) or self._products is not None
        step = max(_BUFFER_COSTS // max(len(costs) * buffered, WIDTH) // ROWS, 1) * ROWS
        patches = -(-min(step, len(block)) // ROWS) if buffered else 0
        whole = aligned((patches, len(costs), ROWS), np.float32)
        room = Room.like(block)
        for first in range(0, len(block), step):
            given = block.take(slice(first, first + step))
            rows = costs.bend(given) if costs.bend else given
            buffer, factors = whole[: -(-len(rows) // ROWS)], None
            if not buffered:
                labels, lowest = _room_for_choices(rows)
                gaps = pricer.choose(rows.numbers, rows.codes, packed, room, labels, lowest)
                yield _Priced(rows, buffer, None, given, gaps, (labels, lowest))
                continue
            if packed is None:
                factors, gaps = np.empty(len(rows)), True
                arrays = costs.centres, costs.rates, costs.levels
                plain = (*map(np.ascontiguousarray, arrays), costs.p)
                logs = np.empty(len(costs))
                pricing.price_widely(rows.numbers, rows.codes, plain, logs, buffer, factors)
            else:
                gaps = pricer.price(rows.numbers, rows.codes, packed, room, buffer)
            if self._products is not None:
                add_product_costs(rows.numbers, self._products, room, buffer)
            yield self._averaged(_Priced(rows, buffer, factors, given, gaps))

    def _without_outliers(self, priced: _Priced, tally: HardTally | SoftTally) -> _Priced:
        """The rows, with no weight on outliers. One that costs too much adds its limit to the objective."""
        if (outliers := self._costs.outliers) is None:
            return priced
        labels, lowest = self._choose(priced)
        limits = outliers.limits.take(labels)
        odd = lowest > limits
        tally.add_terms(priced.rows.take(odd), limits[odd])
        if outliers.fences is not None:
            odd |= beyond_fences(priced.given, outliers.fences) != ORDINARY
        if not odd.any():
            return priced
        return priced._replace(rows=replace(priced.rows, weights=priced.rows.row_weights() * ~odd))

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
        pricing.subtract_gaps(rows.numbers, rows.codes, averaging.numeric, averaging.slots, sums)
        if not averaging.divergence:
            # The same divisor in every cluster changes neither labels nor memberships.
            return priced._replace(factors=(1 if factors is None else factors) / sums)
        narrow = np.ones(len(buffer) * ROWS, np.float32)
        narrow[: len(rows)] = sums
        pricing.rescale_rows(1 / narrow, -np.log(narrow), buffer)
        return priced._replace(factors=sums)

    def _choose(self, priced: _Priced) -> tuple[Array, Array]:
        labels, terms = priced.cheapest or _room_for_choices(priced.rows)
        if priced.cheapest is None:
            sharing.choose_cheapest(priced.buffer, labels, terms)
        return labels[: len(priced.rows)], _finished(terms, priced)

    def _share(self, priced: _Priced) -> Array:
        terms = np.empty(len(priced.buffer) * ROWS, np.float32)
        if self._costs.fuzziness:
            sharing.share_fuzzily(priced.buffer, self._costs.fuzziness, terms)
        else:
            sharing.share_by_posterior(priced.buffer, terms)
        return _finished(terms, priced)


def _by_cluster(priced: _Priced) -> Array:
    """A copy of the buffer, as [cluster, row]."""
    table = priced.buffer.swapaxes(0, 1).copy()
    return table.reshape(len(table), -1)[:, : len(priced.rows)]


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
