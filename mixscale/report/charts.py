"""The geometry of the page's charts. Lengths are percentages, so that the charts fit any width."""

from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.explain.figures import BOX, Figures
from mixscale.explain.pictures import Comparison, Scatter
from mixscale.explain.subjects import TIMES, Category, Quantity

_MOST_LEVELS, _MOST_IN_ORDER = 8, 20


class Bar(NamedTuple):
    """Where a bar starts, how long it is, and where the whole table's would end."""

    start: float
    length: float
    mark: float


class Panel(NamedTuple):
    """One column's distribution, with a line for each cluster and then one for the whole table."""

    column: Figures
    # Either each level's shares,
    shares: list[tuple[str, list[float | None]]]
    # or boxes, each as the places of BOX and the median's text, on an axis between two `ends`.
    boxes: list[tuple[list[float], str] | None]
    ends: list[str]
    # Each line's share of gaps, if the column has any.
    missing: list[str]
    # Each line's rows with a value, if some line has few.
    rows: list[int]


def panel(column: Figures) -> Panel:
    """Shares for levels and for a few different numbers, and boxes for other numbers."""
    gaps = ["" if np.isnan(share) else whole_percent(share) for share in column.missing.tolist()]
    rows = column.rows.astype(int).tolist()
    few = any(map(column.base, range(len(rows))))
    start = Panel(column, [], [], [], gaps * bool(column.missing[-1]), rows * few)
    if column.missing[-1] == 1:
        return start
    if column.levels:
        order, subject = column.order, column.subject
        levels, shares = [column.levels[j] for j in order], column.shares[:, order]
        in_order = isinstance(subject, Category) and (subject.ordered or order != sorted(order))
        if len(levels) > (_MOST_IN_ORDER if in_order else _MOST_LEVELS):
            # The levels that are commonest in any one cluster, so that a small cluster's own is there.
            peaks = np.nan_to_num(shares).max(axis=0)
            shown = np.sort(np.argsort(-peaks, kind="stable")[: _MOST_LEVELS - 1])
            rest = (1 - shares[:, shown].sum(axis=1)).round(12).clip(0, 1)
            levels = [*(levels[j] for j in shown), "all others"]
            shares = np.column_stack([shares[:, shown], rest])
        table = [[None if x != x else x for x in row] for row in shares.T.tolist()]
        return start._replace(shares=list(zip(levels, table, strict=True)))
    if not column.statistics:
        return start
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


def bars(lines: list[Comparison]) -> list[list[Bar | None]]:
    """Each outcome's bars, from zero. All shares have one scale, and each amount has its own."""
    reach = [np.nan_to_num([0, *line.values[:-1], *line.expected]) for line in lines]
    shares = [values for line, values in zip(lines, reach, strict=True) if line.is_rate]
    found = []
    for line, own in zip(lines, reach, strict=True):
        scale = np.concatenate(shares) if line.is_rate else own
        low, span = scale.min(), np.ptp(scale) / 100
        subject = line.column.subject
        # A date has no zero, and neither have the values of a column that is held less an anchor.
        no_zero = subject.field.kind in TIMES or (
            isinstance(subject, Quantity) and subject.reader.anchor
        )
        drawn = span and (line.is_rate or not no_zero)
        found.append(
            [
                Bar((min(x, 0) - low) / span, abs(x) / span, (mark - low) / span)
                if drawn and x == x
                else None
                for x, mark in zip(line.values.tolist(), line.expected.tolist(), strict=False)
            ]
        )
    return found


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
