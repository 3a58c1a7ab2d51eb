"""Drafts: batches made compact while the table is profiled, so that it need not be decoded again.

A block needs each column's scale and levels, which are known only once every row has been seen. A
draft needs neither. Its numbers are centred but not scaled, and its codes are its batch's own.
"""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.cells import BatchCells, Levels, frozen
from mixscale.kernels.write_cells import put_offsets


@dataclass(frozen=True)
class Draft:
    """One batch."""

    # float32 [column, row]: each value less its column's origin, and NaN for a gap.
    offsets: Array
    # Unsigned [column, row]: positions in the batch's own lists of names.
    positions: Array
    # Those lists, as bytes, so that they count against the memory limit and can go to disk.
    names: Array
    # As in a block.
    weights: Array
    first_row: int

    def __len__(self) -> int:
        return self.offsets.shape[1]

    def levels(self) -> list[Levels]:
        """Each categorical column's cells."""
        names = pickle.loads(self.names.data)
        return [Levels(codes, *own) for codes, own in zip(self.positions, names, strict=True)]


@dataclass(frozen=True)
class Drafter:
    """Which columns a draft holds, in their order."""

    origins: Mapping[str, float]
    categorical: Sequence[str]

    def __call__(self, cells: BatchCells, first_row: int) -> Draft:
        offsets = np.empty((len(self.origins), cells.rows), np.float32)
        for own, (name, origin) in zip(offsets, self.origins.items(), strict=True):
            put_offsets(frozen(cells.numbers[name]), origin, own)
        levels = [cells.levels[name] for name in self.categorical]
        narrowest = np.min_scalar_type(max((len(column.names) for column in levels), default=0))
        positions = np.empty((len(levels), cells.rows), narrowest)
        for own, column in zip(positions, levels, strict=True):
            own[:] = column.codes
        names = pickle.dumps([(column.names, column.kind) for column in levels])
        weights = np.empty(0) if cells.weights is None else cells.weights.copy()
        return Draft(offsets, positions, np.frombuffer(names, np.uint8), weights, first_row)
