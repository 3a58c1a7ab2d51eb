"""Stored values, checked before kernels trust them. A failed check raises ValueError."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mixscale.arrays import Array


def array_of(values: Any, *shape: int) -> Array:
    """Finite numbers in exactly this shape."""
    array = np.array(values, np.float64)
    require(
        array.shape == shape and bool(np.isfinite(array).all()), "a table of numbers does not fit"
    )
    return array


def narrowed(array: Array) -> Array:
    """Numbers as float32, which must be able to hold them."""
    require(bool((np.abs(array) <= np.finfo(np.float32).max).all()), "a number is too large")
    return array.astype(np.float32)


def text_of(value: Any) -> str:
    """A string."""
    require(isinstance(value, str), "a name is not text")
    return value


def texts_of(values: Any) -> tuple[str, ...]:
    """A list of strings."""
    require(isinstance(values, list | tuple), "a list of names is no list")
    return tuple(map(text_of, values))


def optional(convert: Callable[[Any], Any], value: Any) -> Any:
    """The converted value, or None for None."""
    return None if value is None else convert(value)


def require(holds: bool, complaint: str) -> None:
    """Complain unless something holds."""
    if not holds:
        raise ValueError(complaint)
