"""The compiled loops that add rows up by cluster, and check them against the rules.

A rule is one bit of a 64-bit mask. A row's bit stays set while the row meets the rule's conditions.
An empty array of weights means that every row weighs 1.
"""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.hard_tally import weight_of
from mixscale.kernels.jit import kernel


@kernel
def add_numbers(numbers: Array, labels: Array, weights: Array, totals: Array) -> None:
    """Add to totals[cluster, column] the weighted sum of the values, and their weight."""
    for row in range(len(labels)):
        cluster, weight = np.uint32(labels[row]), weights[row] if len(weights) else 1.0
        for j in range(numbers.shape[1]):
            value = numbers[row, j]
            known = value == value
            totals[cluster, j, 0] += weight * value if known else 0.0
            totals[cluster, j, 1] += weight if known else 0.0


@kernel
def check_numbers(
    values: Array, cuts: Array, passes: Array, masks: Array, room: tuple[Array, Array]
) -> None:
    """Clear the bits of the rules that a column's values break.

    `passes` has the rules that survive a value with 0, 1, ... cuts at or below it, and then a gap.
    `room` is for a run of values and of masks. Within a run, the work becomes vector instructions.
    """
    cells, left = room
    lowest, gap = passes[0], passes[len(cuts) + 1]
    for first in range(0, len(masks), len(cells)):
        given, own = values[first:], masks[first : first + len(cells)]
        for row in range(len(own)):
            cells[row] = given[row]
        for row in range(len(own)):
            left[row] = lowest if cells[row] == cells[row] else gap
        for i in range(len(cuts)):
            cut, change = cuts[i], passes[i] ^ passes[i + 1]
            for row in range(len(own)):
                left[row] ^= change if cells[row] >= cut else np.uint64(0)
        for row in range(len(own)):
            own[row] &= left[row]


@kernel
def check_codes(codes: Array, passes: Array, masks: Array) -> None:
    """Clear the bits of the rules that a column's levels break. `passes` is by slot."""
    for row in range(len(masks)):
        masks[row] &= passes[codes[row]]


@kernel
def add_masks(masks: Array, shift: int, labels: Array, weights: Array, totals: Array) -> None:
    """Add each row's weight to totals[cluster, one byte of its mask]."""
    for row in range(len(masks)):
        byte = (masks[row] >> np.uint64(shift)) & np.uint64(255)
        totals[np.uint32(labels[row]), byte] += weight_of(weights, row)
