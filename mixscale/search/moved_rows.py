"""Steps on the sample that add up only the rows that changed cluster.

After a run's first steps few rows move, and adding up the others again would be almost half of each step.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.hard_tally import HardTally, total_of
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.parallel.rows import SampleRows

# A row that moves is copied, taken out and put in. Beyond this share, starting again is quicker.
_MOST_MOVED = 0.3


@dataclass
class _Clusters:
    """The rows' clusters after the last step, and their running totals."""

    labels: Array
    tally: HardTally


class TrackedRows(SampleRows):
    """The sample, for one run of hard steps. Its sums differ from a fresh count's in their last bits."""

    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self._weights = _on_a_grid(block.row_weights())
        self._last: _Clusters | None = None

    def totals(self, title: str, costs: Costs, pivots: Array | None = None) -> Totals:
        labels, terms = Pass(costs).cheapest(self.block)
        rows, last = replace(self.block, weights=self._weights), self._last
        moved = np.flatnonzero(labels != last.labels) if last else np.arange(len(rows))
        if last and len(moved) < _MOST_MOVED * len(rows):
            rows, tally = rows.take(moved), last.tally
            tally.add(replace(rows, weights=-rows.weights), last.labels[moved], gaps=True)
            tally.add(rows, labels[moved], gaps=True)
        else:
            tally = HardTally(costs, None)
            tally.add(rows, labels, gaps=True)
        self._last, tally.objective = _Clusters(labels, tally), total_of(terms, self._weights)
        found = tally.totals()
        return replace(found, sizes=found.sizes.copy(), levels=found.levels.copy())


def _on_a_grid(weights: Array) -> Array:
    """The weights, rounded so that any sum of them is exact.

    A level or a cluster whose rows have all left then weighs exactly 0, and ties stay ties.
    """
    beyond = 2.0 ** math.frexp(weights.sum())[1]
    return weights + beyond - beyond
