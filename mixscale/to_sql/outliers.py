"""Outliers in SQL, by the rule that the pass applies."""

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.to_sql.dialect import number
from mixscale.to_sql.steps import Steps, joined
from mixscale.to_sql.terms import Terms

# A limit can be the very cost of some rows. The pass rounds that cost by about this share.
_ROUNDING = 1e-6


def is_outlier(own: Terms, lowest: str, encoding: Encoding, steps: Steps) -> str:
    """Whether a row costs too much in its cheapest cluster, or has a cell beyond its fences.

    `own` has the terms of that cluster, and `lowest` is their sum.
    """
    assert own.costs.outliers
    limits, fences = own.costs.outliers
    limits = np.clip(limits, -1e300, 1e300)
    limit = own.of(limits + _ROUNDING * np.abs(limits))
    tests = [f"{_averaged(own, lowest, encoding, steps)} > {limit}"]
    if fences is not None:
        # The pass compares in float32, where a cell that rounds to its fence is within it.
        narrow = np.clip(fences, -1e30, 1e30).astype(np.float32)
        lows, highs = narrow + np.array([[-0.5], [0.5]]) * np.abs(np.spacing(narrow))
        tests += [
            f"{name} NOT BETWEEN {number(low)} AND {number(high)}"
            for name, low, high in zip(own.row.plain, lows, highs, strict=True)
        ]
    return f"COALESCE({joined(tests, 'OR')}, FALSE)"


def _averaged(own: Terms, lowest: str, encoding: Encoding, steps: Steps) -> str:
    """The cost as the limits measure it, where the method averages over the cells that a row has."""
    if (averaging := own.costs.averaging) is None:
        return lowest
    importances = [*averaging.numeric, *averaging.slots[encoding.slots.gaps]]
    present = [
        f"CASE WHEN {gap} THEN 0e0 ELSE {number(importance)} END"
        for gap, importance in zip(own.row.gaps, importances, strict=True)
    ]
    total = steps.let(f"NULLIF({joined(present, '+')}, 0e0)")
    return f"{lowest} - {total} * LN({total})" if averaging.divergence else f"{lowest} / {total}"
