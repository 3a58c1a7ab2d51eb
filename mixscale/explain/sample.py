"""The labelled rows that quantiles, rules and pictures come from: all of a small table, or a sample."""

from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.true_cells import Gatherer
from mixscale.kernels.block import Block
from mixscale.kernels.draws import rows_drawn, stream_key
from mixscale.model.scorer import Scorer
from mixscale.parallel.rows import BlockSource
from mixscale.table.table import Partition

MOST_ROWS = 2**16
_MOST_CELLS = 2**22
# Rows for each cluster.
_ENOUGH, _FEWEST = 200, 30


class Drawn(NamedTuple):
    """Labelled rows. A row's weight includes the rows that it stands for."""

    blocks: tuple[Block, Block]
    # Positions in the input.
    rows: Array
    labels: Array
    weights: Array
    terms: Array
    # As `Assignment.odd`, and -1 throughout if the model marks no outliers.
    odd: Array

    @classmethod
    def joined(cls, parts: list["Drawn"]) -> "Drawn":
        blocks, *arrays = zip(*parts, strict=True)
        fitted, beside = (Block.joined(same) for same in zip(*blocks, strict=True))
        return cls((fitted, beside), *map(np.concatenate, arrays))


def rows_to_draw(columns: int) -> int:
    """A table with no more rows than this is taken whole."""
    return min(MOST_ROWS, _MOST_CELLS // columns)


def chances_by_cluster(sizes: list[int], columns: int) -> Array:
    """Each cluster gives about as many rows, so that a small one is known as well as a large one."""
    quota = rows_to_draw(columns) / len(sizes)
    # Many clusters get some more rows than their part, but memory must not grow with their number.
    quota = max(quota, min(2 * _MOST_CELLS / columns / len(sizes), _ENOUGH), _FEWEST)
    return np.where(np.greater(sizes, quota), quota / np.maximum(sizes, 1), np.inf)


@dataclass(frozen=True)
class Drawer:
    """The task that draws from one partition."""

    source: BlockSource
    scorer: Scorer
    gatherer: Gatherer
    # By cluster, for a row of weight 1. Heavier rows are drawn more often.
    chances: Array
    seed: int

    def __call__(self, partition: Partition) -> list[Drawn]:
        fields = self.gatherer.fields
        batches = partition.read(fields) if fields else repeat(None)
        drawn = []
        with partition.blamed():
            for block, batch in zip(self.source.blocks(partition), batches, strict=False):
                # Only the rows that would be drawn in some cluster need to be labelled here.
                near, draws = self._near(block)
                labels, terms, _, odd = self.scorer.assign(block.take(near))
                kept = draws < self.chances[labels]
                rows, labels = near[kept], labels[kept]
                fitted = block.take(rows)
                drawn.append(
                    Drawn(
                        (fitted, self.gatherer.beside(batch, block, rows)),
                        block.first_row + (block.positions()[rows] if len(block.skipped) else rows),
                        labels,
                        np.maximum(fitted.row_weights(), 1 / self.chances[labels]),
                        terms[kept],
                        np.full(len(rows), -1) if odd is None else odd[kept],
                    )
                )
        return drawn

    def _near(self, block: Block) -> tuple[Array, Array]:
        """The rows that the highest chance would draw, and their draws for a weight of 1."""
        key, chance, weights = stream_key(self.seed, "explain"), self.chances.max(), block.weights
        if not len(weights):
            return rows_drawn(key, block, chance)
        chances = np.multiply(chance, weights, np.zeros(len(block)), where=weights > 0)
        near, draws = rows_drawn(key, block, chances)
        return near, draws / weights[near]
