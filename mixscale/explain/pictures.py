"""The data behind the report's pictures: the heat map, the map of rows, and example rows."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.figures import Figures
from mixscale.explain.sample_columns import GAP, SampleColumns
from mixscale.explain.subjects import Category, Quantity
from mixscale.explain.traits import Contrasts, Trait

_HEAT_ROWS = 16
_MAP_ROWS, _MAP_COLUMNS, _MAP_LEVELS = 1500, 30, 6
_EXAMPLE_COLUMNS, _OUTLIERS = 8, 10


class Comparison(NamedTuple):
    """One statistic across the clusters, and then in the whole table."""

    title: str
    column: Figures
    # "total" for shares of the column's sum. None where the clusters' values are of different
    # levels, which the texts name.
    statistic: str | None
    values: Array
    texts: list[str]
    # For each cluster, from -1 to 1: how far below or above the other rows it lies.
    leans: Array
    # For each cluster, the value that it would have if it were like the whole table.
    expected: Array
    is_rate: bool = True

    @classmethod
    def of(cls, trait: Trait, contrasts: Contrasts) -> "Comparison":
        column, statistic = trait.figures, trait.statistic
        values, leans = (
            column.of(statistic, trait.level),
            contrasts.leans(column, statistic, trait.level),
        )
        texts = [column.spelled(statistic, value) for value in values.tolist()]
        # A lean is shown only where the figures beside it bear it out.
        shown = ((values[:-1] - values[-1]) * leans > 0) & np.not_equal(texts[:-1], texts[-1])
        expected = np.full(len(leans), values[-1])
        return cls(
            trait.title, column, statistic, values, texts, leans * shown, expected, trait.is_rate
        )

    def base(self, line: int) -> str:
        """As `Figures.base`, where the value is a share of the rows that have a value."""
        of_rows = self.is_rate and self.statistic not in ("missing", "total")
        return self.column.base(line) if of_rows else ""


class Scatter(NamedTuple):
    """Rows on their two principal axes."""

    # [row, axis], from 0 to 1.
    points: Array
    labels: Array
    variance_shown: float


class Example(NamedTuple):
    """A real row."""

    row: int
    cluster: int
    kind: str
    cells: list[str]


class ExampleRows(NamedTuple):
    """Each cluster's most and least typical row in some `columns`, and the oddest outliers.

    An outlier's `kind` is the column that makes it odd. Its cells are its value there, and the usual one.
    """

    columns: list[str]
    rows: list[Example]
    outliers: list[Example]


def heat_map(traits: list[list[Trait]], contrasts: Contrasts) -> list[Comparison]:
    """Every cluster's first trait, then every second one and so on, across all clusters."""
    shown: list[Trait] = []
    for trait in (trait for rank in zip_longest(*traits) for trait in rank if trait):
        if not trait.is_rate:
            trait = Trait(trait.figures, trait.cluster, trait.figures.headline)
        repeats = (_one_line(trait, t) or contrasts.alike(trait, t) for t in shown)
        if len(shown) < _HEAT_ROWS and not any(repeats):
            shown.append(trait)
    columns = [trait.figures.subject.name for trait in shown]
    shown.sort(key=lambda trait: columns.index(trait.figures.subject.name))
    return [Comparison.of(trait, contrasts) for trait in shown]


def _one_line(first: Trait, second: Trait) -> bool:
    """Whether two traits are of one figure. Of two levels, each share is what the other leaves."""
    same = first.figures is second.figures and first.statistic == second.statistic
    return same and (first.level == second.level or len(first.figures.levels) == 2)


def scatter(evidence: SampleColumns, columns: list[int]) -> Scatter:
    """Numbers enter by their ranks, so that a few wild rows do not squeeze the rest into a dot."""
    rng, weights = np.random.default_rng(0), evidence.drawn.weights
    # The rows with the smallest of these keys are a draw by weight, without replacement.
    rows = np.argsort(rng.exponential(size=len(weights)) / weights)[:_MAP_ROWS]
    parts = [np.zeros((len(rows), 2))]
    for j in columns[:_MAP_COLUMNS]:
        subject, bins = evidence.subjects[j], evidence.bins[rows, j, None]
        if isinstance(subject, Category) and not subject.ordered:
            parts.append((bins == np.arange(_MAP_LEVELS)) / 2)
        else:
            # A bin stands for a stretch of ranks, unless it holds one value.
            values = evidence.columns[j][rows]
            known = np.sort(values[bins[:, 0] != GAP])
            ranks = np.searchsorted(known, values) + np.searchsorted(known, values, side="right")
            parts.append(np.where(bins == GAP, 0.5, ranks[:, None] / max(2 * len(known), 1)))
    matrix = np.hstack(parts)
    matrix -= matrix.mean(axis=0)
    variances, axes = np.linalg.eigh(matrix.T @ matrix)
    points = matrix @ axes[:, :-3:-1]
    points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
    shown = float(variances[-2:].sum() / max(variances.sum(), 1e-300))
    return Scatter(points, evidence.drawn.labels[rows], min(shown, 1.0))


def examples(
    evidence: SampleColumns, figures: list[Figures], columns: list[int], encoded: list[str]
) -> ExampleRows:
    """`encoded` names the columns in the order in which outliers refer to them."""
    drawn, shown = evidence.drawn, columns[:_EXAMPLE_COLUMNS]
    # A row with gaps has fewer terms to pay, which does not make it typical.
    gaps, rows = np.count_nonzero(evidence.bins[:, columns] == GAP, axis=1), []
    for cluster in np.unique(drawn.labels).tolist():
        own = np.flatnonzero(drawn.labels == cluster)
        fullest = own[gaps[own] == gaps[own].min()]
        for kind, row in (
            ("typical", fullest[drawn.terms[fullest].argmin()]),
            ("least typical", own[drawn.terms[own].argmax()]),
        ):
            cells = [_cell(evidence, row, j) for j in shown]
            rows.append(Example(int(drawn.rows[row]), cluster, kind, cells))
    places = {subject.name: j for j, subject in enumerate(evidence.subjects)}
    marked, outliers = np.flatnonzero(drawn.odd >= 0), []
    for row in marked[np.argsort(-drawn.terms[marked], kind="stable")[:_OUTLIERS]]:
        name, cluster = encoded[drawn.odd[row]], int(drawn.labels[row])
        cells = [_cell(evidence, row, places[name]), _usual(figures[places[name]], cluster)]
        outliers.append(Example(int(drawn.rows[row]), cluster, name, cells))
    return ExampleRows([evidence.subjects[j].name for j in shown], rows, outliers)


def _cell(evidence: SampleColumns, row: int, j: int) -> str:
    subject, cell = evidence.subjects[j], evidence.columns[j][row]
    if isinstance(subject, Quantity):
        return "(missing)" if np.isnan(cell) else subject.spelled(float(cell), 2)
    assert isinstance(subject, Category)
    return [*subject.levels, "(a rare level)", "(missing)"][cell]


def _usual(column: Figures, cluster: int) -> str:
    if not column.missing[cluster] < 1:
        return "(missing)"
    if isinstance(column.subject, Category):
        return column.levels[int(column.shares[cluster].argmax())]
    return column.spelled("median", column.statistics["median"][cluster])
