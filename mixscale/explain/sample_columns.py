"""The drawn rows, column by column, with every column also cut into a few bins.

Traits and rules are searched for in the bins, where numbers and levels can be treated alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.sample import Drawn
from mixscale.explain.subjects import Category, Subject
from mixscale.explain.true_cells import Gatherer
from mixscale.kernels.hard_tally import tally_levels

# A column's last two bins hold its uncommon levels and its gaps.
BINS = 40
REST, GAP = BINS - 2, BINS - 1
_FEW_ROWS, _FEW_PER_CLUSTER = 8000, 100


@dataclass(frozen=True)
class SampleColumns:
    """Labelled rows in the user's units."""

    subjects: tuple[Subject, ...]
    drawn: Drawn
    k: int
    # For each subject: its values or codes, and the lowest value or code in each of its bins.
    columns: list[Array]
    starts: list[Array]
    # [row, subject]
    bins: Array
    # By the place of each subject that is a quantity: the rows with a value, from the lowest up.
    rising: dict[int, Array]

    @classmethod
    def of(cls, gatherer: Gatherer, drawn: Drawn, k: int) -> "SampleColumns":
        columns = list(gatherer.columns(drawn.blocks))
        bins, starts = np.empty((len(drawn.labels), len(columns)), np.uint8), []
        rising = {}
        for j, (subject, cells) in enumerate(zip(gatherer.subjects, columns, strict=True)):
            if isinstance(subject, Category) and not (
                subject.ordered and len(subject.levels) <= REST
            ):
                found, bins[:, j] = _commonest_levels(subject, cells, drawn.weights)
            elif isinstance(subject, Category):
                found = np.arange(len(subject.levels))
                bins[:, j] = np.append(found, [REST, GAP])[cells]
            else:
                rising[j] = np.argsort(cells)[: np.count_nonzero(~np.isnan(cells))].astype(np.int32)
                found, bins[:, j] = _quantile_bins(cells, rising[j])
            starts.append(found)
        return cls(gatherer.subjects, drawn, k, columns, starts, bins, rising)

    @cached_property
    def counts(self) -> Array:
        """The weight in each [cluster, subject, bin]."""
        return count_bins(slots_of(self.bins), self.drawn.labels, self.drawn.weights, self.k)

    @cached_property
    def few(self) -> tuple[Array, Array]:
        """Some thousands of the rows, from every cluster alike, and weights that make up for the rest."""
        labels, weights = self.drawn.labels, self.drawn.weights
        if len(labels) <= _FEW_ROWS:
            return np.arange(len(labels)), weights
        quota = max(_FEW_ROWS / self.k, _FEW_PER_CLUSTER)
        chances = np.minimum(quota * weights / np.bincount(labels, weights)[labels], 1)
        rows = np.flatnonzero(np.random.default_rng(0).random(len(labels)) < chances)
        return rows, weights[rows] / chances[rows]

    def ranks(self, j: int) -> Array:
        """Each bin's place in its column, from 0 to 1. Gaps are put in the middle."""
        weights = self.counts[:, j, :GAP].sum(axis=0)
        return np.append((np.cumsum(weights) - weights / 2) / (weights.sum() or 1), 0.5)


def slots_of(bins: Array) -> Array:
    """Bins numbered through all columns."""
    return np.ascontiguousarray(bins + np.arange(bins.shape[1], dtype=np.uint32) * BINS)


def count_bins(slots: Array, labels: Array, weights: Array, k: int) -> Array:
    """The weight in each [label, column, bin]."""
    counts = np.zeros((k, slots.shape[1] * BINS))
    tally_levels(slots, weights, labels, counts)
    return counts.reshape(k, -1, BINS)


def _commonest_levels(subject: Category, codes: Array, weights: Array) -> tuple[Array, Array]:
    totals = np.bincount(codes, weights, subject.gap + 1)[: len(subject.levels)]
    common = np.argsort(-totals, kind="stable")[:REST]
    bins = np.full(subject.gap + 1, REST)
    bins[common], bins[-1] = np.arange(len(common)), GAP
    return common, bins[codes]


def _quantile_bins(values: Array, rising: Array) -> tuple[Array, Array]:
    known = values[rising]
    starts = known[np.append(True, known[1:] != known[:-1])[: len(known)]]
    if len(starts) > REST:
        marks = known[np.arange(REST) * len(known) // REST]
        # A value that fills several bins, as 0 often does, gets one to itself.
        after = np.searchsorted(starts, marks[1:][marks[1:] == marks[:-1]]) + 1
        starts = np.union1d(marks, starts[after[after < len(starts)]])
    sizes = np.diff(np.searchsorted(known, starts), append=len(known))
    bins = np.full(len(values), GAP, np.uint8)
    bins[rising] = np.repeat(np.arange(len(starts), dtype=np.uint8), sizes)
    return starts, bins
