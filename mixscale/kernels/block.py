"""A block: rows encoded as the compact arrays that kernels read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mixscale.arrays import Array


@dataclass(frozen=True)
class Block:
    """Rows that take part in the clustering."""

    # float32 [row, column]: standardised values, NaN for a gap.
    numbers: Array
    # Unsigned [row, column]: slots, as `Slots` numbers them.
    codes: Array
    # float64 [row], or empty when every row weighs 1.
    weights: Array = field(default_factory=lambda: np.empty(0))
    # The input's rows from `first_row` on, but for those at the positions in `skipped`.
    first_row: int = 0
    skipped: Array = field(default_factory=lambda: np.empty(0, np.int64))

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Array | slice) -> "Block":
        """Some of the rows, cut loose from their place in the input."""
        weights = self.weights[rows] if len(self.weights) else self.weights
        return Block(
            _rows_of(self.numbers, rows), _rows_of(self.codes, rows), np.ascontiguousarray(weights)
        )

    def thinned(self, most: int, rng: np.random.Generator) -> "Block":
        """The rows that have weight; if there are too many, `most` of them, drawn by weight and unweighted."""
        weights = self.row_weights()
        if len(self) <= most:
            return self.take(weights > 0)
        # Evenly spaced draws take a row twice only where its weight demands that.
        order = rng.permutation(len(self))
        marks = (np.arange(most) + rng.random()) * weights.sum() / most
        drawn = self.take(
            order[
                np.minimum(
                    np.searchsorted(np.cumsum(weights[order]), marks, side="right"), len(self) - 1
                )
            ]
        )
        return Block(drawn.numbers, drawn.codes)

    def row_weights(self) -> Array:
        """One weight for each row."""
        return self.weights if len(self.weights) else np.ones(len(self))

    def positions(self) -> Array:
        """Each row's position, counted from `first_row`."""
        every = np.arange(len(self) + len(self.skipped))
        return np.delete(every, self.skipped) if len(self.skipped) else every

    def distinct_rows(self) -> Array:
        """The first of each set of equal rows that have weight, in order."""
        rows = np.flatnonzero(self.row_weights() > 0)
        numbers = np.nan_to_num(self.numbers[rows], nan=np.inf) + np.float32(0)
        cells = np.hstack([numbers.view(np.uint8), self.codes[rows].view(np.uint8)])
        firsts = np.unique(cells.view(f"V{cells.shape[1]}"), return_index=True)[1]
        return rows[np.sort(firsts)]

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        """The rows of several blocks as one."""
        weighted = any(len(block.weights) for block in blocks)
        return Block(
            np.concatenate([block.numbers for block in blocks]),
            np.concatenate([block.codes for block in blocks]),
            np.concatenate(
                [block.row_weights() if weighted else block.weights for block in blocks]
            ),
        )


def _rows_of(table: Array, rows: Array | slice) -> Array:
    if isinstance(rows, slice):
        return np.ascontiguousarray(table[rows])
    # For short rows, `take` is several times as quick as indexing.
    return table.take(np.flatnonzero(rows) if rows.dtype == bool else rows, axis=0)


@dataclass(frozen=True)
class Slots:
    """One numbering for the cells of all categorical columns.

    A column has a slot for each level, then one for rare and unseen levels, then one for a gap.
    Arrays over slots have them in their last dimension.
    """

    level_counts: tuple[int, ...]

    def __len__(self) -> int:
        return int(self.gaps[-1]) + 1 if self.level_counts else 0

    @cached_property
    def gaps(self) -> Array:
        """Each column's slot for a gap."""
        return np.cumsum(np.array(self.level_counts, np.intp) + 2) - 1

    @cached_property
    def rare(self) -> Array:
        """Each column's slot for rare and unseen levels."""
        return self.gaps - 1

    @cached_property
    def starts(self) -> Array:
        """Each column's first slot."""
        return self.rare - np.array(self.level_counts, np.intp)

    @cached_property
    def columns(self) -> Array:
        """Each slot's column."""
        return self.by_slot(np.arange(len(self.starts)))

    @cached_property
    def _widths(self) -> Array:
        return self.gaps - self.starts + 1

    @cached_property
    def observed(self) -> Array:
        """Whether each slot is a value, not a gap."""
        return np.arange(len(self)) != self.gaps[self.columns]

    @cached_property
    def named(self) -> Array:
        """Whether each slot is one level."""
        return np.arange(len(self)) < self.rare[self.columns]

    @property
    def dtype(self) -> np.dtype:
        """The narrowest type that holds every slot."""
        return np.min_scalar_type(max(len(self) - 1, 0))

    def by_column(self, values: Array, combine: np.ufunc = np.add) -> Array:
        """Add up, or otherwise combine, each column's slots."""
        return combine.reduceat(values, self.starts, axis=-1) if len(self) else values

    def by_slot(self, values: Array) -> Array:
        """Repeat each column's value for each of its slots."""
        return values.repeat(self._widths, axis=-1)

    def commonest(self, counts: Array) -> Array:
        """Each column's level with the highest count, the first of equals, as a slot."""
        counts = np.where(self.named, counts, -np.inf)
        best = np.flatnonzero(counts == self.by_slot(self.by_column(counts, np.maximum)))
        # Counted through all the clusters, as the best are.
        rows = len(self) * np.arange(math.prod(counts.shape[:-1])).reshape(*counts.shape[:-1], 1)
        return best[np.searchsorted(best, rows + self.starts)] - rows
