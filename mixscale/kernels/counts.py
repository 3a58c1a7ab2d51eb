"""Counting how often each code occurs."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.jit import kernel


def code_counts(codes: Array) -> Array:
    """As `np.bincount`, which would first widen every code, and holds Python's lock for half its time."""
    counts = np.zeros((int(codes.max(initial=0)) + 1, 4), np.int64)
    _count(codes, counts)
    return counts.sum(axis=1)


@kernel
def _count(codes: Array, counts: Array) -> None:
    """Neighbours go to different columns of `counts`, so a run of one code need not wait for its own sum."""
    whole = len(codes) // 4 * 4
    for first in range(0, whole, 4):
        counts[codes[np.uint64(first)], 0] += 1
        counts[codes[np.uint64(first + 1)], 1] += 1
        counts[codes[np.uint64(first + 2)], 2] += 1
        counts[codes[np.uint64(first + 3)], 3] += 1
    for last in range(whole, len(codes)):
        counts[codes[last], 0] += 1
