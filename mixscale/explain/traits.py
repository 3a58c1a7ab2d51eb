"""What sets each cluster apart.

A trait's strength, from 0 to 1, is how much more of the cluster has it than of all other rows. For a
level that is a difference of two shares. For numbers it is the largest such difference at any cut,
the Kolmogorov-Smirnov distance, which no tail can sway. So all kinds of trait rank on one scale.
A cluster with other rows on both sides of it has two such differences, and is called mid-range.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.figures import Figures
from mixscale.explain.log_words import stated
from mixscale.explain.sample_columns import GAP, SampleColumns
from mixscale.explain.subjects import TIMES, Category, Quantity

MOST_TRAITS = 6
# A share below this is called rare.
RARE = 0.1
_WEAKEST, _WEAKEST_FIRST = 0.15, 0.05
# What a cluster has says more than what it lacks, so a lack must be this much stronger to be told.
_LACK = 1.5
# Two traits say one thing if they hold of the same rows, or if their numbers rise together both
# over the whole table and inside the clusters. Any two columns that divide the table well do the former.
_SAME_ROWS, _RISE_TOGETHER, _RISE_TOGETHER_INSIDE = 0.95, 0.85, 0.6
_MANY_GAPS = 0.05
_SIDE = 0.7
# Numbers are markedly high or low from this many deviations beside the whole table's.
MARKED = 0.15
# A cluster lies between other rows if it has this much less of both the low and the high values.
_BETWEEN = 0.2


@dataclass(frozen=True)
class Trait:
    """One statistic of one column in one cluster, beside the whole table's."""

    figures: Figures
    cluster: int
    statistic: str
    level: int | None = None
    strength: float = 0.0
    # Whether the cluster's numbers lie between those of other rows, and are neither high nor low.
    middle: bool = False

    @property
    def value(self) -> float:
        return float(self.figures.of(self.statistic, self.level)[self.cluster])

    @property
    def overall(self) -> float:
        return float(self.figures.of(self.statistic, self.level)[-1])

    @property
    def higher(self) -> bool:
        return self.value > self.overall

    @property
    def is_rate(self) -> bool:
        """Whether the value is a share of rows."""
        subject = self.figures.subject
        flag = isinstance(subject, Quantity) and subject.is_flag
        return flag or self.statistic in ("share", "missing")

    @property
    def worth(self) -> float:
        """Its strength, or less if a log's side column only echoes one that counts in full."""
        derived = self.figures.subject.derived
        return round(self.strength * (_SIDE if derived and derived.weight < 0.5 else 1), 9)

    @property
    def is_marked(self) -> bool:
        """Whether it is of numbers that are high or low by any figure, and by enough to matter."""
        if self.is_rate or self.middle:
            return False
        return bool(self.figures.shifts[self.cluster] * (1 if self.higher else -1) > MARKED)

    @cached_property
    def spelled(self) -> tuple[str, str]:
        """The value and the whole table's, with the digits that tell them apart if a few do."""
        pairs = (
            tuple(self.figures.spelled(self.statistic, x, more) for x in (self.value, self.overall))
            for more in (0, 1, 2, 0)
        )
        for value, overall in pairs:
            if value != overall or self.middle:
                break
        return value, overall

    @property
    def title(self) -> str:
        """What is measured: 'Contract is Two year', 'median income'."""
        name = self.figures.subject.called
        return f"{name} is {self._level}" if self.is_rate else f"{self.statistic} {name}"

    @property
    def _level(self) -> str:
        """What a rate is the share of."""
        subject = self.figures.subject
        if isinstance(subject, Category) and self.level is not None:
            return subject.level_called(self.level)
        return "missing" if self.statistic == "missing" else "1"

    def document(self, as_trait: bool = True) -> dict[str, Any]:
        """Its entry in run.json."""
        value, overall = self.spelled
        if self.is_rate and self.statistic != "missing":
            value += self.figures.base(self.cluster)
        claim = self._claim(value) if as_trait else f"{self.title}: {value}"
        if self.middle and value == overall:
            # Only the spread shows what is special.
            claim += f" (half from {self._quartiles(self.cluster)})"
            overall += f" ({self._quartiles(-1)})"
        # "100%" would be read as every row, so there even one gap is worth telling.
        few_gaps = 0 if self.is_rate and self.value == 1 else _MANY_GAPS
        if self.statistic != "missing" and few_gaps < self.figures.missing[self.cluster] < 1:
            claim += " where known"
        return {
            "column": self.figures.subject.name,
            "statistic": self.statistic,
            "level": None if self.level is None else self.figures.levels[self.level],
            "value": self.figures.plain(self.statistic, self.value),
            "overall": self.figures.plain(self.statistic, self.overall),
            "text": f"{claim}, against {overall} overall",
        }

    def _quartiles(self, line: int) -> str:
        column = self.figures
        return " to ".join(column.spelled(q, column.of(q)[line]) for q in ("q1", "q3"))

    def _claim(self, value: str) -> str:
        subject = self.figures.subject
        if self.statistic == "missing":
            how = "mostly" if self.value > 0.5 else "more often"
            return f"{subject.called} is {how} missing: {value}"
        if self.is_rate:
            how = "" if self.value > 0.5 else "more often "
            how = how if self.higher else _lack(self.value)
            return f"{subject.called} is {how}{self._level}: {value}"
        if (derived := subject.derived) and not self.middle:
            fact = stated(derived, value)
            return f"typically {fact}" if self.statistic == "median" else f"{fact} on average"
        words = ("earlier", "later") if subject.field.kind in TIMES else ("lower", "higher")
        amount = f"typically {value}" if self.statistic == "median" else f"{value} on average"
        return f"{'mid-range' if self.middle else words[self.higher]} {subject.called}: {amount}"


class Contrasts:
    """How each cluster differs from all other rows, in every column."""

    def __init__(
        self,
        evidence: SampleColumns,
        figures: list[Figures],
        weights: Array,
        companions: Mapping[str, Collection[str]],
    ) -> None:
        """`companions` has, by column, those that the method itself found to say the same thing."""
        self._companions = companions
        self._evidence, self._figures, self._weights = evidence, figures, weights
        self._places = {column.subject.name: j for j, column in enumerate(figures)}
        self._signals: dict[tuple[str, str, int | None], Array] = {}

    def leans(self, column: Figures, statistic: str, level: int | None = None) -> Array:
        """Each cluster's strength in a statistic, negative where the cluster has less."""
        if statistic == "missing":
            return self._excess(column.missing[:-1, None], self._weights)[:, 0]
        if statistic == "share":
            return self._level_leans(column, [level])[:, 0]
        return _lean(self._under(column))

    def candidates(self, column: Figures) -> Iterator[Trait]:
        """Each cluster's strongest trait in a column, if it has one."""
        gaps = self.leans(column, "missing").tolist()
        if isinstance(column.subject, Category):
            of_values = list(self._of_levels(column)) if column.levels else [None] * len(gaps)
        else:
            of_values = list(self._of_numbers(column))
        for cluster, trait in enumerate(of_values):
            of_gaps = Trait(column, cluster, "missing", None, gaps[cluster])
            if of_gaps.higher and of_gaps.strength > (trait.strength if trait else 0):
                yield of_gaps
            elif trait:
                yield trait

    def _of_levels(self, column: Figures) -> Iterator[Trait | None]:
        table = self._level_leans(column, slice(None))
        lacks = -table.min(axis=1) > _LACK * table.max(axis=1)
        levels = np.where(lacks, table.argmin(axis=1), table.argmax(axis=1))
        for cluster, level in enumerate(levels.tolist()):
            yield _borne_out(column, cluster, "share", level, table[cluster, level])

    def _of_numbers(self, column: Figures) -> Iterator[Trait | None]:
        under = self._under(column)
        # Less of the cluster than of other rows below some cut, and less of it above a later one.
        between = np.minimum(np.maximum.accumulate(-under, axis=1), under).max(axis=1).tolist()
        for cluster, lean in enumerate(_lean(under).tolist()):
            statistic, trait = column.statistic_for(cluster), None
            if statistic:
                trait = _borne_out(column, cluster, statistic, None, lean)
            one_sided = trait and trait.is_marked and trait.strength > between[cluster]
            if between[cluster] >= _BETWEEN and not one_sided and column.rows[cluster]:
                trait = Trait(column, cluster, column.headline, None, 2 * between[cluster], True)
            yield trait

    def _under(self, column: Figures) -> Array:
        """[cluster, cut]: how much more of the cluster than of other rows lies below the cut."""
        counts = self._evidence.counts[:, self._places[column.subject.name], :GAP]
        totals = counts.sum(axis=1)
        under = self._excess(counts.cumsum(axis=1) / np.maximum(totals, 1e-300)[:, None], totals)
        return under * _known(column)[:, None]

    def leading(self, candidates: list[Trait]) -> list[Trait]:
        """The strongest of one cluster's candidates, without those that repeat a stronger one."""
        kept: list[Trait] = []
        for trait in sorted(candidates, key=lambda trait: -trait.worth):
            if len(kept) == MOST_TRAITS or trait.strength < (_WEAKEST if kept else _WEAKEST_FIRST):
                break
            shows = trait.middle or len(set(trait.spelled)) > 1
            if shows and not any(self.alike(trait, t) for t in kept):
                kept.append(trait)
        return kept

    def alike(self, first: Trait, second: Trait) -> bool:
        """Whether two traits say one thing."""
        if second.figures.subject.name in self._companions.get(first.figures.subject.name, ()):
            return True
        rows, weights = self._evidence.few
        signals = [self._signal(trait) for trait in (first, second)]
        if first.is_rate or second.is_rate:
            both = first.is_rate and second.is_rate
            return both and abs(_correlation(signals, weights)) >= _SAME_ROWS
        if abs(_correlation(signals, weights)) < _RISE_TOGETHER:
            return False
        labels = self._evidence.drawn.labels[rows]
        sizes = np.maximum(np.bincount(labels, weights), 1e-300)
        inside = [x - (np.bincount(labels, x * weights) / sizes)[labels] for x in signals]
        return abs(_correlation(inside, weights)) >= _RISE_TOGETHER_INSIDE

    def _signal(self, trait: Trait) -> Array:
        """For some rows, whether each has the trait, or else its rank in the column; less the mean."""
        key = trait.figures.subject.name, trait.statistic, trait.level
        if key not in self._signals:
            evidence, j = self._evidence, self._places[key[0]]
            bins = evidence.bins[evidence.few[0], j]
            if trait.level is not None:
                signal = evidence.columns[j][evidence.few[0]] == trait.level
            else:
                signal = bins == GAP if trait.statistic == "missing" else evidence.ranks(j)[bins]
            self._signals[key] = signal - np.average(signal, weights=evidence.few[1])
        return self._signals[key]

    def _level_leans(self, column: Figures, levels: Any) -> Array:
        known = _known(column)
        return self._excess(column.shares[:-1, levels], self._weights * known) * known[:, None]

    @staticmethod
    def _excess(shares: Array, weights: Array) -> Array:
        """[cluster, x]: a cluster's share less that of all other clusters together."""
        shares, weights = np.nan_to_num(shares), weights[:, None]
        parts, others = shares * weights, weights.sum() - weights
        comparable = (weights > 0) & (others > 1e-12 * weights.sum())
        return comparable * (shares - (parts.sum(axis=0) - parts) / np.where(comparable, others, 1))


def _lean(under: Array) -> Array:
    """How much more of each cluster than of other rows is high, less how much more is low."""
    return -(under.max(axis=1) + under.min(axis=1))


def _borne_out(
    column: Figures, cluster: int, statistic: str, level: int | None, lean: float
) -> Trait | None:
    """A mean that a few wild rows drag against the bulk of the cluster is no trait."""
    trait = Trait(column, cluster, statistic, level, abs(float(lean)))
    return trait if (trait.value - trait.overall) * lean > 0 else None


def _lack(share: float) -> str:
    return "never " if not share else "rarely " if share < RARE else "less often "


def _known(column: Figures) -> Array:
    """What is true only of a cluster's few values in a column does little to set it apart."""
    return 1 - np.nan_to_num(column.missing[:-1], nan=1)


def _correlation(pair: list[Array], weights: Array) -> float:
    """Of two arrays whose weighted means are 0."""
    x, y = pair
    xx, yy, xy = (np.einsum("i,i,i", weights, a, b) for a, b in ((x, x), (y, y), (x, y)))
    scale = np.sqrt(xx * yy)
    return float(xy / scale) if scale > 1e-12 * weights.sum() else 0.0
