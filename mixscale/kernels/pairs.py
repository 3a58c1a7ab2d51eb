"""Two categorical columns in one code, so that a pass looks up and counts half as many cells.

Neighbouring columns become one, with a slot for each pair of their slots. That changes how a row's
costs are rounded, so pairs serve only to fit a large table, and never to label a row.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from mixscale.arrays import Array
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.intrinsics import WIDTH, IntrinsicCall, instruction, shuffled
from mixscale.kernels.jit import kernel
from mixscale.kernels.totals import Totals

# With more slots than this, their costs and counts would leave the processor's nearest caches.
_MOST_SLOTS = 2**11


class Pairs:
    """Puts costs and rows in pairs, and takes totals out of them. Where that would not pay, it does nothing."""

    def __init__(self, slots: Slots) -> None:
        self._slots, sizes = slots, np.diff(slots.gaps, prepend=-1)
        # A last column without a partner is paired with one that has a single slot.
        sizes = np.append(sizes, np.ones(len(sizes) % 2, np.intp)).reshape(-1, 2)
        self._sizes, counts = sizes, sizes.prod(axis=1)
        self._used = len(slots.gaps) > 1 and slots.dtype == np.uint8 and counts.sum() <= _MOST_SLOTS
        if not self._used:
            return
        starts = np.append(slots.starts, np.full(len(slots.starts) % 2, len(slots))).reshape(-1, 2)
        # For each slot of a pair, its slot in each column. The missing partner has the slot after the last.
        self._parts = np.hstack(
            [
                first[:, None] + np.indices(size.tolist()).reshape(2, -1)
                for first, size in zip(starts, sizes, strict=True)
            ]
        )
        partnered = starts[:, 1] < len(slots)
        offsets = np.cumsum(counts) - counts - starts[:, 0] * sizes[:, 1] - starts[:, 1] * partnered
        factors = np.array([sizes[:, 1], partnered, offsets]).astype(np.uint16)
        factors = np.pad(factors, [(0, 0), (0, -len(sizes) % WIDTH)])
        self._factors = np.ascontiguousarray(factors.reshape(3, -1, WIDTH).swapaxes(0, 1))

    def costs(self, costs: Costs) -> Costs:
        if not self._used:
            return costs
        levels = np.pad(costs.levels, [(0, 0), (0, 1)])
        return replace(costs, levels=levels[:, self._parts[0]] + levels[:, self._parts[1]])

    def rows(self, rows: Block) -> Block:
        if not self._used:
            return rows
        shape = len(rows), len(self._sizes)
        codes = np.empty(shape[0] * shape[1] + WIDTH, np.uint16)
        _pair_codes(rows.codes, self._factors, shape[1], codes)
        return replace(rows, codes=codes[:-WIDTH].reshape(shape))

    def totals(self, totals: Totals) -> Totals:
        """The totals of paired rows, by the columns' own slots."""
        if not self._used:
            return totals
        levels = np.zeros((len(totals.levels), len(self._slots) + 1))
        for part in self._parts:
            np.add.at(levels.T, part, totals.levels.T)
        return replace(totals, levels=np.ascontiguousarray(levels[:, :-1]))


UNPAIRED = Pairs(Slots(()))


@instruction(5, types.void)
def _pair_sixteen(call: IntrinsicCall, builder: Any) -> None:
    """(pairs, position, codes, position, factors): write 8 pairs."""
    narrow, wide = ir.VectorType(ir.IntType(8), 2 * WIDTH), ir.VectorType(ir.IntType(16), WIDTH)
    codes = builder.load(
        builder.bitcast(call.item(2, call.number(3)), narrow.as_pointer()), align=1
    )
    left, right, total = (
        builder.load(call.group(4, ir.IntType(64)(i), wide), align=2) for i in range(3)
    )
    for first, factor in enumerate([left, right]):
        half = shuffled(builder, codes, codes, list(range(first, 2 * WIDTH, 2)))
        total = builder.add(total, builder.mul(builder.zext(half, wide), factor))
    builder.store(total, builder.bitcast(call.item(0, call.number(1)), wide.as_pointer()), align=2)


@kernel
def _pair_codes(codes: Array, factors: Array, count: int, pairs: Array) -> None:
    """A pair is left * factors[0] + right * factors[1] + factors[2], modulo 2 ** 16."""
    rows, columns = codes.shape
    # The last rows go one cell at a time, since 16 cells from there would reach beyond the codes.
    whole = max(rows - 2 * WIDTH // columns - 1, 0)
    # Backward, so that what a row's last group writes beyond the row is overwritten.
    for group in range(len(factors) - 1, -1, -1):
        own = factors[group]
        for row in range(whole):
            position, first = row * count + group * WIDTH, row * columns + 2 * group * WIDTH
            _pair_sixteen(pairs, position, codes, first, own)
    for row in range(whole, rows):
        for j in range(count):
            by, other, offset = factors[j // WIDTH, :, j % WIDTH]
            left, right = codes[row, 2 * j], codes[row, min(2 * j + 1, columns - 1)]
            pairs[row * count + j] = left * by + right * other + offset
