"""How far new rows have moved from those that a model was fitted on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixscale.arrays import Array

# Levels rarer than this in training share one bin, or their noise would swamp the index.
_RARE_SHARE = 0.005
_SMALLEST_SHARE = 1e-4


@dataclass(frozen=True)
class Training:
    """What a model remembers of its table. Lists have numeric columns first."""

    mean_cost: float
    # Standardised, for the numeric columns alone.
    means: Array
    edges: tuple[Array, ...]
    # Each column's share of the rows in each bin, gaps last.
    shares: list[Array]


def bin_shares(counts: Array, gap_share: float) -> Array:
    """From a [cluster, bin] table, whose own count of gaps misses those filled or dropped."""
    seen = counts.sum(axis=0)[:-1]
    return np.append(seen / max(seen.sum(), 1) * (1 - gap_share), gap_share)


def stability_index(before: Array, after: Array) -> float:
    """The population stability index: the sum over bins of (after - before) log(after / before)."""
    before, after = np.maximum(before, _SMALLEST_SHARE), np.maximum(after, _SMALLEST_SHARE)
    return float(((after - before) * np.log(after / before)).sum())


def column_drift(before: Array, after: Array) -> dict[str, Any]:
    """One column's index and gaps."""
    rare = before < _RARE_SHARE
    # The last bins are gaps and, for levels, those never seen: each is news of its own.
    rare[-2:] = False
    lumped = (np.append(shares[~rare], shares[rare].sum()) for shares in (before, after))
    return {
        "psi": stability_index(*lumped),
        "missing_share": float(after[-1]),
        "training_missing_share": float(before[-1]),
    }
