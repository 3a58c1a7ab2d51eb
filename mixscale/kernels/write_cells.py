"""Writing the columns of a batch into a draft or a block."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.jit import inline, kernel

# Only new rows can lie this many deviations out. The cap keeps their squares within float32.
_FARTHEST = 1e12
_LARGEST_FLOAT32 = 3e38


@inline
def _within(value: float, most: float) -> float:
    """The value, capped either way. NaN stays NaN."""
    value = most if value > most else value
    return -most if value < -most else value


@kernel
def put_numbers(values: Array, origin: float, scale: float, numbers: Array, column: int) -> int:
    """Standardise in float64, then narrow. Returns the number of gaps, infinities included."""
    gaps, inverse, cells = 0, 1 / scale, numbers[:, column]
    for row in range(len(values)):
        finite = abs(values[row]) < np.inf
        cells[row] = _within((values[row] - origin) * inverse, _FARTHEST) if finite else np.nan
        gaps += not finite
    return gaps


@kernel
def put_offsets(values: Array, origin: float, offsets: Array) -> None:
    """Centre in float64, then narrow. An infinity becomes a gap."""
    for row in range(len(values)):
        finite = abs(values[row]) < np.inf
        offsets[row] = _within(values[row] - origin, _LARGEST_FLOAT32) if finite else np.nan


@kernel
def scale_offsets(
    offsets: Array, chosen: Array, scales: Array, numbers: Array, gaps: Array, room: Array
) -> None:
    """Fill each column of `numbers` from its chosen row of `offsets`, and count its gaps.

    A run of each column is scaled into `room` first, since that much can use vector instructions.
    """
    for first in range(0, len(numbers), len(room)):
        tile = numbers[first : first + len(room)]
        for j in range(len(chosen)):
            given, cells, inverse, missing = (
                offsets[chosen[j]][first:],
                tile[:, j],
                1 / scales[j],
                0,
            )
            for row in range(len(tile)):
                room[row] = _within(given[row] * inverse, _FARTHEST)
                missing += given[row] != given[row]
            for row in range(len(tile)):
                cells[row] = room[row]
            gaps[j] += missing


@kernel
def put_levels(positions: Array, slots: Array, gap: int, codes: Array, column: int) -> int:
    """Map positions in a batch's dictionary to slots. Returns the number of gaps."""
    gaps, cells = 0, codes[:, column]
    for row in range(len(positions)):
        slot = slots[np.uint32(positions[row])]
        cells[row] = slot
        gaps += slot == gap
    return gaps
