"""A batch's moments and frequency tables, by Polars."""

import math
from typing import Any

import numpy as np
import polars as pl

from mixscale.arrays import Array
from mixscale.columns.cells import from_numpy, frozen
from mixscale.kernels.counts import code_counts
from mixscale.profile.statistics import Frequencies, Moments

# For so few codes, Polars has finished long before a kernel could be compiled.
_FEW_CODES = 2**16


def moments(values: Array, weights: Array | None) -> list[Moments]:
    """What sql/moments.sql gives for each column of `values[column, row]`."""
    if weights is not None:
        return [_weighted(pl.Series(column), pl.Series(weights)) for column in values]
    rows, columns = values.shape[1], _Columns(pl.Series(values.ravel()), values.shape)
    means, observed, infinite = columns.each("mean"), [rows] * len(values), [0] * len(values)
    # Only finite values have a finite mean, and that is far quicker than testing each.
    if not all(math.isfinite(mean or 0.0) for mean in means):
        finite = np.isfinite(values)
        columns = _Columns(pl.Series(from_numpy(values.ravel(), finite.ravel())), values.shape)
        means, observed, infinite = columns.each("mean"), _count(finite), _count(np.isinf(values))
    others = columns.each("var", ddof=0), columns.each("min"), columns.each("max")
    return [
        Moments(n, rows - n, infinities, float(n), float(n), mean, variance * n, lowest, highest)
        if n
        else Moments(0, rows, infinities)
        for n, infinities, mean, variance, lowest, highest in zip(
            observed, infinite, means, *others, strict=True
        )
    ]


class _Columns:
    """Columns of one length, one after another."""

    def __init__(self, cells: pl.Series, shape: tuple[int, ...]) -> None:
        # Each item of the reshaped series is a whole column, so one call works on them all. That
        # call plans a query, which takes as long as one column's arithmetic.
        self._lone = shape[0] == 1
        self._cells = cells if self._lone else cells.reshape(shape).arr

    def each(self, statistic: str, **options: int) -> list[Any]:
        """What the method of this name gives for each column."""
        found = getattr(self._cells, statistic)(**options)
        return [found] if self._lone else found.to_list()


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
    if len(codes) > _FEW_CODES:
        rows = code_counts(frozen(codes))
        return np.flatnonzero(rows), rows[rows > 0]
    found, rows = (column.to_numpy() for column in pl.Series(codes).value_counts())
    order = np.argsort(found)
    return found[order], rows[order].astype(np.int64)
