"""Labelling blocks with a fitted model."""

from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Assignment, Pass


@dataclass(frozen=True)
class Scorer:
    """Labels blocks with the clusters' final numbers."""

    prepared: Pass
    numbers: Array

    def assign(self, block: Block, memberships: bool = False) -> Assignment:
        return self.prepared.assign(block, memberships, self.numbers)

    def labels(self, block: Block) -> Array:
        return self.assign(block).labels

    def terms(self, block: Block) -> Array:
        return self.assign(block).terms

    def memberships(self, block: Block) -> Array:
        return np.asarray(self.assign(block, memberships=True).memberships, np.float64, order="C")

    def prices(self, block: Block) -> Array:
        return self.prepared.prices(block)[:, np.argsort(self.numbers)].astype(np.float64)
