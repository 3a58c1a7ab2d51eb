"""A workbook's sheet as a table. Cells that it holds as numbers stay numbers."""

import datetime as dt
import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from mixscale.columns.cells import from_numpy, only
from mixscale.columns.level_names import strings
from mixscale.columns.schema import check_names
from mixscale.columns.totals_row import totals_warning
from mixscale.errors import InputError, counted, listing, suggestion
from mixscale.readers.delimited.layout import find_layout
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.storage.places import Place

# A sheet is loaded as the whole rectangle around its cells. This much of that may be empty.
_EMPTY_CELLS, _EMPTY_TIMES = 2 * 10**6, 20
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>(?!</)')


def read_sheet(place: Place, stage: Stage) -> ParquetFile | None:
    """Stage the sheet that was asked for, or that the model was fitted on, or else the longest."""
    sheet, cells = _load(place, stage)
    head = [
        [_text(cell).strip() for cell in row]
        for row in cells[: 200 + (stage.settings.header_row or 0)]
    ]
    layout = find_layout(head, stage.settings.header_row, stage.layout)
    if not layout.names:
        return None
    check_names(place.name, layout.names)
    stage.note_layout(layout, place.name, sheet=sheet)
    rows = cells[layout.skipped :]
    if len(layout.names) > 1 and layout.header:
        header = cells[layout.skipped - len(layout.extra_rows) - 1]
        if repeats := rows.count(header):
            # As empty rows they keep their places, so that the rows below keep their numbers.
            rows = [[""] * len(row) if row == header else row for row in rows]
            stage.warnings.append(
                f"{place} repeats its header in {counted(repeats, 'row')}, read as empty."
            )
    if not rows:
        return None
    table = pa.Table.from_arrays(list(map(_column, zip(*rows, strict=True))), layout.names)
    if totals := totals_warning(table):
        stage.warnings.append(f"{place} {totals}")
    return stage.copy(place.name, [table])


def _load(place: Place, stage: Stage) -> tuple[str | None, list[list[Any]]]:
    import python_calamine

    content = place.read_bytes()
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        wanted, names = stage.settings.sheet, book.sheet_names
        if wanted is not None and wanted not in names:
            raise InputError(f"{place} has no sheet {wanted!r}. {suggestion(wanted, names)}")
        if (
            wanted is None
            and stage.requests.model.layout
            and stage.requests.model.layout.sheet in names
        ):
            wanted = stage.requests.model.layout.sheet
        names = [wanted] if wanted else names
        extents = _extents(content, names)
        heights = {
            name: extents[name].filled_rows
            if name in extents
            else book.get_sheet_by_name(name).height
            for name in names
        }
        filled = sorted(filter(heights.get, heights), key=lambda name: -heights[name])
        if not filled:
            return None, []
        if filled[0] in extents:
            extents[filled[0]].check(place, filled[0])
        cells = book.get_sheet_by_name(filled[0]).to_python(skip_empty_area=False)
    except python_calamine.CalamineError as error:
        raise InputError(
            f"{place} is damaged, locked or not a workbook ({error}). Save it again."
        ) from None
    if len(filled) > 1:
        stage.warnings.append(
            f"{place}: read the sheet {filled[0]!r}, not {listing(filled[1:], 5)}. --sheet picks another."
        )
    return filled[0], cells


class _Extent:
    """How far a sheet's cells reach, from its XML, without loading it."""

    def __init__(self, xml: IO[bytes]) -> None:
        self.cells = self.filled_rows = self.last_row = 0
        self.last_column, rest = b"", b""
        while chunk := xml.read(2**20):
            text, end, tail = (rest + chunk).rpartition(b"row>")
            rest = tail[-(2**24) :]
            if found := _FILLED_CELL.findall(text + end):
                columns, rows = map(set, zip(*found, strict=True))
                self.cells, self.filled_rows = self.cells + len(found), self.filled_rows + len(rows)
                self.last_row = max(self.last_row, *map(int, rows))
                self.last_column = max(
                    self.last_column, *columns, key=lambda name: (len(name), name)
                )

    def check(self, place: Place, sheet: str) -> None:
        width = sum(
            (letter - 64) * 26**power for power, letter in enumerate(self.last_column[::-1])
        )
        if width * self.last_row > max(_EMPTY_CELLS, _EMPTY_TIMES * self.cells):
            raise InputError(
                f"the sheet {sheet!r} of {place} has only {counted(self.cells, 'cell')}, but they reach to "
                f"column {self.last_column.decode()} and row {self.last_row:,}. Delete the stray cells "
                "outside the table, or save the table as CSV."
            )


def _extents(content: bytes, names: Sequence[str]) -> dict[str, _Extent]:
    """Of the named sheets of an xlsx file. Other formats, and sheets that do not number their cells, have none."""
    found = {}
    with (
        suppress(zipfile.BadZipFile, KeyError, ElementTree.ParseError),
        zipfile.ZipFile(io.BytesIO(content)) as book,
    ):
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        paths = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links
        }
        for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if (name := sheet.get("name", "")) in names:
                with book.open(paths[link]) as xml:
                    if (extent := _Extent(xml)).cells:
                        found[name] = extent
    return found


def _column(cells: Sequence[Any]) -> pa.Array:
    filled = np.array([cell != "" for cell in cells])
    if filled.any() and all(type(cell) in (float, int) or cell == "" for cell in cells):
        numbers = np.array([0 if cell == "" else cell for cell in cells], np.float64)
        whole = (numbers == np.floor(numbers)).all() and np.abs(numbers).max() < 2**53
        return from_numpy(numbers.astype(np.int64) if whole else numbers, filled)
    return only(strings(list(map(_text, cells))), filled)


def _text(cell: Any) -> str:
    if isinstance(cell, dt.timedelta):
        cell = cell.total_seconds()
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    # A fourth decimal keeps 1.234 from ever being read as thousands.
    return f"{cell!r}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(cell)) else repr(cell)
