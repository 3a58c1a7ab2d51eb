"""Finding the columns, and the single levels, that say the same thing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block, Slots

# Squared correlations above these mean "all but the same" and "a copy".
_ALIKE, _COPY = 0.9, 0.999
# In fewer rows than this, unrelated columns agree by chance. A level needs half as many.
_ROWS_TO_JUDGE = 20
_ROWS, _CELLS = 2**14, 2**22
_LEVELS = 32
_CHUNK = 64


@dataclass(frozen=True)
class Redundancy:
    """Columns are counted numeric first, as everywhere."""

    # By column: its share of one column's weight, and the columns that it shares with.
    shares: Array
    companions: tuple[tuple[int, ...], ...]
    # Sets of slots, in columns that otherwise differ, that mark the same rows.
    twin_levels: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def none(cls, columns: int) -> Self:
        return cls(np.ones(columns), ((),) * columns)

    @classmethod
    def of(cls, sample: Block, slots: Slots, rng: np.random.Generator) -> Self:
        """Judge by rank correlation, the correlation ratio or Cramér's V, as the pair's kinds allow."""
        numeric, columns = sample.numbers.shape[1], sample.numbers.shape[1] + len(slots.starts)
        width = numeric + sum(min(count, _LEVELS) + 1 for count in slots.level_counts)
        rows = sample.thinned(min(_ROWS, max(_CELLS // width, 256)), rng)
        if len(rows) < _ROWS_TO_JUDGE:
            return cls.none(columns)
        features = _Features(rows, slots)
        alike: list[Array] = []
        copies: list[int] = []
        twins: dict[int, set[int]] = {}
        for first in range(0, columns, _CHUNK):
            agreement, pairs = features.compared(first, min(first + _CHUNK, columns))
            alike += [np.flatnonzero(row > _ALIKE) for row in agreement]
            copies += (agreement > _COPY).sum(axis=1).tolist()
            for one, other in pairs:
                twins.setdefault(one, {one}).add(other)
        # Copies first count as one, so that adding a copy takes nothing from a third column.
        alone = 1 / np.array(copies)
        shares = alone / [alone[others].sum() for others in alike]
        companions = tuple(
            tuple(sorted(set(others.tolist()) - {j})) for j, others in enumerate(alike)
        )
        return cls(shares, companions, tuple(sorted({tuple(sorted(s)) for s in twins.values()})))


class _Features:
    """Ranks and indicators, scaled so that a pair of columns' squared products add up to its φ²."""

    def __init__(self, rows: Block, slots: Slots) -> None:
        weights = rows.row_weights()
        parts = [_ranks(column, weights)[:, None] for column in rows.numbers.T]
        self.numeric = len(parts)
        # By feature: its slot, and what turns its products into an indicator's correlations.
        named, factors = [np.full(self.numeric, -1)], [np.zeros(self.numeric)]
        for codes, gap in zip(rows.codes.T, slots.gaps, strict=True):
            indicators, levels, shares = _indicators(codes, gap, weights)
            parts.append(indicators)
            common = (np.minimum(shares, 1 - shares) * len(rows) >= _ROWS_TO_JUDGE / 2) & (
                levels >= 0
            )
            common &= levels != gap - 1
            named.append(levels)
            factors.append(common / np.maximum(1 - shares, 1e-12))
        widths = np.array([part.shape[1] for part in parts])
        self.matrix = np.hstack(parts, dtype=np.float32)
        self.starts, self.owners = np.cumsum([0, *widths]), np.repeat(np.arange(len(parts)), widths)
        self.slots, self.factors = np.concatenate(named), np.concatenate(factors)
        self.freedom = np.maximum(widths - 1, 1)

    def compared(self, first: int, end: int) -> tuple[Array, list[tuple[int, int]]]:
        """How well these columns agree with every column, and their slots that have a twin."""
        low, high = self.starts[first], self.starts[end]
        products = self.matrix[:, low:high].T @ self.matrix
        squares = np.add.reduceat(products**2, self.starts[:-1], axis=1)
        squares = np.add.reduceat(squares, self.starts[first:end] - low)
        mine, every = np.arange(first, end), np.arange(len(self.freedom))
        # By the larger count of levels: each column must tell the other. A town tells its
        # country, but says much more.
        both_levels = (mine >= self.numeric)[:, None] & (every >= self.numeric)
        agreement = squares / np.where(
            both_levels, np.maximum(self.freedom[mine, None], self.freedom), 1
        )
        agreement[mine - first, mine] = 1
        alike = np.maximum(products, 0) ** 2 * self.factors[low:high, None] * self.factors > _ALIKE
        return agreement, [
            (int(self.slots[low + a]), int(self.slots[b]))
            for a, b in zip(*np.nonzero(alike), strict=True)
            if agreement[self.owners[low + a] - first, self.owners[b]] <= _ALIKE
        ]


def _ranks(values: Array, weights: Array) -> Array:
    seen, ranks = ~np.isnan(values), np.zeros(len(values))
    if seen.any():
        places = np.unique(values[seen], return_inverse=True)[1]
        totals = np.bincount(places, weights[seen])
        ranks[seen] = (np.cumsum(totals) - totals / 2 - totals.sum() / 2)[places]
    ranks *= np.sqrt(weights)
    return ranks / max(float(np.linalg.norm(ranks)), 1e-300)


def _indicators(codes: Array, gap: int, weights: Array) -> tuple[Array, Array, Array]:
    """Centred indicators of the commonest levels and of all others; their slots; their shares."""
    weights = weights * (codes != gap)
    if not weights.any():
        return np.zeros((len(codes), 1)), np.array([-1]), np.ones(1)
    levels, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    totals = np.bincount(places, weights)
    # Equal counts go by first appearance, so that a copy under other names keeps the same levels.
    kept = np.lexsort([firsts, -totals])[: min(_LEVELS, np.count_nonzero(totals))]
    indicators, named = places[:, None] == kept, levels[kept].astype(np.int64)
    if (others := ~indicators.any(axis=1) & (weights > 0)).any():
        indicators, named = np.column_stack([indicators, others]), np.append(named, -1)
    shares = weights @ indicators / weights.sum()
    scaled = (indicators - shares) / np.sqrt(shares) * np.sqrt(weights / weights.sum())[:, None]
    return scaled, named, shares
