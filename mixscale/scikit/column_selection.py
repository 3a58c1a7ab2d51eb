"""Columns named in any of the ways that scikit-learn's `ColumnTransformer` allows."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from mixscale.errors import InputError, counted, suggestion


def chosen_columns(choice: Any, argument: str, names: list[str], X: Any) -> list[str]:
    """The names of the columns that `choice` stands for. Errors call it `argument`.

    It is a name, a position, a list of either, a boolean mask, a slice, or a function of X that
    returns one of these.
    """
    choice = choice(X) if callable(choice) else choice
    if choice is None:
        return []
    if isinstance(choice, slice):
        return _sliced(choice, argument, names)
    if isinstance(choice, np.ndarray):
        choice = choice.tolist()
    several = isinstance(choice, Iterable) and not isinstance(choice, str)
    entries = list(choice) if several else [choice]
    if not (several and entries and all(map(_is_boolean, entries))):
        return list(dict.fromkeys(_name(entry, argument, names) for entry in entries))
    if len(entries) != len(names):
        raise InputError(
            f"{argument} is a mask for {counted(len(entries), 'column')}, but X has {len(names)}. "
            "Give True or False for each column."
        )
    return [name for name, wanted in zip(names, entries, strict=True) if wanted]


def by_column_name(values: Any, argument: str, names: list[str]) -> dict[str, Any]:
    """A dictionary whose keys are names or positions, with names for all of them."""
    if values is None:
        return {}
    if not (isinstance(values, Mapping) or hasattr(values, "items")):
        raise InputError(
            f"{argument} must be a dictionary by column name or position, not {values!r}."
        )
    return {_name(column, argument, names): value for column, value in values.items()}


def _is_boolean(entry: Any) -> bool:
    return isinstance(entry, bool | np.bool_)


def _name(column: Any, argument: str, names: list[str]) -> str:
    if isinstance(column, str):
        if column not in names:
            raise InputError(
                f"{argument} names the column {column!r}, which X lacks. {suggestion(column, names)}"
            )
        return str(column)
    if _is_boolean(column) or not isinstance(column, Integral):
        raise InputError(
            f"{argument} holds {column!r}, which is neither a column's name nor its position. "
            "Give names, whole numbers, or True or False for every column."
        )
    if not -len(names) <= int(column) < len(names):
        raise InputError(
            f"{argument} holds the position {column}, but X has {counted(len(names), 'column')}. "
            f"Positions run from 0 to {len(names) - 1}, or back from -1."
        )
    return names[int(column)]


def _sliced(span: slice, argument: str, names: list[str]) -> list[str]:
    """A slice that ends at a name includes that column, as it does in pandas."""
    start, stop = span.start, span.stop
    if isinstance(start, str):
        start = names.index(_name(start, argument, names))
    if isinstance(stop, str):
        stop = names.index(_name(stop, argument, names)) + 1
    return names[start : stop : span.step]
