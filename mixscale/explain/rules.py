"""Finding a short rule for each cluster.

A rule is a few conditions that must all hold. It is judged by F1, the harmonic mean of its precision
and recall. The search adds the best condition, then tries to replace each earlier one, because the
best single condition is usually stricter than it should be among others. A decision tree would
give each cluster several branches, which nobody can apply by hand.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.schema import Kind
from mixscale.explain.conditions import MOST_LEVELS, Among, Condition, Cut
from mixscale.explain.sample_columns import BINS, GAP, REST, SampleColumns, count_bins, slots_of
from mixscale.explain.subjects import TIMES, Category, Quantity

_MOST_CONDITIONS, _MOST_COLUMNS = 4, 32
# How much F1 must be gained by a further condition, a further level and "or missing".
_WORTH_A_CONDITION, _WORTH_A_LEVEL, _WORTH_A_GAP = 0.01, 0.004, 0.007
# The same for a cut that is less round than 300, than 350, and than 320 or any finer one.
_WORTH_A_DIGIT = 0.006, 0.012, 0.02
# The search starts from this many different columns, or from one where there are many clusters.
_STARTS, _MANY_CLUSTERS = 3, 16
_CLOCK_STEPS = (86_400, 21_600, 3600, 900, 60, 10, 1, 0.1, 1e-3, 1e-6)


class _Test(NamedTuple):
    """A condition on bins: which of a column's bins pass."""

    column: int
    passes: tuple[bool, ...]


def find_rules(evidence: SampleColumns) -> list[list[Condition]]:
    """Each cluster's conditions, on the columns of the fit."""
    fitted = np.flatnonzero([not subject.outcome for subject in evidence.subjects])
    counts = evidence.counts[:, fitted]
    rules: list[list[Condition]] = []
    overall = counts.sum(axis=0) / counts[:, 0].sum()
    for cluster, own in enumerate(counts):
        if not (weight := own[0].sum()):
            rules.append([])
            continue
        apart = np.abs(own / weight - overall).sum(axis=1)
        columns = np.sort(fitted[np.argsort(-apart, kind="stable")[:_MOST_COLUMNS]])
        search = _Search(evidence, cluster, columns)
        rules.append(search.conditions(search.best(1 if evidence.k > _MANY_CLUSTERS else _STARTS)))
    return rules


class _Search:
    def __init__(self, evidence: SampleColumns, cluster: int, columns: Array) -> None:
        self.evidence, self.columns = evidence, columns
        self.rows, self.weights = evidence.few
        self.bins = evidence.bins[self.rows][:, columns]
        self.slots = slots_of(self.bins)
        self.inside = (evidence.drawn.labels[self.rows] == cluster).astype(np.int32)
        self.size = float((self.weights * self.inside).sum())
        subjects = [evidence.subjects[j] for j in columns]
        self.unordered = np.array(
            [isinstance(s, Category) and (not s.ordered or len(s.levels) > REST) for s in subjects]
        )[:, None]
        self.known: dict[frozenset[_Test], list[tuple[float, _Test]]] = {}

    def best(self, starts: int) -> list[_Test]:
        grown = [self._grown(score, test) for score, test in self._additions([])[:starts]]
        any_row = 2 * self.size / (self.size + self.weights.sum())
        score, tests = max(grown, key=lambda rule: rule[0] - _WORTH_A_CONDITION * len(rule[1]))
        return tests if score > any_row + 1e-9 else []

    def conditions(self, tests: list[_Test]) -> list[Condition]:
        """The tests in the user's terms, with each cut moved to a round number near the best place."""
        rule = [self._condition(test) for test in tests]
        cells = [self.evidence.columns[self.columns[test.column]][self.rows] for test in tests]
        for i, condition in enumerate(rule):
            if isinstance(condition, Cut) and math.isfinite(condition.at):
                others = np.ones(len(self.rows), bool)
                for j, other in enumerate(rule):
                    others &= j == i or other.holds(cells[j])
                rule[i] = self._rounded(condition, cells[i], others)
        return _simplified(rule)

    def _grown(self, score: float, first: _Test) -> tuple[float, list[_Test]]:
        tests = [first]
        while len(tests) < _MOST_CONDITIONS and score < 1 - _WORTH_A_CONDITION:
            better, added = self._additions(tests)[0]
            longer = [*tests, added]
            for i in [*range(len(longer))] * 2:
                others = longer[:i] + longer[i + 1 :]
                if (swap := self._additions(others)[0])[0] > better + 1e-9:
                    better, longer[i] = swap
            if better < score + _WORTH_A_CONDITION:
                break
            score, tests = better, longer
        return score, tests

    def _additions(self, tests: list[_Test]) -> list[tuple[float, _Test]]:
        """The best few tests to add to these, each on another column, with the score that it gives."""
        if (key := frozenset(tests)) in self.known:
            return self.known[key]
        passing = np.ones(len(self.rows), bool)
        for test in tests:
            passing &= np.take(test.passes, self.bins[:, test.column])
        rows = np.flatnonzero(passing)
        counts = count_bins(self.slots.take(rows, 0), self.inside[rows], self.weights[rows], 2)
        orders = self._orders(counts)
        # A test takes the first few bins of an order, or all the others.
        # These arrays are [taken or left, order, column, last bin].
        first = counts[:, np.arange(len(self.columns))[:, None], orders].cumsum(axis=-1)
        outside, inside = np.stack([first, first[..., -1:] - first], axis=1)
        scores = 2 * inside / (inside + outside + self.size) - self._wordiness(orders)
        by_column = scores.transpose(2, 0, 1, 3).reshape(len(self.columns), -1)
        # A second test of a column's levels would only make the first one's list longer.
        by_column[[test.column for test in tests if self.unordered[test.column, 0]]] = -np.inf
        found = []
        for column in np.argsort(-by_column.max(axis=1), kind="stable")[: 1 if tests else _STARTS]:
            left, order, last = np.unravel_index(by_column[column].argmax(), (2, 2, BINS))
            passes = np.full(BINS, bool(left))
            passes[orders[order, column, : last + 1]] = not left
            test = _Test(int(column), tuple(passes.tolist()))
            found.append((float(by_column[column].max()), test))
        self.known[key] = found
        return found

    def _orders(self, counts: Array) -> Array:
        """Two orders of each column's bins.

        Values rise, with their gaps last or first. Levels start with those most surely inside the
        cluster, or most surely outside it.
        """
        sureness = counts[::-1] / (counts.sum(axis=0) + 0.01 * self.size)
        sureness[..., REST] = -1
        by_sureness = np.argsort(-sureness, axis=-1, kind="stable")
        rising = np.array([np.arange(BINS), np.roll(np.arange(BINS), 1)])[:, None]
        return np.where(self.unordered, by_sureness, rising)

    def _wordiness(self, orders: Array) -> Array:
        """What each test loses for being harder to read. Lists of many levels are ruled out."""
        named = np.arange(BINS)
        for_levels = np.where(named < MOST_LEVELS, named * _WORTH_A_LEVEL, np.inf)
        gaps_taken = np.cumsum(orders == GAP, axis=-1)
        for_gaps = np.stack([gaps_taken, 1 - gaps_taken]) * _WORTH_A_GAP
        return np.where(self.unordered, for_levels + for_gaps[0], for_gaps)

    def _condition(self, test: _Test) -> Condition:
        j = self.columns[test.column]
        subject, starts = self.evidence.subjects[j], self.evidence.starts[j]
        passes = np.array(test.passes[: len(starts)], bool)
        if isinstance(subject, Category):
            allowed = np.full(subject.gap + 1, test.passes[REST])
            allowed[starts], allowed[-1] = passes, test.passes[GAP]
            return Among.shortest(subject, set(np.flatnonzero(allowed).tolist()))
        assert isinstance(subject, Quantity)
        gaps = test.passes[GAP] and subject.has_gaps
        if passes.all() or not passes.any():
            return Cut(subject, -math.inf, not passes.any(), gaps)
        return Cut(subject, float(starts[np.argmax(passes != passes[0])]), bool(passes[0]), gaps)

    def _rounded(self, cut: Cut, values: Array, others: Array) -> Cut:
        weights = np.array([self.weights * self.inside, self.weights])
        known = others & ~np.isnan(values)
        distinct, places = np.unique(values[known], return_inverse=True)
        if len(distinct) < 2:
            return cut
        # The weight inside the cluster and in all that passes, for a cut at each distinct value.
        under = np.cumsum([np.bincount(places + 1, part[known]) for part in weights], axis=1)
        passing = under if cut.under else under[:, -1:] - under
        passing = passing + cut.gaps * weights[:, others & ~known].sum(axis=1, keepdims=True)
        scores = 2 * passing[0] / (passing[1] + self.size)
        scores[[0, -1]] = -1
        best = int(scores.argmax())
        for step, candidates in enumerate(_round_numbers(cut.subject, *distinct[best - 1 :][:2])):
            score, at = max((scores[np.searchsorted(distinct, x)], x) for x in candidates)
            # A rule that is never wrong is worth any digit.
            if score >= scores[best] - _WORTH_A_DIGIT[min(step, 2)] * (scores[best] < 1 - 1e-9):
                return replace(cut, at=at)
        return replace(cut, at=float(distinct[best]))


def _simplified(rule: list[Condition]) -> list[Condition]:
    """With one condition for each column of levels, and none that every row meets."""
    found: dict[str | int, Condition] = {}
    for place, condition in enumerate(rule):
        if isinstance(condition, Cut):
            found[place] = condition
            continue
        subject, allowed = condition.subject, condition.allowed()
        if isinstance(earlier := found.get(subject.name), Among):
            allowed &= earlier.allowed()
        found[subject.name] = Among.shortest(subject, allowed)
    return [c for c in found.values() if isinstance(c, Cut) or c.codes or not c.negated]


def _round_numbers(subject: Quantity, low: float, high: float) -> Iterator[list[float]]:
    """Pairs of numbers around the middle of a stretch, the roundest first."""
    middle = float(low / 2 + high / 2)
    if subject.kind in (*TIMES, Kind.DURATION):
        steps = _CLOCK_STEPS[: 1 if subject.kind == Kind.DATE else None]
    else:
        top = math.floor(math.log10(max(abs(low), abs(high))))
        steps = tuple(m * 10.0**e for e in range(top, max(top - 13, -300), -1) for m in (1, 0.5))
    for step in steps:
        if step < 1 and subject.whole and float(high).is_integer():
            return
        # Fifteen digits drop the product's rounding error, which would show as 0.30000000000000004.
        yield [float(f"{(middle // step + up) * step:.15g}") + 0.0 for up in (0, 1)]
