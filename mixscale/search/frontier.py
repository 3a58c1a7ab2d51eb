"""Passes that skip the rows which cannot change cluster.

At p = 2, moving a centre by d changes the root of a row's cost by at most d. So while every centre
stays within its reach of an anchor, most rows are decided. They are added up once, and each pass
prices only the rest: the frontier. The split follows from the anchor alone, so any worker can
rebuild it to the bit.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.hard_tally import HardTally
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.parallel.rows import BlockSource, TableRows
from mixscale.search.sample import SAMPLE_ROWS
from mixscale.table.table import Partition

# A centre may move by this many of the sample's standard errors, or this many of its last step.
_ERRORS, _STEPS = 3.0, 3.0
# A frontier with a larger share of the rows takes longer to copy than it saves.
_MOST_UNDECIDED = 0.5
# Room for float32's rounding, as a share of a centre's distance from the origin.
_ROUNDING = 1e-5
# The `first_row` of the cached block that carries the decided rows' totals in place of weights.
_TOTALS = -1


@dataclass(frozen=True)
class Anchor:
    """Centres, and how far each may move from there."""

    centres: Array
    reach: Array

    @classmethod
    def around(cls, costs: Costs, source: Totals, before: Costs | None) -> "Anchor":
        """An anchor at these costs, which were made from `source` and follow the costs `before`."""
        sizes = np.maximum(source.sizes, 1e-300)
        within = (source.squares_about(costs.centres) * costs.rates**2).sum(axis=1) / sizes
        reach = _ERRORS * np.sqrt(within * sizes.sum() / (sizes * SAMPLE_ROWS))
        if before is not None:
            reach = np.maximum(reach, _STEPS * _distances(costs, before.centres))
        return cls(costs.centres, reach)

    def holds(self, costs: Costs, before: Costs) -> bool:
        """Whether the anchor of the costs `before` serves these too."""
        same = np.array_equal(costs.levels, before.levels)
        return same and bool((_distances(costs, self.centres) <= self.reach).all())

    def decides_most(self, sample: Block, costs: Costs) -> bool:
        """Whether so many rows are decided that copying the others pays.

        Among hundreds of columns few are, since a row then lies almost as far from one centre as from the next.
        """
        undecided = Pass(costs).set_decided_aside(sample, self.reach, HardTally(costs, None))
        weights = sample.row_weights()
        return bool(weights[undecided].sum() < _MOST_UNDECIDED * weights.sum())


def totals_within(rows: TableRows, title: str, anchor: Anchor, costs: Costs) -> Totals:
    """One pass, for costs that the anchor holds."""
    task = _FrontierPass(rows.source, anchor, costs)
    return rows.runner.fold(title, task, rows.partitions, Totals.merge)


class _FrontierPass:
    def __init__(self, source: BlockSource, anchor: Anchor, costs: Costs) -> None:
        self.source, self.costs = source, costs
        self.now, self.then = Pass(costs), Pass(replace(costs, centres=anchor.centres))
        self.reach = anchor.reach + _ROUNDING * _distances(
            replace(costs, centres=anchor.centres), 0
        )
        parts = anchor.centres, anchor.reach, costs.levels
        self.name = hashlib.blake2b(b"".join(part.tobytes() for part in parts)).digest()

    def __call__(self, partition: Partition) -> Totals:
        cache, packed = self.source.cache().aside(self.name), []

        def frontier() -> Iterator[Block]:
            for block in cache.blocks(
                partition.index, lambda: self._split(self.source.blocks(partition))
            ):
                if block.first_row == _TOTALS:
                    packed.append(block.weights)
                else:
                    yield block

        return self.now.totals(frontier()).merge(self._unpacked(packed[0]))

    def _split(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The frontier of each block, and then the totals of all other rows."""
        tally = HardTally(self.costs, None)
        for block in blocks:
            yield block.take(self.then.set_decided_aside(block, self.reach, tally))
        totals = tally.totals()
        columns = totals.sizes, totals.observed, totals.sums, totals.squares, totals.levels
        yield Block(np.empty((0, 0)), np.empty((0, 0)), np.column_stack(columns).ravel(), _TOTALS)

    def _unpacked(self, packed: Array) -> Totals:
        costs = self.costs
        ends = 1 + costs.centres.shape[1] * np.arange(4)
        sizes, observed, sums, squares, levels = np.hsplit(packed.reshape(len(costs), -1), ends)
        totals = Totals(0.0, sizes[:, 0], observed, sums, squares, levels)
        numeric = totals.squares_about(costs.centres) * costs.rates**2
        return replace(totals, objective=float(numeric.sum() + (levels * costs.levels).sum()))


def _distances(costs: Costs, centres: Array | float) -> Array:
    return np.linalg.norm((costs.centres - centres) * costs.rates, axis=1)
