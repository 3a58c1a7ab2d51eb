"""Writing the columns of a batch into a draft or a block."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.intrinsics import fetch, lesser
from mixscale.kernels.jit import inline, kernel

# Only new rows can lie this many deviations out. The cap keeps their squares within float32.
_FARTHEST = 1e12
_LARGEST_FLOAT32 = 3e38
# Of numbers, [column, row]. Its lines are no power of two long, or they would share their places in the cache.
TILE = 16, 1008
_TILE_ROWS, _ROWS_AHEAD = 256, 24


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
    pairs: Array,
    origins: Array,
    scales: Array,
    numbers: Array,
    gaps: Array,
    room: Array,
) -> None:
    """Standardise `values[j, skip + row]` in float64 into `numbers[row, column]`, for each (j, column) in `pairs`.

    Infinities count as gaps. A tile of values is scaled into `room` first, since that much can use
    vector instructions. It is then written by rows: down one column of a wide block, each cell would
    miss the cache.
    """
    most_columns, most_rows = room.shape
    for first in range(0, len(numbers), most_rows):
        rows = lesser(most_rows, len(numbers) - first)
        for start in range(0, len(pairs), most_columns):
            tile = pairs[start : start + most_columns]
            for i in range(len(tile)):
                j, column, missing = tile[i, 0], tile[i, 1], 0
                origin, inverse = origins[column], 1 / scales[column]
                for row in range(rows):
                    value = values[j, np.uint64(skip + first + row)]
                    finite = abs(value) < np.inf
                    room[i, row] = (
                        _within((value - origin) * inverse, _FARTHEST) if finite else np.nan
                    )
                    missing += not finite
                gaps[column] += missing
            left, right = np.int64(tile[0, 1]), np.int64(tile[len(tile) - 1, 1])
            for row in range(rows):
                later = (first + row + _ROWS_AHEAD) * numbers.shape[1]
                fetch(numbers, later + left)
                fetch(numbers, later + right)
                for i in range(len(tile)):
                    numbers[np.uint64(first + row), tile[i, 1]] = room[i, row]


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
    for first in range(0, len(codes), _TILE_ROWS):
        for j in range(len(columns)):
            if columns[j] < 0:
                continue
            column, missing = np.uint64(columns[j]), 0
            start, gap = np.uint64(starts[j]), gap_slots[column]
            for row in range(lesser(_TILE_ROWS, len(codes) - first)):
                place = np.uint64(first + row)
                codes[place, column] = slot = slots[start + positions[j, np.uint64(skip) + place]]
                missing += slot == gap
            gaps[column] += missing
