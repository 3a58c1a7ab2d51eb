"""kmodes' arguments, checked. What kmodes refuses, the same `except` clause catches here."""

from dataclasses import dataclass
from itertools import repeat
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.exceptions import NotFittedError

from mixscale.arrays import Array
from mixscale.compat.centroids import Points
from mixscale.errors import InputError, counted
from mixscale.scikit.check_input import as_cells


class ShapeError(InputError, AssertionError, IndexError):
    """A count of rows or columns that cannot be. kmodes asserts against some, and trips over others."""


class WrongTypeError(InputError, AssertionError, TypeError):
    """An argument or a cell of a type that kmodes does not take either."""


class UnfittedError(NotFittedError, AssertionError):
    """`predict` before `fit`."""


def cells_of(X: Any) -> Array:
    """X as an array of rows without gaps."""
    if sparse.issparse(X):
        raise WrongTypeError("X is sparse. Pass X.toarray().")
    cells = np.asarray(as_cells(X))
    if cells.ndim != 2 or not cells.size:
        raise ShapeError(f"X must have rows and columns, but its shape is {cells.shape}.")
    try:
        gaps = (cells != cells).any() or (cells.dtype == object and None in cells)
    except TypeError:
        gaps = True  # pandas' NA will not say whether it equals itself.
    if gaps or (cells.dtype.kind == "f" and np.isinf(cells).any()):
        raise InputError("X must have no gaps and no infinity. mixscale.KPrototypes takes those.")
    return cells


def categorical_positions(categorical: Any, width: int) -> list[int]:
    """The positions of k-prototypes' categorical columns, each counted from 0."""
    if categorical is None or not len(given := np.atleast_1d(categorical)):
        raise NotImplementedError(
            "No categorical data selected. Pass categorical=[...], or use KMeans."
        )
    if given.dtype.kind not in "iub" or given.ndim != 1:
        raise WrongTypeError(f"categorical must hold columns' positions, not {categorical!r}.")
    try:
        positions = np.arange(width)[given].tolist()
    except IndexError:
        raise ShapeError(
            f"categorical is {given.tolist()}, but X has {counted(width, 'column')}."
        ) from None
    if len(set(positions)) == width:
        raise ShapeError("categorical names every column, so none is numeric. Use KModes.")
    return positions


def numbers_of(cells: Array, categorical: list[int]) -> Array:
    """The other columns, as finite numbers."""
    try:
        numbers = np.delete(cells, categorical, axis=1).astype(float)
    except (ValueError, TypeError) as error:
        raise WrongTypeError(
            f"X has a column that is not numeric ({error}). Add it to categorical."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError("X must have no gaps and no infinity. mixscale.KPrototypes takes those.")
    return numbers


@dataclass(frozen=True)
class Codebook:
    """Each categorical column's levels, sorted. A level's code is its place among them."""

    levels: list[list[Any]]

    @classmethod
    def of(cls, cells: Array) -> Self:
        columns = (set(column.tolist()) for column in cells.T)
        return cls(
            [sorted(seen, key=lambda cell: (isinstance(cell, str), cell)) for seen in columns]
        )

    def encoded(self, cells: Array) -> Array:
        """The cells' codes, with -1 for an unknown level."""
        codes = np.empty(cells.shape, np.intp, order="F")
        for j, known in enumerate(self.levels):
            places = {level: code for code, level in enumerate(known)}
            codes[:, j] = np.fromiter(map(places.get, cells[:, j].tolist(), repeat(-1)), np.intp)
        return codes

    def decoded(self, codes: Array) -> list[list[Any]]:
        return [[known[c] for known, c in zip(self.levels, row, strict=True)] for row in codes]


def given_start(init: Any, k: int, numeric: int, codebook: Codebook) -> Points:
    """The first centroids: k-modes' array of modes, or k-prototypes' pair of means and modes."""
    listed = isinstance(init, list | tuple)
    if not (listed and len(init) == 2 if numeric else listed or hasattr(init, "__array__")):
        form = "[means, modes], two arrays" if numeric else "an array of modes"
        raise NotImplementedError(f"init must be 'Cao', 'Huang', 'random' or {form}.")
    means, modes = init if numeric else (np.empty((k, 0)), init)
    means = numbers_of(_shaped(means, k, numeric, "numeric"), [])
    cells = _shaped(modes, k, len(codebook.levels), "categorical")
    as_levels, as_codes = codebook.encoded(cells), _as_codes(cells, codebook)
    # kmodes takes only an array, and reads it as codes. A list is read as levels first.
    readings = [as_codes, as_levels] if hasattr(modes, "__array__") else [as_levels, as_codes]
    whole = [codes for codes in readings if (codes >= 0).all()]
    partial = [codes for codes in readings if (codes >= 0).any()]
    if not partial and cells.dtype.kind not in "iuf":
        raise InputError("init's modes are neither levels of X nor their codes.")
    return Points(means, (whole or partial or readings)[0])


def _shaped(part: Any, k: int, width: int, kind: str) -> Array:
    cells = np.asarray(as_cells(part))
    cells = cells[:, None] if cells.ndim == 1 else cells
    if cells.shape != (k, width):
        raise ShapeError(
            f"init's {kind} centroids have the shape {cells.shape}. They need {(k, width)}: "
            f"a row for each cluster, and a value for each {kind} column."
        )
    return cells


def _as_codes(cells: Array, codebook: Codebook) -> Array:
    """The cells read as codes, with -1 where there is no such code."""
    try:
        codes = cells.astype(np.intp)
    except (ValueError, TypeError, OverflowError):
        return np.full(cells.shape, -1)
    return np.where((codes >= 0) & (codes < list(map(len, codebook.levels))), codes, -1)
