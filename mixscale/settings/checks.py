"""The values that each option accepts, and the form in which the settings hold them."""

import datetime as dt
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from mixscale import limits
from mixscale.errors import InputError
from mixscale.settings.groups import GROUPS

CHOICES: dict[str, tuple[str, ...]] = {
    "scale": ("statistical", "zscore", "range", "none"),
    "estimator": ("unbiased", "biased", "normal"),
    "missing": ("skip", "drop", "mean", "category", "tree", "error"),
    "draw": ("sample", "best"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
    "init": ("k-means++", "random", "huang", "cao", "anomalous"),
    "centre": ("frequencies", "kernel"),
    "dissimilarity": ("matching", "information"),
    "criterion": (
        *("matching", "jaccard", "dice", "russell-rao"),
        *("rogers-tanimoto", "sokal-sneath-1", "sokal-sneath-2"),
    ),
    "engine": ("polars", "duckdb"),
    "dialect": ("duckdb", "postgres", "spark", "bigquery"),
}

_LOWEST_WHOLE = {
    "k": 1,
    "n_init": 1,
    "max_iter": 1,
    "seed": 0,
    "workers": 1,
    "bins": 2,
    "header_row": 0,
}
_REAL_RANGES = {
    "p": (lambda x: x >= 1, "1 or more, or inf"),
    "fuzziness": (lambda x: 1 < x < math.inf, "above 1, such as 1.2"),
    "degree": (lambda x: 0 < x <= 20, "above 0 and at most 20"),
    "clip": (lambda x: 0 < x < 1 and x != 0.5, "a quantile between 0 and 1, such as 0.01"),
    "max_drift": (lambda x: 0 <= x < math.inf, "0 or more, such as 0.25"),
    "tol": (lambda x: 0 <= x < 1, "at least 0 and below 1"),
}
_NAME_LISTS = ("columns", "ignore", "numeric", "categorical", "keep", "profile")
_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys((*_NAME_LISTS, "na"), (Iterable, "a list of names")),
    **dict.fromkeys(("ordinal", "weight"), (Mapping, "a table by column name")),
    **dict.fromkeys(("out", "scratch", "start"), (str | os.PathLike, "a path")),
    **dict.fromkeys(
        ("method", "label", "row_weight", "query", "table", "sheet", "delimiter", "encoding"),
        (str, "text"),
    ),
    **dict.fromkeys(("per", "time", "guide"), (str, "a column's name")),
    "snapshot": (str | int | dt.date, "a version, a name or a time"),
    **{
        f.name: (bool, "true or false") for group in GROUPS for f in fields(group) if f.type is bool
    },
}
_BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BYTES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def flag(name: str) -> str:
    """An option's name as it is typed on the command line."""
    return "--" + name.replace("_", "-")


def checked(name: str, value: Any) -> Any:
    """An option's value as the settings hold it. The method's name is the registry's to check."""
    if name in CHOICES and value not in CHOICES[name]:
        raise InputError(f"{flag(name)} must be one of {', '.join(CHOICES[name])}, not {value!r}.")
    if not isinstance(value, (expected := _TYPES.get(name, (object, "")))[0]):
        raise InputError(f"{flag(name)} must be {expected[1]}, not {value!r}.")
    if name == "k" and (isinstance(value, range) or value == "auto" or ".." in str(value)):
        return _k_range(value)
    if (
        name == "scheduler"
        and isinstance(value, str)
        and value not in ("threads", "processes")
        and ":" not in value
    ):
        raise InputError(
            f"--scheduler must be threads, processes or an address such as tcp://host:8786, not {value!r}."
        )
    if name in _LOWEST_WHOLE:
        return _whole(name, value)
    if name in _REAL_RANGES:
        allowed, wording = _REAL_RANGES[name]
        if not allowed(_real(value)):
            raise InputError(f"{flag(name)} must be {wording}, not {value}.")
        return _real(value)
    if name in _NAME_LISTS:
        return (value,) if isinstance(value, str) else tuple(map(str, value))
    if name == "na":
        return _gap_words(value)
    if name == "as_of":
        return _day(value)
    if name == "snapshot":
        return str(value)
    if name == "delimiter":
        return _delimiter(value)
    if name == "encoding":
        return _encoding(value)
    if name in ("out", "scratch", "start"):
        return os.path.expanduser(value)
    if name == "ordinal":
        return {
            column: tuple(map(_level_name, _levels(levels))) for column, levels in value.items()
        }
    if name == "weight":
        return {column: _column_weight(column, weight) for column, weight in value.items()}
    return _byte_count(value) if name == "memory_limit" else value


def _real(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _whole(name: str, value: Any) -> int:
    lowest = _LOWEST_WHOLE[name]
    highest = {"k": limits.CLUSTERS, "bins": 1000, "workers": 4096}.get(name, 2**63 - 1)
    whole = isinstance(value, numbers.Integral) or re.fullmatch(r"\d+", str(value))
    if not whole or int(value) < lowest:
        raise InputError(f"{flag(name)} must be a whole number, {lowest} or more, not {value}.")
    if int(value) > highest:
        raise InputError(f"{flag(name)} can be at most {highest:,}, not {value}.")
    return int(value)


def _k_range(value: Any) -> range:
    text = f"{value.start}..{value.stop - 1}" if isinstance(value, range) else str(value)
    low, _, high = ("2..10" if text == "auto" else text).partition("..")
    if not 0 <= _whole("k", high) - _whole("k", low) < 100:
        raise InputError(f"--k {value} must run upward over at most 100 values, as --k 2..10 does.")
    return range(int(low), int(high) + 1)


def _gap_words(value: Any) -> tuple[str, ...]:
    """Words, and entries such as age=98,99 that give the words of some columns."""
    if isinstance(value, Mapping):
        lists = {name: map(_level_name, _levels(words)) for name, words in value.items()}
        value = [f"{name}={','.join(words)}" for name, words in lists.items()]
    words = []
    for entry in [value] if isinstance(value, str) else map(_level_name, value):
        words += [entry] if "=" in entry else entry.split(",")
    return tuple(word.strip() for word in words)


def _day(value: Any) -> str:
    try:
        return dt.datetime.fromisoformat(str(value)).date().isoformat()
    except ValueError:
        raise InputError(f"--as-of must be a day such as 2026-03-01, not {value!r}.") from None


def _delimiter(value: str) -> str:
    delimiter = {"\\t": "\t", "tab": "\t", "space": " "}.get(value, value)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, tab or space, not {value!r}.")
    return delimiter


def _encoding(value: str) -> str:
    try:
        "".encode(value)
    except LookupError:
        raise InputError(
            f"--encoding must be one such as utf-8, cp1251 or shift-jis, not {value!r}."
        ) from None
    return value


def _levels(levels: Any) -> Iterable[Any]:
    return (
        levels
        if isinstance(levels, Iterable) and not isinstance(levels, str)
        else str(levels).split(",")
    )


def _level_name(level: Any) -> str:
    if isinstance(level, bool):
        return str(level).lower()
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


def _column_weight(column: str, weight: Any) -> float:
    if not (_real(weight) == 0 or 1e-6 <= _real(weight) <= 1e6):
        raise InputError(
            f"the weight of column {column!r} must be 0, or from 1e-6 to 1e6, not {weight}."
        )
    return _real(weight)


def _byte_count(value: Any) -> int:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt]i?)?b?", str(value).strip().lower())
    if not match:
        raise InputError(f"--memory-limit must be a size such as 2GB or 500MB, not {value!r}.")
    return int(float(match[1]) * _BYTES[match[2] or ""])
