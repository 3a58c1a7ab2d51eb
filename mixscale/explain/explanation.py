"""The one set of facts that the terminal, the page, the workbook and Python all draw."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixscale.explain import pictures
from mixscale.explain.condition_sql import rule_sql
from mixscale.explain.conditions import Condition, rule_words
from mixscale.explain.figures import Figures, figures_of
from mixscale.explain.measures import Measurer, Measures
from mixscale.explain.pictures import Comparison, Examples, Scatter
from mixscale.explain.sample_columns import SampleColumns
from mixscale.explain.segment_names import YES, name_clusters
from mixscale.explain.subjects import Category
from mixscale.explain.traits import Contrasts, Trait

PROFILES_FILE = "profiles.json"


@dataclass(frozen=True)
class Explanation:
    """All that is said about the clusters."""

    # As in run.json.
    segments: list[dict[str, Any]]
    # In the table's order, with the outcomes last.
    figures: list[Figures]
    # How well each column of the fit tells the clusters apart, from 0 to 1, the best first.
    strengths: dict[str, float]
    outcomes: list[Comparison]
    heat: list[Comparison]
    scatter: Scatter
    examples: Examples
    # How many rows the quantiles and pictures rest on, if those are not all.
    sample_rows: int | None

    def profiles(self) -> list[dict[str, Any]]:
        """What profiles.json holds."""
        return [entry for column in self.figures for entry in column.profile()]


def explain(
    evidence: SampleColumns,
    measurer: Measurer,
    measures: Measures,
    sizes: list[int],
    sampled: bool,
    companions: Mapping[str, Collection[str]],
    earlier_names: Sequence[str],
) -> Explanation:
    """Put the facts together, from the drawn rows and the measures of all rows."""
    figures = figures_of(measurer.gatherer, evidence, measures)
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
    names = name_clusters(traits, sizes, evidence.subjects, earlier_names)
    outcomes = [column for column in figures if column.subject.outcome]
    segments = [
        {
            "cluster": cluster,
            "name": names[cluster],
            "rows": size,
            "traits": [trait.document() for trait in traits[cluster]],
            "rule": _rule(measurer.rules[cluster], measures, cluster),
            "outcomes": [_headline(c, cluster).document(as_trait=False) for c in outcomes],
        }
        for cluster, size in enumerate(sizes)
    ]
    ranked = sorted(strengths, key=lambda j: -round(strengths[j], 9))
    encoded = [column.name for column in measurer.gatherer.encoding.columns]
    return Explanation(
        segments,
        figures,
        {figures[j].subject.name: strengths[j] for j in ranked},
        [_outcome(column, contrasts) for column in outcomes],
        pictures.heat_map(traits, contrasts),
        pictures.scatter(evidence, ranked),
        pictures.examples(evidence, figures, ranked, encoded),
        len(evidence.bins) if sampled else None,
    )


def _rule(rule: list[Condition], measures: Measures, cluster: int) -> dict[str, Any]:
    (outside, inside), weight = measures.matches[cluster].tolist(), float(measures.weights[cluster])
    if not weight:
        return {"text": "no row", "sql": "FALSE", "precision": 0.0, "recall": 0.0}
    return {
        "text": rule_words(rule),
        "sql": rule_sql(rule),
        "precision": inside / (inside + outside) if inside else 0.0,
        "recall": min(inside / weight, 1.0),
    }


def _headline(column: Figures, cluster: int) -> Trait:
    """The one figure that sums an outcome up in a cluster."""
    if not column.missing[-1] < 1:
        return Trait(column, cluster, "missing")
    if not isinstance(column.subject, Category):
        return Trait(column, cluster, column.headline)
    return Trait(column, cluster, "share", _telling_level(column, cluster))


def _telling_level(column: Figures, cluster: int) -> int:
    """Of two levels, the one that means yes or else the rarer. Of more, the cluster's commonest."""
    if len(column.levels) > 2:
        return int(np.nan_to_num(column.shares[cluster]).argmax())
    yes = [level.casefold() in {*YES, "1"} for level in column.levels]
    return yes.index(True) if any(yes) else int(column.shares[-1].argmin())


def _outcome(column: Figures, contrasts: Contrasts) -> Comparison:
    headlines = [_headline(column, cluster) for cluster in range(len(column.missing))]
    if len({trait.title for trait in headlines}) == 1:
        return Comparison.of(headlines[0], contrasts)
    texts = [
        "no value" if np.isnan(t.value) else f"{column.levels[t.level or 0]} {t.spelled[0]}"
        for t in headlines
    ]
    values = np.array([trait.value for trait in headlines])
    return Comparison(
        f"commonest {column.subject.name}", None, values, texts, np.zeros(len(texts) - 1)
    )
