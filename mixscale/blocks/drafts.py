"""Drafts: batches made compact while the table is profiled, so that it need not be decoded again.

A block needs each column's scale and levels, which are known only once every row has been seen. A
draft needs neither. Its numbers are centred but not scaled, and its codes are its batch's own.
"""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.bands import BatchCells, LevelBand
from mixscale.columns.cells import frozen
from mixscale.kernels.write_cells import put_offsets


@dataclass(frozen=True)
class Draft:
    """One batch, or a share of the columns of a long one."""

    # float32 [column, row]: each value less its column's origin, and NaN for a gap.
    offsets: Array
    # Unsigned [column, row]: positions in the batch's own lists of names.
    positions: Array
    # The rest of each band of levels, as bytes, so that it counts against the memory limit and can go to disk.
    names: Array
    # As in a block.
    weights: Array
    first_row: int
    # The names of the columns of `offsets`, and the rows of each block that is to be made.
    numeric: tuple[str, ...]
    sizes: Sequence[int]

    def levels(self) -> Iterator[LevelBand]:
        """The cells of the columns of levels."""
        first = 0
        for band in pickle.loads(self.names.data):
            own = self.positions[first : (first := first + len(band.columns))]
            yield band._replace(codes=frozen(own))


def drafted(
    cells: BatchCells, origins: Mapping[str, float], first_row: int, sizes: Sequence[int]
) -> Draft:
    """A batch's draft. `origins` has one for each of its numeric columns."""
    numeric = tuple(name for names in cells.numbers for name in names)
    offsets, first = np.empty((len(numeric), cells.rows), np.float32), 0
    for names, values in cells.numbers.items():
        own = np.array([origins[name] for name in names])
        put_offsets(values, own, offsets[first : (first := first + len(names))])
    # Ordered levels are in the draft as numbers.
    bands = [band for band in cells.levels if band.columns[0] not in origins]
    codes = [band.codes for band in bands] or [np.empty((0, cells.rows), np.uint8)]
    positions = np.concatenate(codes) if codes[1:] else codes[0]
    rest = [band._replace(codes=np.empty(0)) for band in bands]
    lists = np.frombuffer(pickle.dumps(rest), np.uint8)
    weights = np.empty(0) if cells.weights is None else cells.weights.copy()
    return Draft(offsets, positions, lists, weights, first_row, numeric, sizes)
