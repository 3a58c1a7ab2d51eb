"""A batch's moments and frequency tables, by Polars."""

import math
from typing import Any

import numpy as np
import polars as pl

from mixscale.arrays import Array
from mixscale.profile.statistics import Frequencies, Moments

# Up to this many codes, in a long enough batch, comparing bytes with each is quicker than hashing.
_FEW_CODES, _ROWS_PER_CODE = 64, 2000
# A wide table's batches are short. On fewer rows than this, calling Polars takes longer than counting.
_WORTH_A_CALL = 2**15


def moments(values: Array, weights: Array | None) -> Moments:
    """What sql/moments.sql gives."""
    column, finite, infinite = pl.Series(values), None, 0
    mean: Any = column.mean()
    # Only finite values have a finite mean, and that is far quicker than testing each.
    if not math.isfinite(mean or 0.0):
        finite = column.is_finite()
        infinite, column = int(column.is_infinite().sum()), column.filter(finite)
        mean = column.mean()
    counts = len(column), len(values) - len(column), infinite
    if column.is_empty():
        return Moments(*counts)
    if weights is None:
        totals = [len(column), len(column), mean, column.var(ddof=0) * len(column)]  # type: ignore[operator]
    else:
        weight = pl.Series(weights) if finite is None else pl.Series(weights).filter(finite)
        mean = (weight * column).sum() / weight.sum()  # type: ignore[operator]
        squares = (weight * (column - mean) * (column - mean)).sum()
        totals = [weight.sum(), (weight * weight.clip(upper_bound=1)).sum(), mean, squares]
    return Moments(*counts, *map(float, [*totals, column.min(), column.max()]))  # type: ignore[arg-type]


def frequencies(codes: Array, weights: Array | None) -> Frequencies:
    """What sql/frequencies.sql gives."""
    if weights is None:
        found, rows = _counts(codes)
        return Frequencies(found, rows, rows.astype(np.float64), rows.astype(np.float64))
    # Polars adds a group's floats in an order that depends on its threads; a sorted run's it cannot.
    cells = pl.DataFrame({"value": codes, "weight": weights}).sort("value", maintain_order=True)
    runs = cells["value"].rle().struct.unnest()
    rows, weight = runs["len"].to_numpy().astype(np.int64), cells["weight"].to_numpy()
    starts = np.cumsum(rows) - rows
    totals = (np.add.reduceat(terms, starts) for terms in (weight, weight * np.minimum(weight, 1)))
    return Frequencies(runs["value"].to_numpy(), rows, *totals)


def _counts(codes: Array) -> tuple[Array, Array]:
    """The codes that occur, in order, and how often."""
    if len(codes) < _WORTH_A_CALL:
        rows = np.bincount(codes)
        return np.flatnonzero(rows), rows[rows > 0]
    if (count := int(codes.max()) + 1) <= min(_FEW_CODES, len(codes) // _ROWS_PER_CODE):
        column = pl.Series(codes.astype(np.uint8, copy=False))
        rows = np.array([(column == code).sum() for code in range(count)])
        return np.flatnonzero(rows), rows[rows > 0]
    found, rows = (column.to_numpy() for column in pl.Series("value", codes).value_counts())
    order = np.argsort(found)
    return found[order], rows[order]
