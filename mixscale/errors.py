"""Errors that the user can put right, and help with wording them."""

import difflib
import math
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A bad option or bad input. The message says what is wrong, where, and what to do.

    Example:
        >>> try:
        ...     mixscale.fit({"age": [21, 64]}, k=0)
        ... except mixscale.InputError as error:
        ...     print(error)
        --k must be a whole number, 1 or more, not 0.
    """


class OutputBusyError(RuntimeError):
    """Another run holds the output folder.

    Example:
        >>> try:
        ...     result = mixscale.fit({"age": [21, 23, 64]}, k=2, out="nightly")
        ... except mixscale.OutputBusyError:
        ...     print("last night's run is still going")
    """


class MixscaleWarning(UserWarning):
    """What the command line prints as a warning, raised in Python.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=mixscale.MixscaleWarning):
        ...     result = mixscale.fit({"pet": ["dog", "Dog", "cat"]}, k=2)
    """


class NothingToDo(Exception):
    """The output is already what this run would make."""

    def __init__(self, summary: dict[str, Any]) -> None:
        super().__init__()
        self.summary = summary


def beyond_memory(work: str, needed: float, limit: int, otherwise: str) -> InputError:
    """The refusal of work that needs more bytes than the limit. It names a limit that is enough."""
    return InputError(
        f"{work} needs more memory than the limit of {limit // 10**6}MB. "
        f"Pass --memory-limit {math.ceil(needed / 10**8) * 100}MB, or {otherwise}."
    )


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists some."""
    names = list(known)
    folded = {other.casefold().strip(): other for other in names}
    if nearest := difflib.get_close_matches(name.casefold().strip(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from {listing(names)}."


def listing(names: Iterable[str], most: int = 12) -> str:
    """Quoted names with commas between, cut short when there are many."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str) -> str:
    """'1 row', '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
