"""The conditions that rules are made of, and their words."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from pyarrow import types

from mixscale.arrays import Array
from mixscale.explain.subjects import TIMES, Category, Quantity

# A condition lists this many levels at most, and of a scale only two.
MOST_LEVELS, _MOST_NAMED = 4, 2


@dataclass(frozen=True)
class Cut:
    """A value is under `at`, or else at least `at`. At minus infinity, only gaps are in question."""

    subject: Quantity
    at: float
    under: bool
    # Whether a gap meets the condition.
    gaps: bool

    def holds(self, values: Array) -> Array:
        return np.where(np.isnan(values), self.gaps, (values < self.at) == self.under)

    def words(self) -> str:
        """What follows "x is"."""
        subject = self.subject
        if math.isinf(self.at):
            return "missing" if self.under else "not missing"
        if subject.two_valued or self._leaves_one_value():
            words = subject.exactly(subject.lowest if self.under else subject.highest)
        elif subject.kind in TIMES:
            at = subject.exactly(self.at)
            words = f"before {at}" if self.under else f"{at} or later"
        else:
            words = f"{'under' if self.under else 'at least'} {subject.exactly(self.at)}"
        return f"{words} (or missing)" if self.gaps else words

    def _leaves_one_value(self) -> bool:
        """People say that children is 0, not that it is under 1."""
        subject = self.subject
        last = subject.lowest + 1 if self.under else subject.highest
        return types.is_integer(subject.field.type) and self.at == last


@dataclass(frozen=True)
class Among:
    """A level is one of `codes`, or if `negated` none of them. A gap has a code too."""

    subject: Category
    codes: tuple[int, ...]
    negated: bool

    @classmethod
    def shortest(cls, subject: Category, allowed: set[int]) -> "Among":
        """The condition that allows these codes, naming either them or the others."""
        rare = len(subject.levels)
        present = {*range(rare + subject.has_rare_levels), *[subject.gap] * subject.has_gaps}
        named, others = sorted(allowed & present), sorted(present - allowed)
        levels = [code for code in named if code < rare]
        stretch = subject.ordered and bool(levels) and levels[-1] - levels[0] < len(levels)
        fewer = len(others) < len(named) - 1 or len(others) < len(named) > MOST_LEVELS
        shorter = others in ([], [subject.gap]) or (fewer and not stretch)
        negated = rare in named or (rare not in others and shorter)
        return cls(subject, tuple(others if negated else named), negated)

    def allowed(self) -> set[int]:
        """The codes that meet it."""
        return set(np.flatnonzero(self.holds(np.arange(self.subject.gap + 1))).tolist())

    def holds(self, codes: Array) -> Array:
        return np.isin(codes, self.codes) != self.negated

    def words(self) -> str:
        """What follows "x is"."""
        levels, gaps = self.subject.levels, self.subject.gap in self.codes
        codes = [code for code in self.codes if code < len(levels)]
        names = list(map(self.subject.level_called, codes))
        if self.subject.ordered and _MOST_NAMED < len(codes) > codes[-1] - codes[0]:
            names = [f"from {names[0]} to {names[-1]}"]
        if gaps and names and not self.negated:
            return f"{replace(self, codes=self.codes[:-1]).words()} (or missing)"
        *first, last = names + ["missing"] * gaps or ["any known level"]
        if not first:
            return f"not {last}" if self.negated else last
        if self.negated:
            return f"neither {', '.join(first)} nor {last}"
        return f"{', '.join(first)} or {last}"


Condition: TypeAlias = Cut | Among


def rule_words(rule: list[Condition]) -> str:
    """'Contract is Month-to-month and tenure is at least 6 and under 24'."""
    by_column: dict[str, list[str]] = {}
    for condition in rule:
        by_column.setdefault(condition.subject.called, []).append(condition.words())
    clauses = [f"{name} is {' and '.join(sorted(words))}" for name, words in by_column.items()]
    return " and ".join(clauses) or "any row"
