"""The compiled loops that add rows up by cluster, and check them against the rules.

A rule is one bit of a 64-bit mask. A row's bit stays set while the row meets the rule's conditions.
An empty array of weights means that every row weighs 1.
"""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.compiling import kernel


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
def add_codes(codes: Array, labels: Array, weights: Array, counts: Array) -> None:
    """Add each row's weight to counts[cluster, slot], for each of its slots."""
    for row in range(len(labels)):
        cluster, weight = np.uint32(labels[row]), weights[row] if len(weights) else 1.0
        for j in range(codes.shape[1]):
            counts[cluster, codes[row, j]] += weight


@kernel
def check_numbers(values: Array, cuts: Array, passes: Array, masks: Array) -> None:
    """Clear the bits of the rules that a column's values break.

    `passes` has the rules that survive a value with 0, 1, ... cuts at or below it, and then a gap.
    """
    for row in range(len(masks)):
        value, place = values[row], 0
        for cut in cuts:
            place += value >= cut
        masks[row] &= passes[np.uint32(place if value == value else len(cuts) + 1)]


@kernel
def check_codes(codes: Array, passes: Array, masks: Array) -> None:
    """Clear the bits of the rules that a column's levels break. `passes` is by slot."""
    for row in range(len(masks)):
        masks[row] &= passes[codes[row]]


@kernel
def add_matches(masks: Array, labels: Array, weights: Array, first: int, totals: Array) -> None:
    """Add to totals[rule] the weight that it matches outside its own cluster, and inside it."""
    for row in range(len(masks)):
        mask, weight = masks[row], weights[row] if len(weights) else 1.0
        for bit in range(len(totals)):
            met = np.int64((mask >> np.uint64(bit)) & np.uint64(1))
            totals[bit, np.uint32(labels[row] == first + bit)] += weight * met
