"""Each column's distribution in each cluster, for the report and for measuring drift."""

from dataclasses import dataclass
from functools import cached_property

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
        columns, width = len(self.edges), len(self._edge_table) + 2
        numbers = np.ascontiguousarray(block.numbers.T, float)
        gap_bins = np.array([len(edges) + 1 for edges in self.edges], np.min_scalar_type(width))
        bins = np.isnan(numbers) * gap_bins[:, None]
        for edges in self._edge_table:
            bins += numbers > edges[:, None]
        table = _table(labels, bins + width * np.arange(columns)[:, None], k, width * columns)
        counts = [
            table[:, j * width : j * width + len(own) + 2] for j, own in enumerate(self.edges)
        ]
        return [*counts, _table(labels[:, None], block.codes, k, len(self.slots))]

    @cached_property
    def _edge_table(self) -> Array:
        """[edge, column], with infinity beyond a column's last."""
        table = np.full((max(map(len, self.edges), default=0), len(self.edges)), np.inf)
        for j, edges in enumerate(self.edges):
            table[: len(edges), j] = edges
        return table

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
