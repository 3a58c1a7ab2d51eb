"""Each column's figures in each cluster, and profiles.json, which lists them.

Arrays have an entry for each cluster, and then one for the whole table. NaN means no value.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.derived import Aggregate
from mixscale.columns.scales import natural_order
from mixscale.errors import counted
from mixscale.explain.measures import Measures
from mixscale.explain.sample_columns import GAP, SampleColumns
from mixscale.explain.subjects import Category, Quantity, Subject, percent
from mixscale.explain.true_cells import Gatherer

BOX = {"low": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "high": 0.95}
# Two medians differ only if these stretches around them are apart. A smaller difference is not
# worth telling, and in a sample it may be chance.
QUANTILES = BOX | {"median_from": 0.46, "median_to": 0.54}
_FEW_VALUES = 7
# A column has a long tail if its deviation is this many times what its quartiles suggest,
# or if its mean lies this many deviations from its median.
_HEAVY, _LOPSIDED = 1.5, 0.15
_QUARTILES_PER_DEVIATION = 1.349
# With a deviation of this many times what its quartiles suggest, a few rows decide a column's mean.
_WILD = 5
# A share of fewer rows than this says how many it rests on.
FEW_ROWS = 50
# profiles.json lists about this many shares of one column at most.
_MOST_SHARES, _FEWEST_LEVELS = 100_000, 20


@dataclass(frozen=True)
class Figures:
    """One column by cluster."""

    subject: Subject
    missing: Array
    # The rows that have a value: how many, and their weight.
    rows: Array
    weights: Array
    # Of a column of numbers: the mean and each of QUANTILES.
    statistics: dict[str, Array]
    # Of a column of levels, or of few different numbers: [cluster, level], among cells with a value.
    levels: tuple[str, ...]
    shares: Array
    long_tailed: bool = False
    # What is written for a figure that is NaN.
    blank: str = "no value"

    def of(self, statistic: str, level: int | None = None) -> Array:
        """A statistic in every cluster."""
        if statistic == "share":
            return self.shares[:, level]
        return self.missing if statistic == "missing" else self.statistics[statistic]

    def spelled(self, statistic: str, value: float, more_digits: int = 0) -> str:
        """A value of a statistic, for people."""
        if np.isnan(value):
            return self.blank
        subject = self.subject
        if statistic in ("share", "missing") or not isinstance(subject, Quantity):
            return percent(value, more_digits)
        if subject.is_flag and statistic == "mean":
            return percent(value, more_digits)
        return subject.spelled(value, more_digits)

    def plain(self, statistic: str, value: float) -> float | None:
        """A value of a statistic, for JSON."""
        if isinstance(self.subject, Quantity) and statistic != "missing":
            return self.subject.plain(value)
        return None if math.isnan(value) else float(value)

    @cached_property
    def order(self) -> list[int]:
        """The levels' places as they are shown: bands and answers on a scale go from low to high."""
        unordered = isinstance(self.subject, Category) and not self.subject.ordered
        if unordered and (order := natural_order(self.levels)):
            return list(map(self.levels.index, order))
        return list(range(len(self.levels)))

    def base(self, cluster: int) -> str:
        """' of 12 rows', to follow a share that rests on so few. Otherwise nothing."""
        rows = int(self.rows[cluster])
        return f" of {counted(rows, 'row')}" if 0 < rows < FEW_ROWS else ""

    @cached_property
    def shifts(self) -> Array:
        """How many deviations each cluster's numbers lie above the whole table's."""
        assert isinstance(self.subject, Quantity)
        centres, spread = self.statistics["mean"], self.subject.deviation
        usual = (self.statistics["q3"][-1] - self.statistics["q1"][-1]) / _QUARTILES_PER_DEVIATION
        if spread > _WILD * usual > 0:
            centres, spread = self.statistics["median"], usual
        return (centres[:-1] - centres[-1]) / (spread or 1)

    def shares_of_total(self) -> Array | None:
        """Each cluster's part of the column's sum, for an amount whose sum is above 0."""
        if not (isinstance(self.subject, Quantity) and self.subject.is_amount):
            return None
        means = self.statistics["mean"] + self.subject.reader.anchor
        totals = np.where(self.weights > 0, means * self.weights, 0)
        return totals / totals[-1] if totals[-1] > 1e-9 * np.nansum(np.abs(totals)) else None

    def statistic_for(self, cluster: int) -> str | None:
        """The statistic that shows how a cluster differs from the whole table, if one does."""
        if isinstance(self.subject, Category):
            return "share"
        if not self.long_tailed:
            return "mean"
        low, median, high = (self.statistics[s] for s in ("median_from", "median", "median_to"))
        if low[cluster] > high[-1] or high[cluster] < low[-1]:
            return "median"
        # Where many rows share the middle value, medians hide a difference that means show.
        tied = {low[cluster], median[cluster], high[cluster]} & {low[-1], median[-1], high[-1]}
        return "mean" if tied else None

    @property
    def headline(self) -> str:
        """The one statistic by which to compare a column of numbers across clusters."""
        medians = self.statistics["median"]
        # Where most rows hold one value, as with a cost that is usually 0, medians say nothing.
        telling = np.count_nonzero(medians[:-1] == medians[-1]) <= (len(medians) - 1) / 2
        return "median" if self.long_tailed and telling else "mean"

    def listed(self) -> list[tuple[str, int | None]]:
        """The statistics, each with its level, that make up the column's profile."""
        if not isinstance(self.subject, Category):
            return [(name, None) for name in ("mean", "q1", "median", "q3", "missing")]
        most = max(_MOST_SHARES // len(self.missing), _FEWEST_LEVELS)
        common = set(np.argsort(-self.shares[-1], kind="stable")[:most].tolist())
        return [*(("share", level) for level in self.order if level in common), ("missing", None)]

    def profile(self) -> Iterator[tuple[str, str | None, list[float | None]]]:
        """Each statistic of profiles.json, with its level, and its value in each cluster and then in all."""
        for statistic, level in self.listed():
            values = [self.plain(statistic, value) for value in self.of(statistic, level).tolist()]
            yield statistic, None if level is None else self.levels[level], values


def figures_of(
    gatherer: Gatherer, evidence: SampleColumns, measures: Measures, sizes: list[int], fewest: int
) -> list[Figures]:
    """Means, shares and gaps from the measures of every row, and quantiles from the evidence.

    A figure that would rest on fewer than `fewest` rows is left out.
    """
    found, weights, labels = [], _with_total(measures.weights), evidence.drawn.labels
    all_drawn = np.bincount(labels, minlength=evidence.k) == sizes
    for j, subject in enumerate(evidence.subjects):
        home = gatherer.homes[subject.name]
        if isinstance(subject, Category):
            counts = _with_total(
                measures.counts[home.block][:, home.first_slot :][:, : subject.gap + 1]
            )
            known = counts[:, :-1].sum(axis=1)
            missing = _ratio(counts[:, -1], counts.sum(axis=1))
        else:
            sums, known = (_with_total(t) for t in measures.numbers[home.block][:, home.column].T)
            missing = _ratio(weights - known, weights).clip(0, 1)
        rows = np.rint(np.nan_to_num(1 - missing[:-1]) * sizes)
        if missing[-1] and len(evidence.drawn.blocks[0].weights):
            # The share of gaps is one of weight, so rows are counted wherever they are at hand.
            drawn = np.bincount(labels[evidence.bins[:, j] != GAP], minlength=evidence.k)
            rows = np.where(all_drawn, drawn, np.maximum(rows, drawn))
        common = subject, missing, _with_total(rows), known
        if isinstance(subject, Category):
            column = Figures(*common, {}, subject.levels, _ratio(counts[:, :-2], known[:, None]))
        else:
            assert isinstance(subject, Quantity)
            means = np.clip(home.values(_ratio(sums, known)), subject.lowest, subject.highest)
            statistics = {"mean": means} | _quantiles(evidence, j)
            values = _few_values(evidence, j)
            long_tailed = _has_long_tail(subject, statistics, bool(values))
            if (
                fewest
                and np.bincount(evidence.bins[:, j])[: len(values)].min(initial=fewest) < fewest
            ):
                values = []
            counts = _with_total(evidence.counts[:, j, : len(values)])
            levels = tuple(subject.spelled(value, 2) for value in values)
            shares = _ratio(counts, counts.sum(axis=1, keepdims=True))
            column = Figures(*common, statistics, levels, shares, long_tailed)
        found.append(_without_few(column, np.array([*sizes, sum(sizes)]), fewest))
    return found


def _few_values(evidence: SampleColumns, j: int) -> list[float]:
    """A column's different numbers, if it has so few that each can be shown as a level."""
    starts = evidence.starts[j]
    few = len(starts) <= _FEW_VALUES and np.array_equal(
        starts, np.unique(evidence.columns[j][evidence.bins[:, j] != GAP])
    )
    return starts.tolist() if few else []


def _without_few(column: Figures, sizes: Array, fewest: int) -> Figures:
    """The mean of one row is that row's cell."""
    few = (column.rows > 0) & (column.rows < fewest)
    if not (few.any() or (sizes < fewest).any()):
        return column
    return replace(
        column,
        missing=np.where(sizes < fewest, np.nan, column.missing),
        rows=np.where(few, 0, column.rows),
        statistics={name: np.where(few, np.nan, x) for name, x in column.statistics.items()},
        shares=np.where(few[:, None], np.nan, column.shares),
        blank="not shown",
    )


def _has_long_tail(subject: Quantity, statistics: dict[str, Array], few: bool) -> bool:
    mean, q1, median, q3 = (statistics[name][-1] for name in ("mean", "q1", "median", "q3"))
    if subject.two_valued or (few and subject.highest - subject.lowest <= 2 * _FEW_VALUES):
        return False
    # Where few customers buy a thing, its median share is 0, which reads as if nobody did.
    if subject.derived and subject.derived.aggregate == Aggregate.SHARE:
        return False
    heavy = subject.deviation * _QUARTILES_PER_DEVIATION > _HEAVY * (q3 - q1)
    return bool(heavy or abs(mean - median) > _LOPSIDED * subject.deviation)


def _quantiles(evidence: SampleColumns, j: int) -> dict[str, Array]:
    values, rising, drawn = evidence.columns[j], evidence.rising[j], evidence.drawn
    labels = drawn.labels[rising].astype(np.min_scalar_type(evidence.k))
    ends = np.cumsum(np.bincount(labels, minlength=evidence.k))
    groups = [*np.split(rising[np.argsort(labels, kind="stable")], ends[:-1]), rising]
    copies = bool((drawn.weights == np.floor(drawn.weights)).all())
    table = [_of_sorted(values[rows], drawn.weights[rows], copies) for rows in groups]
    return dict(zip(QUANTILES, np.transpose(table), strict=True))


def _of_sorted(values: Array, weights: Array, copies: bool) -> Array:
    """With whole weights, NumPy's quantiles of that many copies of each value.

    With others, the lowest value that has the quantile's share of the weight at or below it.
    """
    shares = np.array(list(QUANTILES.values()))
    if not len(values):
        return np.full(len(shares), np.nan)
    ranks = np.cumsum(weights)
    if not copies:
        return values[np.searchsorted(ranks, shares * ranks[-1])]
    places = shares * (ranks[-1] - 1)
    around = np.searchsorted(ranks, [np.floor(places), np.ceil(places)], side="right")
    low, high = values[np.minimum(around, len(values) - 1)]
    return low + (high - low) * (places % 1)


def _with_total(by_cluster: Array) -> Array:
    # A running sum adds in one order for every array, so equal columns have equal totals.
    return np.concatenate([by_cluster, np.cumsum(by_cluster, axis=0)[-1:]])


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.nan)
