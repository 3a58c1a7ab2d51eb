"""Writing the columns of a batch into a draft or a block."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.intrinsics import lesser
from mixscale.kernels.jit import inline, kernel

# Only new rows can lie this many deviations out. The cap keeps their squares within float32.
_FARTHEST = 1e12
_LARGEST_FLOAT32 = 3e38
TILE_ROWS = 256


@inline
def _within(value: float, most: float) -> float:
    """The value, capped either way. NaN stays NaN."""
    value = most if value > most else value
    return -most if value < -most else value


@kernel
def put_offsets(values: Array, origins: Array, offsets: Array) -> None:
    """Centre `values[column, row]` in float64, then narrow. An infinity becomes a gap."""
    for j in range(len(values)):
        origin = origins[j]
        for row in range(values.shape[1]):
            value = values[j, row]
            offsets[j, row] = (
                _within(value - origin, _LARGEST_FLOAT32) if abs(value) < np.inf else np.nan
            )


@kernel
def put_numbers(
    values: Array,
    skip: int,
    columns: Array,
    origins: Array,
    scales: Array,
    numbers: Array,
    gaps: Array,
    room: Array,
) -> None:
    """Standardise `values[j, skip + row]` in float64 into `numbers[row, columns[j]]`, unless that column is -1.

    Infinities count as gaps. A run of values is scaled into `room` first, since that much can use
    vector instructions, and its rows of the block stay in the nearest cache while each column is written.
    """
    for first in range(0, len(numbers), len(room)):
        count = lesser(len(room), len(numbers) - first)
        for j in range(len(columns)):
            if columns[j] < 0:
                continue
            column, missing = np.uint64(columns[j]), 0
            origin, inverse = origins[column], 1 / scales[column]
            for row in range(count):
                value = values[j, np.uint64(skip + first + row)]
                finite = abs(value) < np.inf
                room[row] = _within((value - origin) * inverse, _FARTHEST) if finite else np.nan
                missing += not finite
            for row in range(count):
                numbers[np.uint64(first + row), column] = room[row]
            gaps[column] += missing


@kernel
def put_levels(
    positions: Array,
    skip: int,
    columns: Array,
    starts: Array,
    slots: Array,
    gap_slots: Array,
    codes: Array,
    gaps: Array,
) -> None:
    """Put `slots[starts[j] + positions[j, skip + row]]` into `codes[row, columns[j]]`, unless that is -1."""
    for first in range(0, len(codes), TILE_ROWS):
        for j in range(len(columns)):
            if columns[j] < 0:
                continue
            column, missing = np.uint64(columns[j]), 0
            start, gap = np.uint64(starts[j]), gap_slots[column]
            for row in range(lesser(TILE_ROWS, len(codes) - first)):
                place = np.uint64(first + row)
                codes[place, column] = slot = slots[start + positions[j, np.uint64(skip) + place]]
                missing += slot == gap
            gaps[column] += missing
