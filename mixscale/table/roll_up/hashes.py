"""64-bit hashes of cells that are the same on every machine and with every library's version.

Polars' own hash promises neither. Workers that disagreed would split a key's events without a word.
"""

import numpy as np
import pyarrow as pa
from pyarrow import types

from mixscale.arrays import Array
from mixscale.columns.cells import to_numpy

_WORD = 8
# By the bytes of a cell that are left: the bits of a word that belong to it.
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(_WORD + 1)], np.uint64)


def hashed(values: pa.Array) -> Array:
    """A hash of each value. That of a null means nothing."""
    kind = values.type
    if types.is_dictionary(kind):
        return np.append(hashed(values.dictionary), np.uint64(0))[to_numpy(values.indices, -1)]
    if types.is_floating(kind):
        # Adding 0 makes -0 into 0.
        return mixed((to_numpy(values, 0, np.float64) + 0.0).view(np.uint64))
    if types.is_integer(kind) or types.is_temporal(kind):
        return mixed(to_numpy(values).astype(np.uint64))
    if types.is_decimal(kind) or types.is_boolean(kind):
        values = values.cast(pa.string())
    return _of_bytes(values.cast(pa.large_binary()))


def mixed(words: Array) -> Array:
    """The words with their bits stirred, by SplitMix64's finaliser. No two give the same result."""
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def _of_bytes(cells: pa.Array) -> Array:
    """Take in eight bytes of every cell at a time."""
    if not len(cells):
        return np.empty(0, np.uint64)
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1, cells.offset * 8)
    text = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    padded = np.concatenate([text, np.zeros(_WORD, np.uint8)])
    # The word that starts at each byte.
    words = np.ndarray(len(text) + 1, "<u8", padded, strides=(1,))
    places, left = bounds[:-1] - bounds[0], np.diff(bounds)
    hashes, rows = mixed(left.astype(np.uint64)), np.arange(len(cells))
    while len(rows):
        hashes[rows] = mixed(hashes[rows] ^ (words[places] & _MASKS[np.minimum(left, _WORD)]))
        longer = left > _WORD
        rows, places, left = rows[longer], places[longer] + _WORD, left[longer] - _WORD
    return hashes
