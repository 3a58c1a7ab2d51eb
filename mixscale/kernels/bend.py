"""Bending numbers: long tails are drawn in, so that no few cells decide the clusters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.jit import kernel
from mixscale.kernels.lanes import ROWS, absolute, larger, multiply_add, root, smaller, where_below
from mixscale.kernels.patches import load, store
from mixscale.kernels.powers import LN2, log2


@dataclass(frozen=True)
class Bend:
    """By numeric column: z = (clip(asinh((x - middle) / width), -cap, cap) - mean) / scale.

    asinh is all but straight near the middle, and a logarithm far from it on either side.
    """

    middles: Array
    widths: Array
    means: Array
    scales: Array
    cap: float

    def __call__(self, rows: Block) -> Block:
        """The rows with their numbers bent. Gaps stay gaps."""
        if not (size := rows.numbers.size):
            return rows
        cells = np.empty(-(-size // ROWS) * ROWS, np.float32)
        cells[:size], cells[size:] = rows.numbers.reshape(-1), 0
        bend_cells(cells, self._tiled, math.sinh(self.cap))
        return replace(rows, numbers=cells[:size].reshape(rows.numbers.shape))

    def undone(self, bent: Array) -> Array:
        """The values that are bent to these."""
        return self.middles + self.widths * np.sinh(bent * self.scales + self.means)

    @cached_property
    def _tiled(self) -> Array:
        """The figures, repeated so that they line up with any whole patch of a block's cells."""
        figures = self.middles, 1 / self.widths, LN2 / self.scales, -self.means / self.scales
        return np.tile(np.array(figures, np.float32), ROWS)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_tiled"}


@kernel
def bend_cells(cells: Array, figures: Array, farthest: float) -> None:
    """Bend a block's cells in place, 32 at a time whatever their rows and columns."""
    period, place = figures.shape[1] // ROWS, 0
    for index in range(len(cells) // ROWS):
        u = (load(cells, index) - load(figures[0], place)) * load(figures[1], place)
        u = larger(-farthest, smaller(farthest, u))
        bits = log2(absolute(u) + root(multiply_add(u, u, 1)))
        # The logarithm loses a NaN, and u - u brings it back.
        bits = where_below(u, 0, 0 - bits, bits) + (u - u)
        store(cells, index, multiply_add(bits, load(figures[2], place), load(figures[3], place)))
        place = place + 1 if place + 1 < period else 0
