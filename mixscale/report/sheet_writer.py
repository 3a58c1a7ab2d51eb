"""Writing a workbook's cells.

Every cell is written by its type. XlsxWriter's general `write` would turn text that starts with "="
into a formula, and text that looks like an address into a link.
"""

import datetime as dt
import decimal
import math
from collections.abc import Iterable, Sequence
from typing import Any

from mixscale.columns.schema import Kind
from mixscale.explain.figures import Figures
from mixscale.explain.subjects import TIMES, Quantity

_MOST_COLUMNS, _LONGEST_TEXT, _LARGEST_EXACT = 2**14, 2**15 - 1, 10**15
# Excel has no earlier dates that it counts correctly.
_FIRST_DAY = dt.date(1900, 3, 1)
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "header": {"bold": True, "bg_color": "#dde7f0", "bottom": 1, "text_wrap": True},
    "prose": {"text_wrap": True},
    "name": {"text_wrap": True, "bold": True},
    "count": {"num_format": "#,##0"},
    "percent": {"num_format": "0.0%"},
    "amount": {"num_format": "#,##0.00"},
    "tenths": {"num_format": "#,##0.0"},
    "year": {"num_format": "0"},
    "indented": {"align": "left", "indent": 1},
    "aside": {"font_size": 9, "font_color": "#525d6d"},
    "ruled": {"bottom": 1, "bottom_color": "#c9d0d9"},
    **{f"above{i}": {"bg_color": c} for i, c in enumerate(("#e3eff8", "#bcd9ee", "#8dbfe2"), 1)},
    **{f"below{i}": {"bg_color": c} for i, c in enumerate(("#fcf0e0", "#f8dcb8", "#f3c285"), 1)},
    "right": {"align": "right"},
    "date": {"num_format": "yyyy-mm-dd"},
    "datetime": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "time": {"num_format": "hh:mm:ss"},
    "timedelta": {"num_format": "[h]:mm:ss"},
}

# A value, and the names of its styles with spaces between.
Cell = tuple[Any, str]


class SheetWriter:
    """Adds sheets, and their lines from the top down."""

    def __init__(self, book: Any) -> None:
        self.book, self.cut = book, 0
        self._formats: dict[str, Any] = {}

    def start(self, title: str, widths: Sequence[float]) -> None:
        self.sheet, self.row = self.book.add_worksheet(title), 0
        self._widths = widths
        self.sheet.set_landscape()
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)

    def header(self, titles: Sequence[str], frozen_columns: int) -> None:
        pairs = zip(titles, self._widths, strict=False)
        lines = max(lines_of(title, width - 2) for title, width in pairs)
        self.line(((title, "header") for title in titles), height_of(lines))
        self.sheet.freeze_panes(self.row, frozen_columns)
        self.sheet.repeat_rows(self.row - 1)

    def line(self, cells: Iterable[Cell], height: float | None = None) -> None:
        if height:
            self.sheet.set_row(self.row, height)
        for column, (value, style) in enumerate(cells):
            if column >= _MOST_COLUMNS:
                self.cut += 1
            elif value is not None and value == value:
                self._cell(column, value, style)
        self.row += 1

    def wide_line(self, cells: Sequence[Cell], width: int, height: float) -> None:
        """A line of `width` columns, whose last cell takes all that the others leave."""
        style = self._format(cells[-1][1])
        self.sheet.merge_range(self.row, len(cells) - 1, self.row, width - 1, "", style)
        self.line(cells, height)

    def _format(self, styles: str) -> Any:
        if styles not in self._formats:
            properties = {"valign": "top"}
            for name in styles.split():
                # "few:12" is a share that shows as "25% of 12 rows", and is a number all the same.
                kind, _, rows = name.partition(":")
                properties |= {"num_format": f'0%" of {rows} rows"'} if rows else _STYLES[kind]
            self._formats[styles] = self.book.add_format(properties)
        return self._formats[styles]

    def _cell(self, column: int, value: Any, style: str) -> None:
        if isinstance(value, bool):
            self.sheet.write_boolean(self.row, column, value)
        elif _is_exact_number(value):
            self.sheet.write_number(self.row, column, value, self._format(style))
        elif _is_excel_time(value):
            self.sheet.write_datetime(self.row, column, value, self._format(type(value).__name__))
        else:
            text = value.hex() if isinstance(value, bytes) else str(value)
            self.cut += len(text) > _LONGEST_TEXT
            text = text[:_LONGEST_TEXT]
            if text.startswith("<r>") and text.endswith("</r>"):
                # XlsxWriter takes such text for its own XML. In pieces, it is escaped.
                self.sheet.write_rich_string(self.row, column, text[0], text[1], text[2:])
            else:
                self.sheet.write_string(self.row, column, text, self._format(style))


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


def lines_of(text: str, width: float) -> int:
    """About how many lines a text takes in a column that is `width` characters wide."""
    return int(len(text) // width) + 1


def height_of(lines: int) -> float:
    """A row's height in points, of which Excel allows 409. It fits no merged cell's row by itself."""
    return min(15 * lines + 4, 409)


def figure_cell(column: Figures, statistic: str, value: float) -> Cell:
    """One of a column's figures, with all its digits but showing those that matter."""
    subject = column.subject
    if statistic in ("missing", "total") or not isinstance(subject, Quantity):
        return value, "percent"
    if subject.is_flag and statistic == "mean":
        return value, "percent"
    if subject.kind in (*TIMES, Kind.DURATION):
        return None if math.isnan(value) else subject.spelled(value), "right"
    if subject.is_year:
        return value, "year"
    styles = {"count": 100, "tenths": 5, "amount": 0.05}
    return subject.plain(value), next(
        (s for s, least in styles.items() if subject.deviation > least), ""
    )
