"""Scanning the sheets of an OpenDocument spreadsheet, where one element can stand for many cells."""

import zipfile
from collections.abc import Mapping
from xml.parsers import expat

from mixscale import cancellation
from mixscale.readers.workbooks.sheet_scan import SheetScan

_CELLS = ("table:table-cell", "table:covered-table-cell")


def scan_ods(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    """Each sheet by its name."""
    scanner, parser = _Scanner(), expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = scanner.start, scanner.text
    with archive.open("content.xml") as file:
        while chunk := file.read(2**20):
            cancellation.check()
            parser.Parse(chunk)
    return scanner.sheets


class _Scanner:
    """Follows the XML with the rows and columns that the current element stands for."""

    def __init__(self) -> None:
        self.sheets: dict[str, SheetScan] = {}
        self._scan = SheetScan()
        self._rows = self._columns = range(0)

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        hidden = attributes.get("table:visibility", "visible") != "visible"
        if tag == "table:table":
            self._scan = self.sheets[attributes.get("table:name", "")] = SheetScan()
            self._rows = self._columns = range(0)
        elif tag == "table:table-row":
            self._rows = _after(self._rows, attributes, "rows-repeated")
            self._columns = range(0)
            self._scan.hidden_rows += [self._rows] * hidden
        elif tag == "table:table-column" or tag in _CELLS:
            self._columns = _after(self._columns, attributes, "columns-repeated")
            self._scan.hidden_columns += [self._columns] * hidden
            if "office:value-type" in attributes:
                self._fill(attributes)

    def text(self, text: str) -> None:
        self._scan.text_bytes += len(text) * len(self._rows) * len(self._columns)

    def _fill(self, attributes: Mapping[str, str]) -> None:
        scan, rows, columns = self._scan, self._rows, self._columns
        scan.cells += len(rows) * len(columns)
        scan.filled_rows += len(rows) * (scan.height < rows.stop)
        scan.height, scan.width = rows.stop, max(scan.width, columns.stop)
        if attributes.get("calcext:value-type") == "error":
            scan.errors.update(dict.fromkeys(columns[: 2**14], len(rows)))
        down, across = _count(attributes, "rows-spanned"), _count(attributes, "columns-spanned")
        if down > 1 or across > 1:
            top, left = rows.start, columns.start
            scan.merges.append(((top, left), (top + down - 1, left + across - 1)))


def _after(last: range, attributes: Mapping[str, str], name: str) -> range:
    return range(last.stop, last.stop + _count(attributes, name))


def _count(attributes: Mapping[str, str], name: str) -> int:
    given = attributes.get(f"table:number-{name}", "1")
    return int(given[:12]) if given.isdecimal() else 1
