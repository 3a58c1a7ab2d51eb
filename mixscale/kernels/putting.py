"""Writing one column of a batch into a block."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.compiling import kernel

# Only new rows can lie this many deviations out. The cap keeps their squares within float32.
_FARTHEST = 1e12


@kernel
def put_numbers(values: Array, origin: float, scale: float, numbers: Array, column: int) -> int:
    """Standardise in float64, then narrow. Returns the number of gaps, infinities included."""
    gaps, inverse, cells = 0, 1 / scale, numbers[:, column]
    for row in range(len(values)):
        finite = abs(values[row]) < np.inf
        standard = min(max((values[row] - origin) * inverse, -_FARTHEST), _FARTHEST)
        cells[row] = standard if finite else np.nan
        gaps += not finite
    return gaps


@kernel
def put_levels(positions: Array, slots: Array, gap: int, codes: Array, column: int) -> int:
    """Map positions in a batch's dictionary to slots. Returns the number of gaps."""
    gaps, cells = 0, codes[:, column]
    for row in range(len(positions)):
        slot = slots[np.uint32(positions[row])]
        cells[row] = slot
        gaps += slot == gap
    return gaps
