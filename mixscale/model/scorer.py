"""Labelling blocks with a fitted model."""

from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Assignment, Pass


@dataclass(frozen=True)
class Scorer:
    """Gives each row of a block the segment of its cheapest component."""

    prepared: Pass
    # Each component's segment.
    numbers: Array

    @property
    def k(self) -> int:
        """The number of segments."""
        return int(self.numbers.max()) + 1

    def assign(self, block: Block, memberships: bool = False) -> Assignment:
        if self.k == len(self.numbers):
            return self.prepared.assign(block, memberships, self.numbers)
        found = self.prepared.assign(block, memberships)
        found = found._replace(labels=self.numbers.take(found.labels))
        if found.memberships is None:
            return found
        # Rounding can take a sum of shares just past 1.
        shares = np.minimum(self._by_segment(np.add, found.memberships), 1)
        return found._replace(memberships=shares)

    def labels(self, block: Block) -> Array:
        return self.assign(block).labels

    def terms(self, block: Block) -> Array:
        return self.assign(block).terms

    def memberships(self, block: Block) -> Array:
        return np.asarray(self.assign(block, memberships=True).memberships, np.float64, order="C")

    def prices(self, block: Block) -> Array:
        return self._by_segment(np.minimum, self.prepared.prices(block)).astype(np.float64)

    def _by_segment(self, combine: np.ufunc, table: Array) -> Array:
        """A table of [row, component] as one of [row, segment]."""
        parts = (table.T[self.numbers == segment] for segment in range(self.k))
        return np.array([combine.reduce(part) for part in parts]).T
