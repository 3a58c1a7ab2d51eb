"""Each column's distribution in each cluster, for the report and for measuring drift."""

from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.draws import rows_drawn, stream_key

# Larger tables are counted on a sample of about this size.
_ROWS, _CELLS = 2**18, 2**23


@dataclass(frozen=True)
class Histograms:
    """Counts rows by cluster and bin. A numeric column's bins end with one for gaps."""

    # Each numeric column's upper edges, standardised.
    edges: tuple[Array, ...]
    slots: Slots
    rows: int

    @classmethod
    def of(cls, sample: Block, slots: Slots, rows: int) -> "Histograms":
        """Bins at the sample's deciles."""
        return cls(
            tuple(_deciles(column, sample.row_weights()) for column in sample.numbers.T),
            slots,
            rows,
        )

    def count(self, block: Block, labels: Array, k: int) -> list[Array]:
        """[cluster, bin] for each numeric column, and then [cluster, slot]."""
        most = max(min(_ROWS, _CELLS // (len(self.edges) + len(self.slots.gaps))), 2**14)
        if self.rows > most:
            chosen = rows_drawn(stream_key(0, "histograms"), block, most / self.rows)[0]
            block, labels = block.take(chosen), labels[chosen]
        counts = []
        for edges, column in zip(self.edges, block.numbers.T, strict=True):
            bins = np.where(np.isnan(column), len(edges) + 1, np.searchsorted(edges, column))
            counts.append(_table(labels, bins, k, len(edges) + 2))
        return [*counts, _table(labels[:, None], block.codes, k, len(self.slots))]

    def by_column(self, counts: list[Array]) -> list[Array]:
        """One table for each column, whose last bin is its gaps."""
        ends = zip(self.slots.starts, self.slots.gaps + 1, strict=True)
        return [*counts[:-1], *(counts[-1][:, start:end] for start, end in ends)]


def _deciles(values: Array, weights: Array) -> Array:
    seen = ~np.isnan(values) & (weights > 0)
    if not seen.any():
        return np.empty(0)
    values, weights = values[seen].astype(float), weights[seen]
    order = np.argsort(values)
    ranks = np.cumsum(weights[order])
    edges = np.unique(values[order[np.searchsorted(ranks, np.arange(1, 10) / 10 * ranks[-1])]])
    # Where one value fills the top bins, cut just below it.
    below = values[values < values.max()]
    return np.unique(np.minimum(edges, below.max())) if len(below) else edges


def _table(labels: Array, bins: Array, k: int, width: int) -> Array:
    return np.bincount(
        (labels.astype(np.int64) * width + bins).ravel(), minlength=k * width
    ).reshape(k, width)
