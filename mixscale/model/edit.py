"""Naming and merging a model's segments. Each function gives a new model.

A merge changes only the map from components to segments. The costs stay as they are, so a merged
segment holds exactly the rows of its parts, whatever the method.
"""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixscale.errors import InputError
from mixscale.model.state import ModelState, default_name

LONGEST_NAME = 200
_BETWEEN_PARTS = " + "


def renamed(model: ModelState, names: Mapping[int, str]) -> ModelState:
    """The model with the user's names for some of its segments."""
    if not isinstance(names, Mapping):
        raise InputError('give the names by segment, as in {0: "Savers", 2: "Regulars"}.')
    given = {_segment(model, number): _checked_name(name) for number, name in names.items()}
    model = replace(model, given_names=model.given_names | given)
    _check_distinct(model, given)
    return model


def merged(model: ModelState, groups: Iterable[Iterable[int]]) -> ModelState:
    """The model with each group of segments as one, which takes the lowest of their numbers.

    Later numbers close up. Groups that share a segment become one.
    """
    lowest = np.arange(model.k)
    for group in groups:
        parts = [_segment(model, number) for number in group]
        if len(set(parts)) < 2:
            raise InputError("a merge needs two or more different segments, as in --merge 1,3.")
        lowest[np.isin(lowest, lowest[parts])] = lowest[parts].min()
    return regrouped(model, np.unique(lowest, return_inverse=True)[1].tolist())


def regrouped(model: ModelState, targets: Sequence[int]) -> ModelState:
    """The model in which each old segment has the number that `targets` gives it."""
    groups: list[list[int]] = [[] for _ in range(max(targets) + 1)]
    for old, new in enumerate(targets):
        groups[new].append(old)
    given_names = {
        new: _BETWEEN_PARTS.join(names)
        for new, parts in enumerate(groups)
        if (names := [model.given_names[old] for old in parts if old in model.given_names])
    }
    return replace(
        model,
        numbers=tuple(targets[old] for old in model.numbers),
        centres=[_centre(model, parts) for parts in groups],
        names=tuple(_made_name(model, parts, new) for new, parts in enumerate(groups)),
        given_names=given_names,
        lineage=model.lineage.regrouped(targets),
    )


def _made_name(model: ModelState, parts: list[int], new: int) -> str:
    """The parts' names together. One that only repeats a number follows the new number."""
    names = [model.name_of(old) for old in parts if model.name_of(old) != default_name(old)]
    return _BETWEEN_PARTS.join(names) or default_name(new)


def _centre(model: ModelState, parts: list[int]) -> dict[str, Any]:
    """The mean of the parts' numbers, and the level of their centres with the most rows behind it."""
    if len(parts) == 1:
        return model.centres[parts[0]]
    means = zip(model.encoding.numeric, model.block_centre(parts), strict=True)
    centre: dict[str, Any] = {column.name: column.shown(mean, 1.0) for column, mean in means}
    for levels in model.encoding.categorical:
        votes: Counter[str] = Counter()
        for part in parts:
            votes[model.centres[part][levels.name]] += model.sizes[part]
        centre[levels.name] = votes.most_common(1)[0][0]
    return centre


def _segment(model: ModelState, number: Any) -> int:
    whole = isinstance(number, numbers.Integral) and not isinstance(number, bool)
    if not (whole and 0 <= number < model.k):
        raise InputError(
            f"the model has no segment {number!r}. Choose a number from 0 to {model.k - 1}."
        )
    return int(number)


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a segment's name must be some text, not {name!r}.")
    if len(name) > LONGEST_NAME:
        raise InputError(
            f"a segment's name may have {LONGEST_NAME} characters, and {name[:30]!r}... has "
            f"{len(name):,}. Shorten it."
        )
    # Files and databases cannot hold these. A byte that is not UTF-8 arrives as a lone surrogate.
    if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"the name {name!r} has a character that is not text. Type it again.")
    return name.strip()


def _check_distinct(model: ModelState, given: Mapping[int, str]) -> None:
    # Spreadsheets and many databases ignore letter case when they group by a name.
    for number, name in given.items():
        for other in range(model.k):
            if other != number and model.name_of(other).casefold() == name.casefold():
                first, second = sorted((number, other))
                raise InputError(
                    f"segments {first} and {second} would both be called {name!r}. Give each a name "
                    f"of its own, or join them with --merge {first},{second}."
                )
