"""Random numbers keyed by seed and row, so that they do not depend on how rows are grouped."""

from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.jit import inline, kernel

# For so few rows, NumPy has finished long before a kernel could be compiled.
_FEW_ROWS = 2**14


def stream_key(seed: int, purpose: str) -> np.uint64:
    """A key for one use of the user's seed."""
    return np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)[0]


def _draw(key: np.uint64, row: Any) -> Any:
    """A row's draw from [0, 1), by the SplitMix64 generator; or an array of rows' draws."""
    x = key + np.uint64(row) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


_uniform = inline(_draw)


def uniform_draws(key: np.uint64, rows: Array) -> Array:
    """One draw for each row number."""
    return _draw(key, rows)


def rows_drawn(key: np.uint64, block: Block, chances: Array | float) -> tuple[Array, Array]:
    """The block's rows whose draws fall below their chances, and those draws.

    It gives what `uniform_draws` would, without an array of draws for the many rows that lose.
    """
    if len(block.skipped) or len(block) <= _FEW_ROWS:
        draws = uniform_draws(key, block.first_row + block.positions())
        rows = np.flatnonzero(draws < chances)
        return rows, draws[rows]
    rows, each = np.empty(len(block), np.intp), np.atleast_1d(np.asarray(chances, np.float64))
    rows = rows[: _find_winners(key, block.first_row, each, rows)].copy()
    return rows, uniform_draws(key, block.first_row + rows)


@kernel
def _find_winners(key: np.uint64, first_row: int, chances: Array, rows: Array) -> int:
    """`chances` has one for each row, or one for all."""
    found, step = 0, np.uint64(len(chances) > 1)
    for i in range(len(rows)):
        # A loser is overwritten by the next row. A branch on a random draw cannot be predicted.
        rows[np.uint64(found)] = i
        found += _uniform(key, first_row + i) < chances[np.uint64(i) * step]
    return found
