"""The columns that took no part in the fit, compared across the clusters."""

from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.figures import Figures
from mixscale.explain.phrases import YES
from mixscale.explain.pictures import Comparison
from mixscale.explain.subjects import Category, percent
from mixscale.explain.traits import Contrasts, Trait

_MOST_LEVELS = 5


def outcome_document(column: Figures, cluster: int) -> dict[str, Any]:
    """An outcome's entry in a segment of run.json."""
    document = _headline(column, cluster).document(as_trait=False)
    shares = column.shares_of_total()
    if shares is not None and not np.isnan(share := float(shares[cluster])):
        document["share_of_total"] = share
        document["text"] += f"; {percent(share)} of the total"
    return document


def outcome_lines(column: Figures, contrasts: Contrasts, shares: Array) -> list[Comparison]:
    """An outcome's lines in the table of outcomes. `shares` are the clusters' own."""
    if _has_many_levels(column):
        # The levels whose shares differ most between the clusters.
        spread = shares @ np.nan_to_num(column.shares[:-1] - column.shares[-1]) ** 2
        shown = set(np.argsort(-spread, kind="stable")[:_MOST_LEVELS].tolist())
        levels = [level for level in column.order if level in shown]
        return [Comparison.of(Trait(column, 0, "share", level), contrasts) for level in levels]
    lines = [Comparison.of(_headline(column, -1), contrasts)]
    if (parts := column.shares_of_total()) is not None:
        texts = [column.spelled("share", part) for part in parts.tolist()]
        title = f"share of all {column.subject.called}"
        lines.append(Comparison(title, column, "total", parts, texts, 0 * shares, shares))
    return lines


def outcome_in_brief(column: Figures, contrasts: Contrasts) -> Comparison:
    """An outcome as one figure for each cluster. Of many levels, that is the cluster's commonest."""
    headlines = [_headline(column, cluster) for cluster in range(len(column.missing))]
    line = Comparison.of(headlines[0], contrasts)
    if len({trait.title for trait in headlines}) == 1:
        return line
    texts = [
        column.blank if np.isnan(t.value) else f"{column.levels[t.level or 0]} {t.spelled[0]}"
        for t in headlines
    ]
    return line._replace(title=f"commonest {column.subject.name}", statistic=None, texts=texts)


def _has_many_levels(column: Figures) -> bool:
    return isinstance(column.subject, Category) and len(column.levels) > 2 and column.rows[-1] > 0


def _headline(column: Figures, cluster: int) -> Trait:
    """The one figure that sums an outcome up in a cluster."""
    is_category = isinstance(column.subject, Category)
    if not column.missing[-1] < 1 or (is_category and not column.levels):
        return Trait(column, cluster, "missing")
    if not is_category:
        return Trait(column, cluster, column.headline)
    return Trait(column, cluster, "share", _telling_level(column, cluster))


def _telling_level(column: Figures, cluster: int) -> int:
    """Of two levels, the one that means yes or else the rarer. Of more, the cluster's commonest."""
    if len(column.levels) > 2:
        return int(np.nan_to_num(column.shares[cluster]).argmax())
    yes = [level.casefold() in {*YES, "1"} for level in column.levels]
    return yes.index(True) if any(yes) else int(column.shares[-1].argmin())
