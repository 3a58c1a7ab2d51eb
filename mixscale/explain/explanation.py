"""The one set of facts that the terminal, the page, the workbook and Python all draw."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mixscale.explain import pictures
from mixscale.explain.condition_sql import rule_sql
from mixscale.explain.conditions import Condition, rule_words
from mixscale.explain.figures import Figures, figures_of
from mixscale.explain.measures import Measurer, Measures
from mixscale.explain.outcomes import outcome_document, outcome_in_brief, outcome_lines
from mixscale.explain.pictures import Comparison, ExampleRows, Scatter
from mixscale.explain.sample_columns import SampleColumns
from mixscale.explain.segment_names import name_clusters
from mixscale.explain.traits import Contrasts, Trait

PROFILES_FILE = "profiles.json"
# With --hide-rows, nothing is shown that fewer rows than this share.
FEWEST_SHOWN = 5
_TOO_FEW = "too few rows to describe"


@dataclass(frozen=True)
class Explanation:
    """All that is said about the clusters."""

    # As in run.json.
    segments: list[dict[str, Any]]
    # In the table's order, with the outcomes last.
    figures: list[Figures]
    # How well each column of the fit tells the clusters apart, from 0 to 1, the best first.
    strengths: dict[str, float]
    # The lines of the table of outcomes, and just one for each outcome.
    outcomes: list[Comparison]
    outcomes_in_brief: list[Comparison]
    heat: list[Comparison]
    scatter: Scatter
    # None if rows are hidden.
    examples: ExampleRows | None
    # How many rows the quantiles and pictures rest on, if those are not all.
    sample_rows: int | None

    def profiles(self) -> list[dict[str, Any]]:
        """What profiles.json holds."""
        return list(self.entries())

    def entries(self) -> Iterator[dict[str, Any]]:
        """The same, one entry at a time."""
        for column in self.figures:
            for statistic, level, values in column.profile():
                shared = {"column": column.subject.name, "statistic": statistic, "level": level}
                for cluster, value in zip([*range(len(values) - 1), None], values, strict=True):
                    yield {"cluster": cluster, **shared, "value": value}


class GivenNames(NamedTuple):
    """The names that clusters have already."""

    # By the user, to be kept in any case.
    given: Mapping[int, str]
    # By an earlier fit, to be kept while they are true.
    earlier: Sequence[str]


def explain(
    evidence: SampleColumns,
    measurer: Measurer,
    measures: Measures,
    sizes: list[int],
    sampled: bool,
    companions: Mapping[str, Collection[str]],
    naming: GivenNames,
    hide_rows: bool,
) -> Explanation:
    """Put the facts together, from the drawn rows and the measures of all rows."""
    fewest = FEWEST_SHOWN if hide_rows else 0
    figures = figures_of(measurer.gatherer, evidence, measures, sizes, fewest)
    contrasts = Contrasts(evidence, figures, measures.weights, companions)
    candidates: list[list[Trait]] = [[] for _ in sizes]
    strengths, shares = {}, measures.weights / measures.weights.sum()
    for j, column in enumerate(figures):
        if not column.subject.outcome:
            found = list(contrasts.candidates(column))
            strengths[j] = float(sum(shares[t.cluster] * t.strength**2 for t in found) ** 0.5)
            for trait in found:
                candidates[trait.cluster].append(trait)
    traits = [contrasts.leading(own) for own in candidates]
    hidden = [0 < size < fewest for size in sizes]
    unnamed = {
        cluster: f"{_TOO_FEW.capitalize() if size else 'Empty'} ({cluster})"
        for cluster, size in enumerate(sizes)
        if hidden[cluster] or not size
    }
    names = name_clusters(traits, evidence.subjects, {**unnamed, **naming.given}, naming.earlier)
    outcomes = [column for column in figures if column.subject.outcome]
    segments = [
        {
            "cluster": cluster,
            "name": names[cluster],
            "rows": size,
            "share": float(shares[cluster]),
            "traits": [trait.document() for trait in traits[cluster]],
            "rule": _rule(measurer.rules[cluster], measures, cluster, hidden[cluster]),
            "outcomes": [outcome_document(column, cluster) for column in outcomes],
        }
        for cluster, size in enumerate(sizes)
    ]
    ranked = sorted(strengths, key=lambda j: -round(strengths[j], 9))
    encoded = [column.name for column in measurer.gatherer.encoding.columns]
    return Explanation(
        segments,
        figures,
        {figures[j].subject.name: strengths[j] for j in ranked},
        [line for column in outcomes for line in outcome_lines(column, contrasts, shares)],
        [outcome_in_brief(column, contrasts) for column in outcomes],
        pictures.heat_map(traits, contrasts),
        pictures.scatter(evidence, ranked),
        None if hide_rows else pictures.examples(evidence, figures, ranked, encoded),
        len(evidence.bins) if sampled else None,
    )


def _rule(rule: list[Condition], measures: Measures, cluster: int, hidden: bool) -> dict[str, Any]:
    (outside, inside), weight = measures.matches[cluster].tolist(), float(measures.weights[cluster])
    if hidden or not weight:
        text = _TOO_FEW if hidden else "no row"
        return {"text": text, "sql": "FALSE", "precision": 0.0, "recall": 0.0}
    return {
        "text": rule_words(rule),
        "sql": rule_sql(rule),
        "precision": inside / (inside + outside) if inside else 0.0,
        "recall": min(inside / weight, 1.0),
    }
