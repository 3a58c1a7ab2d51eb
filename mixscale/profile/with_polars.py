"""A batch's moments and frequency tables, by Polars."""

import math
from typing import Any

import numpy as np
import polars as pl

from mixscale.arrays import Array
from mixscale.columns.cells import from_numpy
from mixscale.profile.statistics import Frequencies, Moments

# Up to this many codes, in a long enough batch, comparing bytes with each is quicker than counting them one by one.
_FEW_CODES, _ROWS_PER_CODE = 64, 2000


def moments(values: Array, weights: Array | None) -> list[Moments]:
    """What sql/moments.sql gives for each column of `values[column, row]`."""
    if weights is not None:
        return [_weighted(pl.Series(column), pl.Series(weights)) for column in values]
    # Each item of this series is a whole column, so one call works on them all.
    columns, rows = pl.Series(values).arr, values.shape[1]
    means, observed, infinite = columns.mean().to_list(), [rows] * len(values), [0] * len(values)
    # Only finite values have a finite mean, and that is far quicker than testing each.
    if not all(math.isfinite(mean or 0.0) for mean in means):
        finite = np.isfinite(values)
        columns = pl.Series(from_numpy(values.ravel(), finite.ravel())).reshape(values.shape).arr
        means, observed, infinite = (
            columns.mean().to_list(),
            _count(finite),
            _count(np.isinf(values)),
        )
    others = (found.to_list() for found in (columns.var(ddof=0), columns.min(), columns.max()))
    return [
        Moments(n, rows - n, infinities, float(n), float(n), mean, variance * n, lowest, highest)
        if n
        else Moments(0, rows, infinities)
        for n, infinities, mean, variance, lowest, highest in zip(
            observed, infinite, means, *others, strict=True
        )
    ]


def _count(marks: Array) -> list[int]:
    # Along an axis, NumPy counts several times more slowly.
    return (
        [int(np.count_nonzero(marks))]
        if len(marks) == 1
        else marks.sum(axis=1, dtype=np.int32).tolist()
    )


def _weighted(cells: pl.Series, weights: pl.Series) -> Moments:
    column, weight, infinite = cells, weights, 0
    if not math.isfinite(cells.mean() or 0.0):  # type: ignore[arg-type]
        finite, infinite = cells.is_finite(), int(cells.is_infinite().sum())
        column, weight = cells.filter(finite), weights.filter(finite)
    counts = len(column), len(cells) - len(column), infinite
    if column.is_empty():
        return Moments(*counts)
    mean: Any = (weight * column).sum() / weight.sum()  # type: ignore[operator]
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
    if (count := int(codes.max(initial=0)) + 1) <= min(_FEW_CODES, len(codes) // _ROWS_PER_CODE):
        column = pl.Series(codes.astype(np.uint8, copy=False))
        rows = np.array([(column == code).sum() for code in range(count)])
    else:
        rows = np.bincount(codes)
    return np.flatnonzero(rows), rows[rows > 0]
