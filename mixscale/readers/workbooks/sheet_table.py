"""A workbook's sheet as a table. Cells that it holds as numbers stay numbers."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale import cancellation
from mixscale.columns.cells import from_numpy, only
from mixscale.columns.level_names import strings
from mixscale.columns.schema import check_names
from mixscale.columns.totals_row import subtotals_warning, totals_warning
from mixscale.errors import counted, listing
from mixscale.readers.batches import rows_within_bytes
from mixscale.readers.delimited.layout import SAMPLED_ROWS, Layout, find_layout
from mixscale.readers.stage import Stage
from mixscale.readers.text_files import File, read_delimited
from mixscale.readers.workbooks.sheet_scan import Merge
from mixscale.readers.workbooks.sheets import Sheet, load_sheet
from mixscale.storage.freed_memory import give_back
from mixscale.storage.places import Place

# How many cells are Python objects at once.
_CHUNK_CELLS = 2**18


def read_sheet(place: Place, stage: Stage) -> File | None:
    """Stage the sheet that was asked for, or that the model was fitted on, or else the longest."""
    if _is_text_called_xls(place):
        return read_delimited(place, stage)
    copy = _staged(place, stage)
    give_back()
    return copy


def _staged(place: Place, stage: Stage) -> File | None:
    sheet = load_sheet(place, stage)
    if sheet is None:
        return None
    count = SAMPLED_ROWS + (stage.settings.header_row or 0)
    head = _texts(islice(sheet.rows(), count))
    shown = _texts(islice(sheet.rows(sheet.merges, headings=True), count))
    layout = find_layout(head, stage.settings.header_row, stage.layout, stage.known_names, shown)
    if not layout.names:
        return None
    check_names(place.name, layout.names)
    stage.note_layout(layout, place.name, sheet=sheet.name)
    merges = [merge for merge in sheet.merges if merge[0][0] >= layout.skipped]
    body = _Body(sheet, layout, merges if stage.fills_merged else [])
    copy = stage.copy(place.name, body.tables())
    for warning in (*body.warnings, *_oddities(body, stage)):
        stage.warn_once(place.name, warning)
    return copy


def _is_text_called_xls(place: Place) -> bool:
    """Many systems export delimited text under that ending, since Excel then opens it."""
    with place.reading(), place.open() as file:
        is_workbook = file.read(4) in (b"\xd0\xcf\x11\xe0", b"PK\x03\x04")
    return place.path.lower().endswith(".xls") and not is_workbook


class _Body:
    """The rows below a sheet's header, which are gone through once for their types and once to copy."""

    def __init__(self, sheet: Sheet, layout: Layout, merges: list[Merge]) -> None:
        self.sheet, self.layout, self.merges = sheet, layout, merges
        self.warnings: list[str] = []
        self._repeats = 0

    def tables(self) -> Iterator[pa.Table]:
        names = self.layout.names
        found = [set[pa.DataType]() for _ in names]
        for columns in self._chunks():
            for types, cells in zip(found, columns, strict=True):
                types.add(_type_of(cells))
        if self._repeats:
            self.warnings.append(
                f"repeats its header in {counted(self._repeats, 'row')}, read as empty."
            )
        widest = [_widest(types) for types in found]
        totals = subtotals = None
        for columns in self._chunks():
            table = pa.Table.from_arrays(list(map(_column, columns, widest)), names)
            totals, subtotals = totals_warning(table), subtotals or subtotals_warning(table)
            yield table
        self.warnings += filter(None, (subtotals, totals))

    def _chunks(self) -> Iterator[list[tuple[Any, ...]]]:
        """Runs of rows, each as its columns."""
        layout, scan = self.layout, self.sheet.scan
        above = list(islice(self.sheet.rows(), layout.skipped))
        headers = [row for row in above if len(row) > 1 and _texts([row]) == [layout.header]]
        rows = islice(self.sheet.rows(self.merges), layout.skipped, None)
        row_bytes = 4 * scan.text_bytes / max(scan.filled_rows, 1)
        step = rows_within_bytes(_CHUNK_CELLS // len(layout.names), row_bytes)
        self._repeats = 0
        while chunk := list(islice(rows, step)):
            cancellation.check()
            for place, row in enumerate(chunk):
                if row in headers:
                    # As an empty row it keeps its place, so that the rows below keep their numbers.
                    chunk[place], self._repeats = [""] * len(row), self._repeats + 1
            yield list(zip(*chunk, strict=True))


def _oddities(body: _Body, stage: Stage) -> Iterator[str]:
    """Warnings of what a sheet's owner sees differently from how it is read."""
    scan, layout = body.sheet.scan, body.layout
    requests = stage.requests.of(dict.fromkeys(layout.names))
    used = {j: name for j, name in enumerate(layout.names) if requests[name].used}

    def among(columns: Iterable[int]) -> str:
        return listing((used[j] for j in sorted(set(columns)) if j in used), 5)

    def cells(counts: Counter[int], noun: str) -> str:
        return f"{counted(sum(counts[j] for j in used), noun)} in {among(counts)}"

    spans = (
        range(max(r.start, layout.skipped), min(r.stop, scan.height)) for r in scan.hidden_rows
    )
    if hidden := sum(map(len, spans)):
        yield (
            f"has {counted(hidden, 'hidden or filtered row')}, read like the others. "
            "To leave such rows out, copy the visible ones to a new sheet."
        )
    if names := among(j for j in used if any(j in span for span in scan.hidden_columns)):
        yield f"has hidden columns ({names}), read like the others. --ignore leaves them out."
    if among(scan.errors):
        yield (
            f"has {cells(scan.errors, 'error cell')}, such as #DIV/0! or #N/A, read as gaps. "
            "Mend the formulas if they should have values."
        )
    if among(scan.uncomputed):
        yield (
            f"has {cells(scan.uncomputed, 'formula')} without saved results, read as gaps. "
            "Open the workbook in a spreadsheet program and save it."
        )
    if names := among(left for (top, left), (bottom, _) in body.merges if top < bottom):
        yield (
            f"has cells merged down {names}, so each of their rows has the value. "
            "To read gaps there, unmerge them."
        )


def _type_of(cells: Sequence[Any]) -> pa.DataType:
    filled = [cell for cell in cells if cell != ""]
    if not filled:
        return pa.null()
    if not set(map(type, filled)) <= {float, int}:
        return pa.string()
    numbers = np.array(filled, np.float64)
    whole = (numbers == np.floor(numbers)).all() and np.abs(numbers).max() < 2**53
    return pa.int64() if whole else pa.float64()


def _widest(types: set[pa.DataType]) -> pa.DataType:
    return next((t for t in (pa.string(), pa.float64(), pa.int64()) if t in types), pa.string())


def _column(cells: Sequence[Any], arrow_type: pa.DataType) -> pa.Array:
    filled = np.array([cell != "" for cell in cells])
    if arrow_type == pa.string():
        return only(strings(list(map(_text, cells))), filled)
    numbers = np.array([cell or 0 for cell in cells], np.float64)
    return from_numpy(numbers, filled).cast(arrow_type)


def _texts(rows: Iterable[Sequence[Any]]) -> list[list[str]]:
    return [[_text(cell).strip() for cell in row] for row in rows]


def _text(cell: Any) -> str:
    if isinstance(cell, dt.timedelta):
        cell = cell.total_seconds()
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    # A fourth decimal keeps 1.234 from ever being read as thousands.
    return f"{cell!r}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(cell)) else repr(cell)
