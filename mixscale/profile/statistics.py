"""Summaries of a column that merge exactly and stay small however many rows they cover."""

import heapq
import math
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from mixscale import limits
from mixscale.arrays import Array
from mixscale.profile.distribution import Distribution

FEW_VALUES = 10
HASHES = 1024
# Well above the levels that are kept, so that a level dropped early is hardly ever a common one.
TRACKED_LEVELS = 5 * limits.LEVELS
_TRACKED_BYTES = 2**23


class Moments(NamedTuple):
    """A numeric column's totals, as sql/moments.sql defines them."""

    observed: int = 0
    gaps: int = 0
    infinite: int = 0
    weight: float = 0.0
    self_pairs: float = 0.0
    mean: float = 0.0
    squares: float = 0.0
    lowest: float = math.inf
    highest: float = -math.inf

    def merge(self, other: "Moments") -> "Moments":
        """By Chan, Golub and LeVeque's pairwise formula."""
        weight = self.weight + other.weight
        step, share = other.mean - self.mean, other.weight / weight if weight else 0.0
        return Moments(
            self.observed + other.observed,
            self.gaps + other.gaps,
            self.infinite + other.infinite,
            weight,
            self.self_pairs + other.self_pairs,
            self.mean + step * share,
            self.squares + other.squares + step * share * self.weight * step,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
        )

    @property
    def variance(self) -> float:
        """The biased variance."""
        return self.squares / self.weight if self.weight else 0.0

    @property
    def deviation(self) -> float:
        """The sample standard deviation."""
        return math.sqrt(self.variance * pair_correction(self.weight, self.self_pairs))


class Frequencies(NamedTuple):
    """A frequency table, as sql/frequencies.sql defines it."""

    codes: Array
    rows: Array
    weights: Array
    self_pairs: Array


@dataclass(frozen=True)
class NumberSummary:
    """All that is known of a numeric column."""

    moments: Moments
    # A value from the thick of the column. Unlike the mean, no outlier can drag it away.
    typical: float | None
    # The distinct values among a few rows of each batch, up to one more than FEW_VALUES.
    probed: frozenset[float]
    # Whether those rows held only whole numbers, and whether a batch's had a repeat.
    whole: bool
    repeats: bool
    distribution: Distribution | None

    @property
    def gaps(self) -> int:
        return self.moments.gaps

    def merge(self, other: "NumberSummary") -> "NumberSummary":
        first, second = self.distribution, other.distribution
        return NumberSummary(
            self.moments.merge(other.moments),
            other.typical if self.typical is None else self.typical,
            frozenset(sorted(self.probed | other.probed)[: FEW_VALUES + 1]),
            self.whole and other.whole,
            self.repeats or other.repeats,
            first.merge(second) if first and second else None,
        )


@dataclass(frozen=True)
class LevelSummary:
    """All that is known of a categorical column."""

    # The weight of each spelling, or of the commonest ones where there are too many.
    weights: dict[str, float]
    observed: int
    gaps: int
    weight: float
    self_pairs: float
    # The smallest hashes of the spellings that `weights` has let go, to estimate their number.
    hashes: Array = field(default_factory=lambda: np.empty(0, np.uint64))

    def merge(self, other: "LevelSummary") -> "LevelSummary":
        weights = dict(self.weights)
        for name, weight in other.weights.items():
            weights[name] = weights.get(name, 0.0) + weight
        hashes = self.hashes
        if len(other.hashes):
            hashes = np.union1d(hashes, other.hashes)[:HASHES]
        sample = list(islice(weights, 100))
        tracked = levels_to_track(sum(map(len, sample)) / max(len(sample), 1))
        if len(weights) > tracked:
            hashes = np.union1d(hashes, smallest_hashes(list(weights)))[:HASHES]
            weights = dict(heapq.nlargest(tracked, weights.items(), key=lambda x: x[1]))
        return LevelSummary(
            weights,
            self.observed + other.observed,
            self.gaps + other.gaps,
            self.weight + other.weight,
            self.self_pairs + other.self_pairs,
            hashes,
        )

    def distinct(self) -> int:
        """The number of spellings: exact while all are tracked, and within about 3% beyond."""
        if not len(self.hashes):
            return len(self.weights)
        last = np.union1d(self.hashes, smallest_hashes(list(self.weights)))[HASHES - 1]
        return min(self.observed, round((HASHES - 1) * 2.0**64 / float(last)))


def levels_to_track(name_bytes: float) -> int:
    """How many spellings of this mean length are counted. Long ones are fewer, to bound memory."""
    return min(TRACKED_LEVELS, max(2 * HASHES, int(_TRACKED_BYTES / max(name_bytes, 1))))


def smallest_hashes(names: object) -> Array:
    """The sketch behind `LevelSummary.distinct`, of a list or an Arrow array of distinct names."""
    import polars as pl

    return pl.Series(values=names).hash().bottom_k(HASHES).sort().to_numpy()  # type: ignore[arg-type]


def pair_correction(weight: float, self_pairs: float) -> float:
    """N / (N - 1) for weighted rows: from a mean over all pairs to one over pairs of two rows."""
    others = weight * weight - self_pairs
    return weight * weight / others if others > 0 else 1.0
