"""Drafts: batches made compact while the table is profiled, so that it need not be decoded again.

A block needs each column's scale and levels, which are known only once every row has been seen. A
draft needs neither. Its numbers are centred but not scaled, and its codes are its batch's own.
"""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.bands import BatchCells, LevelBand
from mixscale.columns.cells import frozen
from mixscale.kernels.write_cells import put_offsets


@dataclass(frozen=True)
class Draft:
    """One batch."""

    # float32 [column, row]: each value less its column's origin, and NaN for a gap.
    offsets: Array
    # Unsigned [column, row]: positions in the batch's own lists of names.
    positions: Array
    # The rest of each band of levels, as bytes, so that it counts against the memory limit and can go to disk.
    names: Array
    # As in a block.
    weights: Array
    first_row: int

    def __len__(self) -> int:
        return self.offsets.shape[1]

    def levels(self) -> Iterator[LevelBand]:
        """The cells of the columns of levels."""
        first = 0
        for band in pickle.loads(self.names.data):
            own = self.positions[first : (first := first + len(band.columns))]
            yield band._replace(codes=frozen(own))


@dataclass(frozen=True)
class Drafter:
    """Drafts the batches of a survey."""

    # Of the survey's numbers, in their order.
    origins: Mapping[str, float]

    def __call__(self, cells: BatchCells, first_row: int) -> Draft:
        offsets, first = np.empty((len(self.origins), cells.rows), np.float32), 0
        for names, values in cells.numbers.items():
            origins = np.array([self.origins[name] for name in names])
            put_offsets(values, origins, offsets[first : (first := first + len(names))])
        # Ordered levels are in the draft as numbers.
        bands = [band for band in cells.levels if band.columns[0] not in self.origins]
        positions = np.concatenate(
            [np.empty((0, cells.rows), np.uint8), *(band.codes for band in bands)]
        )
        lists = pickle.dumps([band._replace(codes=np.empty(0)) for band in bands])
        weights = np.empty(0) if cells.weights is None else cells.weights.copy()
        return Draft(offsets, positions, np.frombuffer(lists, np.uint8), weights, first_row)
