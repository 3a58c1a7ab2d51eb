"""From a column's spellings to its levels: variants joined, the commonest kept, sorted by value."""

import math
from dataclasses import dataclass

import numpy as np

from mixscale import limits
from mixscale.arrays import Array
from mixscale.columns.level_names import level_keys, strings
from mixscale.profile.statistics import LevelSummary


@dataclass(frozen=True)
class LevelTable:
    """A categorical column's levels."""

    names: tuple[str, ...]
    # Each level's share of the observed weight. What is short of 1 belongs to rare levels.
    shares: Array
    rare: float
    # The spellings of each level that has several.
    variants: list[list[str]]
    # Each level just as the table most often has it, and then the commonest level once more.
    spellings: tuple[str, ...]

    @classmethod
    def of(cls, summary: LevelSummary, exact: bool) -> "LevelTable":
        """A level goes by its commonest spelling."""
        spellings = sorted(summary.weights, key=lambda name: (-summary.weights[name], name))
        groups: dict[str, list[str]] = {}
        for key, name in zip(
            level_keys(strings(spellings), exact).to_pylist(), spellings, strict=True
        ):
            groups.setdefault(key, []).append(name)
        weights = {
            key: sum(summary.weights[name] for name in names) for key, names in groups.items()
        }
        kept = _by_value(sorted(groups, key=lambda key: (-weights[key], key))[: limits.LEVELS])
        shares = np.array([weights[key] / summary.weight for key in kept])
        return cls(
            tuple(groups[key][0] if exact else groups[key][0].strip() for key in kept),
            shares,
            max(0.0, 1 - float(shares.sum()))
            if len(groups) > len(kept) or len(summary.hashes)
            else 0.0,
            [groups[key] for key in kept if len(groups[key]) > 1],
            (*(groups[key][0] for key in kept), *spellings[:1]),
        )


def _by_value(keys: list[str]) -> list[str]:
    try:
        if all(math.isfinite(float(key)) for key in keys):
            return sorted(keys, key=lambda key: (float(key), key))
    except ValueError:
        pass
    return sorted(keys)
