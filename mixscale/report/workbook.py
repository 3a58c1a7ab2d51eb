"""clusters.xlsx: the segments, their profiles and the labelled rows, ready to pass on.

Every cell is written by its type. XlsxWriter's general `write` would turn text that starts with "="
into a formula, and text that looks like an address into a link.
"""

import datetime as dt
import decimal
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from mixscale.columns.schema import Kind, plain_type
from mixscale.errors import counted
from mixscale.explain.explanation import Explanation
from mixscale.explain.figures import Figures
from mixscale.explain.subjects import TIMES, Quantity
from mixscale.report.sentences import basis_of
from mixscale.report.verdicts import verdict_of

FILE_NAME = "clusters.xlsx"
# A sheet has one row more, for the header.
MOST_ROWS = 2**20 - 1

_MOST_COLUMNS, _LONGEST_TEXT, _LARGEST_EXACT = 2**14, 2**15 - 1, 10**15
# Excel has no earlier dates that it counts correctly.
_FIRST_DAY = dt.date(1900, 3, 1)
_ROWS_AT_ONCE = 2048
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "header": {"bold": True, "bg_color": "#dde7f0", "bottom": 1, "text_wrap": True},
    "prose": {"text_wrap": True},
    "name": {"text_wrap": True, "bold": True},
    "count": {"num_format": "#,##0"},
    "percent": {"num_format": "0.0%"},
    "amount": {"num_format": "#,##0.00"},
    "right": {"align": "right"},
    "date": {"num_format": "yyyy-mm-dd"},
    "datetime": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "time": {"num_format": "hh:mm:ss"},
    "timedelta": {"num_format": "[h]:mm:ss"},
    "": {},
}
_STATISTICS = {"q1": "lower quartile", "q3": "upper quartile", "missing": "share missing"}

# A value and the name of its style.
_Cell = tuple[Any, str]


class SheetRows(NamedTuple):
    """Some of the input's rows with their clusters, which are -1 where there is none."""

    cells: pa.Table
    labels: list[int]
    # If the model marks outliers: the column that makes each row odd.
    odd: list[str | None] | None


class Written(NamedTuple):
    """A workbook's bytes, and what it could not hold."""

    content: bytes
    warnings: list[str]


def write(
    name: str,
    run: dict[str, Any],
    explanation: Explanation,
    rows: Iterable[SheetRows] | None,
    scratch: str | None,
) -> Written:
    """The workbook of a fit of the table called `name`."""
    import xlsxwriter

    buffer = io.BytesIO()
    options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
    with xlsxwriter.Workbook(buffer, options) as book:
        writer = _Writer(book)
        _segments(writer, name, run, explanation)
        _profiles(writer, explanation)
        if rows is not None:
            _rows(writer, rows, [segment["name"] for segment in explanation.segments])
    cut = f"{counted(writer.cut, 'cell')} in {FILE_NAME} did not fit Excel's limits and got cut short."
    return Written(buffer.getvalue(), [cut] if writer.cut else [])


class _Writer:
    """Adds sheets, and their lines from the top down."""

    def __init__(self, book: Any) -> None:
        self._book, self.cut = book, 0
        self._styles = {
            name: book.add_format(style | {"valign": "top"}) for name, style in _STYLES.items()
        }

    def start(self, title: str, widths: Sequence[float]) -> None:
        self.sheet, self.row = self._book.add_worksheet(title), 0
        self.sheet.set_landscape()
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)

    def header(self, titles: Sequence[str], frozen_columns: int) -> None:
        self.line((title, "header") for title in titles)
        self.sheet.freeze_panes(self.row, frozen_columns)
        self.sheet.repeat_rows(self.row - 1)

    def line(self, cells: Iterable[_Cell], height: float | None = None) -> None:
        if height:
            self.sheet.set_row(self.row, height)
        for column, (value, style) in enumerate(cells):
            if column >= _MOST_COLUMNS:
                self.cut += 1
            elif value is not None and value == value:
                self._cell(column, value, style)
        self.row += 1

    def _cell(self, column: int, value: Any, style: str) -> None:
        if isinstance(value, bool):
            self.sheet.write_boolean(self.row, column, value)
        elif _is_exact_number(value):
            self.sheet.write_number(self.row, column, value, self._styles[style])
        elif _is_excel_time(value):
            self.sheet.write_datetime(self.row, column, value, self._styles[type(value).__name__])
        else:
            text = value.hex() if isinstance(value, bytes) else str(value)
            self.cut += len(text) > _LONGEST_TEXT
            text = text[:_LONGEST_TEXT]
            if text.startswith("<r>") and text.endswith("</r>"):
                # XlsxWriter takes such text for its own XML. In pieces, it is escaped.
                self.sheet.write_rich_string(self.row, column, text[0], text[1], text[2:])
            else:
                self.sheet.write_string(self.row, column, text, self._styles[style])


def _is_exact_number(value: Any) -> bool:
    """Excel keeps 15 digits, which would change a long key."""
    if isinstance(value, decimal.Decimal):
        return len(value.normalize().as_tuple().digits) <= 15
    if isinstance(value, int):
        return abs(value) < _LARGEST_EXACT
    return isinstance(value, float) and math.isfinite(value)


def _is_excel_time(value: Any) -> bool:
    if isinstance(value, dt.date):
        return value.toordinal() >= _FIRST_DAY.toordinal()
    return isinstance(value, dt.time) or (isinstance(value, dt.timedelta) and value.days >= 0)


def _segments(writer: _Writer, name: str, run: dict[str, Any], explanation: Explanation) -> None:
    outcomes, labelled = explanation.outcomes, run["rows"] - run["unlabelled"]
    columns = [column for column in explanation.figures if column.subject.outcome]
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

    def outcome_cells(cluster: int) -> Iterator[_Cell]:
        for outcome, column in zip(outcomes, columns, strict=True):
            if outcome.statistic is None:
                yield outcome.texts[cluster], "right"
            else:
                yield _figure(column, outcome.statistic, float(outcome.values[cluster]))

    for segment in explanation.segments:
        rule, traits = segment["rule"], [trait["text"] for trait in segment["traits"]]
        lines = max(sum(len(t) // 75 + 1 for t in traits), len(rule["sql"]) // 45 + 1, 2)
        cells: list[_Cell] = [(segment["cluster"], ""), (segment["name"], "name")]
        cells += [(segment["rows"], "count"), (segment["rows"] / labelled, "percent")]
        cells += outcome_cells(segment["cluster"])
        cells += [("\n".join(traits), "prose"), (rule["text"], "prose")]
        cells += [(rule[key], "percent") for key in ("precision", "recall")]
        writer.line([*cells, (rule["sql"], "prose")], min(15 * lines + 6, 400))
    total = [(None, ""), ("Overall", "name"), (labelled, "count"), (1, "percent")]
    writer.line([*total, *outcome_cells(-1)])


def _profiles(writer: _Writer, explanation: Explanation) -> None:
    names = [f"{segment['cluster']}: {segment['name']}" for segment in explanation.segments]
    writer.start("Profiles", [26, 15, 24, 14, *[20] * len(names)])
    writer.header(["Column", "Statistic", "Level", "Overall", *names], 3)
    for column in sorted(explanation.figures, key=lambda column: not column.subject.outcome):
        for statistic, level in column.listed():
            *values, overall = column.of(statistic, level).tolist()
            if statistic != "missing" or overall:
                words = [column.subject.name, _STATISTICS.get(statistic, statistic)]
                words += [] if level is None else [column.levels[level]]
                cells: list[_Cell] = [(word, "") for word in [*words, None][:3]]
                writer.line(cells + [_figure(column, statistic, x) for x in [overall, *values]])
    writer.sheet.autofilter(0, 0, writer.row - 1, 2)


def _figure(column: Figures, statistic: str, value: float) -> _Cell:
    subject = column.subject
    if statistic == "missing" or not isinstance(subject, Quantity):
        return value, "percent"
    if subject.is_flag and statistic == "mean":
        return value, "percent"
    if subject.kind in (*TIMES, Kind.DURATION):
        return None if math.isnan(value) else subject.spelled(value), "right"
    return subject.plain(value), "amount" if subject.deviation > 0.1 else ""


def _rows(writer: _Writer, batches: Iterable[SheetRows], names: list[str]) -> None:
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
