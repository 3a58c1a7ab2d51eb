"""Blocks whose cells are still being written."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.bands import LevelBand
from mixscale.columns.cells import frozen
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.write_cells import TILE, put_levels, put_numbers


class Unfilled:
    """Blocks of consecutive rows. Each method writes some columns of them all."""

    def __init__(
        self, sizes: Sequence[int], numeric: int, slots: Slots, weights: Array, first_row: int
    ) -> None:
        self._numeric, self._slots = numeric, slots
        self._firsts = list(accumulate(sizes[:-1], initial=0))
        self.blocks = [
            Block(
                np.empty((rows, numeric), np.float32),
                np.empty((rows, len(slots.gaps)), slots.dtype),
                weights[first : first + rows].copy(),
                first_row + first,
            )
            for first, rows in zip(self._firsts, sizes, strict=True)
        ]
        # [block, column], numeric columns first.
        self.gaps = np.zeros((len(sizes), numeric + len(slots.gaps)), np.intp)

    def put_numbers(self, values: Array, columns: Array, origins: Array, scales: Array) -> None:
        """Standardise `values[j, row]` into the column `columns[j]`, unless that is -1."""
        used, room = np.flatnonzero(columns >= 0), np.empty(TILE, np.float32)
        pairs = np.column_stack([used, columns[used]]).astype(np.uint64)
        for first, block, gaps in zip(self._firsts, self.blocks, self.gaps, strict=True):
            put_numbers(frozen(values), first, pairs, origins, scales, block.numbers, gaps, room)

    def put_levels(self, band: LevelBand, columns: Array, slots: Array) -> None:
        """Write the band's `j`th column into `columns[j]`, unless that is -1. `slots` is by place."""
        table = band.starts, slots, self._slots.gaps
        for first, block, gaps in zip(self._firsts, self.blocks, self.gaps, strict=True):
            put_levels(band.codes, first, columns, *table, block.codes, gaps[self._numeric :])

    def put_bins(self, values: Array, column: int, edges: Array) -> None:
        """Write the bins of a column of numbers. A bin includes its upper edge."""
        gap = self._slots.gaps[column]
        slots = self._slots.starts[column] + np.searchsorted(edges, values)
        slots[~np.isfinite(values)] = gap
        for first, block, gaps in zip(self._firsts, self.blocks, self.gaps, strict=True):
            block.codes[:, column] = own = slots[first : first + len(block)]
            gaps[self._numeric + column] = np.count_nonzero(own == gap)
