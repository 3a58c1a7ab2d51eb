"""Guarding the clusters: outliers do not pull their centres, and none of them is tiny."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.bend import Bend
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs, Outliers
from mixscale.kernels.intrinsics import WIDTH
from mixscale.kernels.outliers import ORDINARY, beyond_fences
from mixscale.kernels.passes import Pass
from mixscale.methods.tails import Sorted
from mixscale.parallel.rows import Result, Rows

SMALLEST_SHARE = 0.01
# A share that is only estimated from a sample must be this much larger, about four standard errors.
_SAMPLE_MARGIN = 1.2
# How many times the step from the 75th to the 95th percentile of costs a limit lies beyond the
# 95th. If costs fell off exponentially, one row in 12,000 would pass it.
_STEPS = 4
# And at least this far for a likelihood, so that one uncommon level makes no outlier.
_NATS = 6.0
# So many bent rows stay in the processor's cache until they are priced, and a pass prices them in one call.
_CHUNK_CELLS = 2**19


@dataclass(frozen=True)
class View:
    """Rows as the search sees them: with no weight on those that have a wild cell, and bent."""

    fences: Array | None
    bend: Bend | None

    def __call__(self, rows: Block) -> Block:
        if self.fences is not None and (wild := beyond_fences(rows, self.fences) != ORDINARY).any():
            rows = replace(rows, weights=rows.row_weights() * ~wild)
        return self.bend(rows) if self.bend else rows

    def of_plain_rows(self, costs: Costs) -> Costs:
        """Costs that were fitted to this view, for rows that have not been through it."""
        outliers = costs.outliers and costs.outliers._replace(fences=self.fences)
        return replace(costs, bend=self.bend, outliers=outliers)


@dataclass(frozen=True)
class ViewedRows(Rows):
    """A table through a view."""

    rows: Rows
    view: View

    def fold(
        self,
        title: str,
        task: Callable[[Iterable[Block]], Result],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        return self.rows.fold(title, partial(_through, self.view, task), merge)


def _through(
    view: View, task: Callable[[Iterable[Block]], Result], blocks: Iterable[Block]
) -> Result:
    def chunks() -> Iterator[Block]:
        for block in blocks:
            step = max(_CHUNK_CELLS // max(block.numbers.shape[1], WIDTH), 256)
            for first in range(0, max(len(block), 1), step):
                yield view(block.take(slice(first, first + step)))

    return task(chunks())


@dataclass(frozen=True)
class Guard:
    """Judges costs by the sample."""

    sample: Block
    whole: bool
    # The weight of the table, wild rows included.
    weight: float
    marks_outliers: bool

    def tiny(self, labels: Array, k: int) -> Array:
        """Whether each cluster is too small, given the sample's labels."""
        share = min(SMALLEST_SHARE * (1 if self.whole else _SAMPLE_MARGIN), 0.5 / k)
        return np.bincount(labels, self.sample.row_weights(), k) < share * self.weight

    def holds(self, costs: Costs) -> bool:
        """Whether no cluster is too small."""
        return not self.tiny(Pass(costs).cheapest(self.sample)[0], len(costs)).any()

    def limited(self, costs: Costs) -> Costs:
        """The costs, with how much a row may cost in each cluster before it is an outlier."""
        if not self.marks_outliers:
            return costs
        (labels, lowest), weights = Pass(costs).cheapest(self.sample), self.sample.row_weights()
        members = (Sorted(lowest, weights * (labels == cluster)) for cluster in range(len(costs)))
        usual = np.array([rows.at(0.5) if len(rows) else 0.0 for rows in members])
        excess = Sorted(lowest - usual[labels], weights)
        high = excess.at(0.95)
        # Where nearly all rows cost the same, the scale is what a mismatch adds.
        least = _NATS if costs.posterior else max(np.abs(usual).mean(), _one_mismatch(costs))
        margin = max(_STEPS * (high - excess.at(0.75)), least)
        return replace(costs, outliers=Outliers(usual + high + margin))


def _one_mismatch(costs: Costs) -> float:
    positive = costs.levels[costs.levels > 0]
    return float(np.median(positive)) if positive.size and not costs.averaging else 1e-6
