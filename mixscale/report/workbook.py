"""clusters.xlsx: a summary, the segments, their profiles and the labelled rows, ready to pass on."""

import io
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mixscale.columns.schema import plain_type
from mixscale.errors import counted
from mixscale.explain.explanation import Explanation
from mixscale.explain.figures import Figures
from mixscale.explain.subjects import Quantity
from mixscale.report.sentences import basis_of
from mixscale.report.sheet_writer import Cell, SheetWriter, figure_cell, height_of, lines_of
from mixscale.report.summary_sheet import label_of, write_summary
from mixscale.report.verdicts import verdict_of
from mixscale.report.words import in_reading_order, short_name

FILE_NAME = "clusters.xlsx"
# A sheet has one row more, for the header.
MOST_ROWS = 2**20 - 1

_ROWS_AT_ONCE = 2048
# Each of these differences from the whole table shades a figure darker: in a share, and in deviations.
_SHARE_STEPS, _NUMBER_STEPS = (0.05, 0.15, 0.3), (0.2, 0.5, 1.0)
_STATISTICS = {"q1": "lower quartile", "q3": "upper quartile", "missing": "share missing"}


class SheetRows(NamedTuple):
    """Some of the input's rows with their clusters, which are -1 where there is none."""

    cells: pa.Table
    labels: list[int]
    # If the model marks outliers: the column that makes each row odd.
    odd: list[str | None] | None


class WrittenWorkbook(NamedTuple):
    """A workbook's bytes, and what it could not hold."""

    content: bytes
    warnings: list[str]


def write(
    name: str,
    run: dict[str, Any],
    explanation: Explanation,
    rows: Iterable[SheetRows] | None,
    scratch: str | None,
) -> WrittenWorkbook:
    """The workbook of the segments in the table called `name`."""
    import xlsxwriter

    buffer = io.BytesIO()
    options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
    with xlsxwriter.Workbook(buffer, options) as book:
        writer = SheetWriter(book)
        write_summary(writer, short_name(name), run, explanation)
        _segments(writer, short_name(name), run, explanation)
        _profiles(writer, explanation)
        if rows is not None:
            _rows(writer, rows, [segment["name"] for segment in explanation.segments])
    cut = f"{counted(writer.cut, 'cell')} in {FILE_NAME} did not fit Excel's limits and got cut short."
    return WrittenWorkbook(buffer.getvalue(), [cut] if writer.cut else [])


def _segments(
    writer: SheetWriter, name: str, run: dict[str, Any], explanation: Explanation
) -> None:
    outcomes, labelled = explanation.outcomes_in_brief, run["rows"] - run["unlabelled"]
    writer.start("Segments", [9, 30, 10, 9, *[15] * len(outcomes), 70, 45, 11, 9, 60])
    writer.sheet.fit_to_pages(1, 0)
    writer.line([(f"{counted(run['k'], 'segment')} in {name}", "title")])
    writer.line([(" ".join(verdict_of(run)), "")])
    writer.line([(basis_of(run, explanation.sample_rows), "")])
    writer.line([("A rule's precision is the share of its rows that are in the segment. Its recall is "
                  "the share of the segment that it finds.", "")])  # fmt: skip
    writer.line([])
    titles = ["Segment", "Name", "Rows", "Share", *(outcome.title for outcome in outcomes)]
    writer.header([*titles, "What sets it apart", "Rule", "Precision", "Recall", "SQL"], 2)

    def outcome_cells(cluster: int) -> Iterator[Cell]:
        for outcome in outcomes:
            if outcome.statistic is None:
                yield outcome.texts[cluster], "right"
            else:
                yield figure_cell(outcome.column, outcome.statistic, float(outcome.values[cluster]))

    for segment in explanation.segments:
        rule, traits = segment["rule"], [trait["text"] for trait in segment["traits"]]
        lines = max(sum(lines_of(t, 75) for t in traits), lines_of(rule["sql"], 45), 2)
        cells: list[Cell] = [(segment["cluster"], ""), (segment["name"], "name")]
        cells += [(segment["rows"], "count"), (segment["share"], "percent")]
        cells += outcome_cells(segment["cluster"])
        cells += [(in_reading_order(text), "prose") for text in ("\n".join(traits), rule["text"])]
        cells += [(rule[key], "percent") for key in ("precision", "recall")]
        writer.line([*cells, (rule["sql"], "prose")], height_of(lines))
    total = [(None, ""), ("Overall", "name"), (labelled, "count"), (1, "percent")]
    writer.line([*total, *outcome_cells(-1)])


def _profiles(writer: SheetWriter, explanation: Explanation) -> None:
    names = list(map(label_of, explanation.segments))
    columns = sorted(explanation.figures, key=lambda column: not column.subject.outcome)
    asked = any(column.subject.field.description for column in columns)
    writer.start("Profiles", [34, 17, 26, 12, *[20] * len(names), *[60] * asked])
    writer.sheet.fit_to_pages(1, 0)
    writer.header(["Column", "Statistic", "Level", "Overall", *names, *["Question"] * asked], 3)
    for column in columns:
        name, question = (column.subject.name, "prose"), (column.subject.field.description, "")
        for statistic, level in column.listed():
            *values, overall = column.of(statistic, level).tolist()
            if statistic == "missing" and not overall:
                continue
            cells: list[Cell] = [name, (_STATISTICS.get(statistic, statistic), "")]
            cells += [(None if level is None else column.levels[level], "prose")]
            cells += [figure_cell(column, statistic, overall)]
            writer.line(
                [*cells, *(_shaded(column, statistic, x, overall) for x in values), question]
            )
        if any(map(column.base, range(len(names)))):
            counts = [(rows, "count") for rows in np.roll(column.rows, 1).tolist()]
            writer.line([name, ("rows with a value", ""), (None, ""), *counts])
    writer.sheet.autofilter(0, 0, writer.row - 1, 2)


def _shaded(column: Figures, statistic: str, value: float, overall: float) -> Cell:
    """Blue above the whole table's figure, and orange below."""
    shown, style = figure_cell(column, statistic, value)
    distance, steps = abs(value - overall), _SHARE_STEPS
    if style != "percent" and isinstance(column.subject, Quantity):
        distance, steps = distance / (column.subject.deviation or 1), _NUMBER_STEPS
    if depth := sum(distance >= step for step in steps):
        style += f" {'above' if value > overall else 'below'}{depth}"
    return shown, style


def _rows(writer: SheetWriter, batches: Iterable[SheetRows], names: list[str]) -> None:
    titles: list[str] = []
    for cells, labels, odd in batches:
        if not titles:
            titles = ["Segment", "Segment name", *["Outlier in"] * (odd is not None)]
            taken = {title.casefold() for title in titles}
            titles += [f"input_{n}" if n.casefold() in taken else n for n in cells.column_names]
            writer.start("Rows", [11, 34, *(min(max(len(t) + 4, 19), 40) for t in titles[2:])])
            writer.header(titles, 2)
        for first in range(0, len(labels), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            own: list[list[Any]] = [[None if c < 0 else c for c in labels[part]]]
            own += [[None if c < 0 else names[c] for c in labels[part]]]
            own += [] if odd is None else [odd[part]]
            for row in zip(*own, *map(_values, cells[part].columns), strict=True):
                writer.line((value, "") for value in row)
    writer.sheet.autofilter(0, 0, writer.row - 1, len(titles) - 1)


def _values(column: pa.ChunkedArray) -> list[Any]:
    """A column as Python values. Excel has no time zones, so instants are given in UTC."""
    plain = plain_type(column.type)
    if pa.types.is_float32(plain):
        # By way of its digits, so that 0.1 does not become 0.100000001.
        return column.cast(pa.string()).cast(pa.float64()).to_pylist()
    for is_kind, coarser in (
        (pa.types.is_timestamp, pa.timestamp("us")),
        (pa.types.is_time64, pa.time64("us")),
        (pa.types.is_duration, pa.duration("us")),
    ):
        if is_kind(plain):
            column = column.cast(plain).cast(coarser, safe=False)
    try:
        return column.to_pylist()
    except (OverflowError, ValueError):
        # Python's dates end with the year 9999.
        return column.cast(pa.string()).to_pylist()
