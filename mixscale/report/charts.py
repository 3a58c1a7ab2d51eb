"""The geometry of the page's charts. Lengths are percentages, so that the charts fit any width."""

from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.figures import BOX, Figures
from mixscale.explain.pictures import Comparison, Scatter
from mixscale.explain.subjects import Category

_MOST_LEVELS = 8


class Panel(NamedTuple):
    """One column's distribution, with a line for each cluster and then one for the whole table."""

    name: str
    outcome: bool
    # Either each level's shares,
    shares: list[tuple[str, list[float | None]]]
    # or boxes, each as the places of BOX and the median's text, on an axis between two `ends`.
    boxes: list[tuple[list[float], str] | None]
    ends: list[str]
    # Each line's share of gaps, if the column has any.
    missing: list[str]


def panel(column: Figures) -> Panel:
    """Shares for levels and for a few different numbers, and boxes for other numbers."""
    gaps = ["" if np.isnan(share) else whole_percent(share) for share in column.missing.tolist()]
    start = Panel(
        column.subject.name, column.subject.outcome, [], [], [], gaps * bool(column.missing[-1])
    )
    if column.missing[-1] == 1:
        return start
    if column.levels:
        levels, shares = list(column.levels), column.shares
        if isinstance(column.subject, Category) and len(levels) > _MOST_LEVELS:
            # The levels that are commonest in any one cluster, so that a small cluster's own is there.
            peaks = np.nan_to_num(shares).max(axis=0)
            shown = np.sort(np.argsort(-peaks, kind="stable")[: _MOST_LEVELS - 1])
            rest = (1 - shares[:, shown].sum(axis=1)).round(12).clip(0, 1)
            levels = [*(levels[j] for j in shown), "all others"]
            shares = np.column_stack([shares[:, shown], rest])
        table = [[None if x != x else x for x in row] for row in shares.T.tolist()]
        return start._replace(shares=list(zip(levels, table, strict=True)))
    marks = np.column_stack([column.statistics[name] for name in BOX])
    if np.isnan(marks).all():
        return start
    low, high = float(np.nanmin(marks)), float(np.nanmax(marks))
    places = ((marks - low) / (high - low or 1) * 100).round(1).tolist()
    boxes = [
        None if np.isnan(median) else (at, column.spelled("median", median))
        for at, median in zip(places, column.statistics["median"].tolist(), strict=True)
    ]
    return start._replace(boxes=boxes, ends=[column.spelled("q1", end) for end in (low, high)])


def whole_percent(share: float) -> str:
    """A share in at most four characters."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def bar(outcome: Comparison, line: int) -> str | None:
    """The length of an outcome's bar in one line, where its values are amounts that start from 0."""
    values = np.nan_to_num(outcome.values)
    if not outcome.from_zero or values.min() < 0 or not values.any():
        return None
    return f"{values[line] / values.max():.1%}"


def shade(lean: float) -> str:
    """The heat map's colour: blue above the other rows, orange below."""
    return f"rgb({'58 140 200' if lean > 0 else '235 150 50'}/{min(abs(lean), 1) * 0.7:.2f})"


def dots(scatter: Scatter) -> dict[int, str]:
    """Each cluster's rows as an SVG path, in a picture of 300 by 220."""
    points = (8 + scatter.points * [284, 204]).round().astype(int)
    return {
        cluster: "".join(f"M{x} {y}h0" for x, y in points[scatter.labels == cluster].tolist())
        for cluster in np.unique(scatter.labels).tolist()
    }


def curve(history: Array) -> list[tuple[float, float]]:
    """The objective at each iteration, in a picture of 600 by 120, unless it moved only by rounding."""
    if np.ptp(history) <= 1e-6 * np.abs(history).max():
        return []
    heights = (history - history.min()) / np.ptp(history)
    across = np.linspace(10, 590, len(history)).round(1)
    return list(zip(across.tolist(), (110 - 100 * heights).round(1).tolist(), strict=True))
