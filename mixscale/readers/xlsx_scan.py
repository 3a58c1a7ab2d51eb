"""What an xlsx file's XML says that calamine does not: a sheet's size before it is loaded, and its oddities."""

import io
import posixpath
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

import numpy as np

from mixscale import cancellation
from mixscale.arrays import Array

# What a zip file raises when it is damaged, encrypted, or lacks a part.
DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ElementTree.ParseError

_CELL = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>'
_FILLED_CELL = re.compile(_CELL + rb"(?!</)")
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]{1,3})\d')
_UNCOMPUTED_CELL = re.compile(
    rb'<c (?![^>]*\bt="str")[^>]*?\br="([A-Z]{1,3})\d[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_SHARED_TEXT = re.compile(rb'\bt="s"[^>]*>\s*<(?:\w+:)?v>(\d{1,9})<')
_LONG_TEXT = re.compile(rb"(?<!f)>[^<]{32,}")
_HIDDEN = rb'(?=[^>]*\bhidden="(?:1|true)")'
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row " + _HIDDEN + rb'[^>]*?\br="(\d{1,9})"')
_HIDDEN_COLUMNS = re.compile(
    rb"<(?:\w+:)?col " + _HIDDEN + rb'(?=[^>]*\bmin="(\d{1,5})")[^>]*\bmax="(\d{1,5})"'
)
# calamine's cost for each place in a sheet's rectangle, and for each filled cell while it loads.
_PLACE_BYTES, _CELL_BYTES = 32, 64


@dataclass
class SheetScan:
    """One sheet. Rows and columns count from 0."""

    cells: int = 0
    filled_rows: int = 0
    height: int = 0
    last_column: bytes = b""
    # Of all cells, each repeat of a shared text counted again.
    text_bytes: int = 0
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    # By column, the cells such as #DIV/0!, and the formulas that were saved without their results.
    errors: Counter[int] = field(default_factory=Counter)
    uncomputed: Counter[int] = field(default_factory=Counter)

    @property
    def places(self) -> int:
        """How many cells the rectangle around the filled ones has."""
        return self.height * (_column_number(self.last_column) + 1)

    @property
    def loaded_bytes(self) -> int:
        return _PLACE_BYTES * self.places + _CELL_BYTES * self.cells + self.text_bytes

    def add(self, xml: bytes, shared_lengths: Array) -> None:
        """Take in a run of whole rows."""
        if found := _FILLED_CELL.findall(xml):
            columns, rows = map(set, zip(*found, strict=True))
            self.cells, self.filled_rows = self.cells + len(found), self.filled_rows + len(rows)
            self.height = max(self.height, *map(int, rows))
            self.last_column = max(self.last_column, *columns, key=_column_number)
        else:
            # A writer need not number its cells.
            self.cells += 2 * len(re.findall(rb"</(?:\w+:)?c>", xml))
            self.filled_rows += len(re.findall(rb"c>\s*</(?:\w+:)?row>", xml))
        shared = np.array(list(map(int, _SHARED_TEXT.findall(xml))), np.intp)
        self.text_bytes += int(shared_lengths.take(shared, mode="clip").sum())
        self.text_bytes += sum(map(len, _LONG_TEXT.findall(xml)))
        if b"hidden=" in xml:
            self.hidden_rows += [int(row) - 1 for row in _HIDDEN_ROW.findall(xml)]
            spans = _HIDDEN_COLUMNS.findall(xml)
            self.hidden_columns += [range(int(first) - 1, int(last)) for first, last in spans]
        if b't="e"' in xml:
            self.errors.update(map(_column_number, _ERROR_CELL.findall(xml)))
        if b"</f>" in xml:
            self.uncomputed.update(map(_column_number, _UNCOMPUTED_CELL.findall(xml)))


class XlsxScan:
    """An xlsx file's sheets, each scanned when it is first asked for. Any of `DAMAGE` may be raised."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links
        }
        self.hidden: dict[str, bool] = {}
        self._paths, self._scans = dict[str, str](), dict[str, SheetScan]()
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            name = sheet.get("name", "")
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            self.hidden[name] = sheet.get("state", "visible") != "visible"
            self._paths[name] = archive.getinfo(targets[link]).filename
        lengths = [np.zeros(0, np.int64)]
        for path in archive.namelist():
            if path.lower() == "xl/sharedstrings.xml":
                with archive.open(path) as file:
                    lengths += map(_shared_lengths, _runs(file, b"si>"))
        # The last stands for any index past the end.
        self._shared_lengths = np.concatenate([*lengths, [0]])

    @classmethod
    def of(cls, content: bytes) -> "XlsxScan | None":
        """None for a workbook of another format, and for a damaged one, which calamine will name."""
        try:
            return cls(zipfile.ZipFile(io.BytesIO(content)))
        except DAMAGE:
            return None

    @property
    def shared_bytes(self) -> int:
        """What the table of shared texts takes once it is loaded."""
        return int(self._shared_lengths.sum()) + _CELL_BYTES * len(self._shared_lengths)

    def sheet(self, name: str) -> SheetScan:
        if name not in self._scans:
            scan = self._scans[name] = SheetScan()
            with self._archive.open(self._paths[name]) as file:
                for xml in _runs(file, b"row>"):
                    scan.add(xml, self._shared_lengths)
        return self._scans[name]


def _runs(file: IO[bytes], ending: bytes) -> Iterator[bytes]:
    """The XML in runs of about a megabyte, cut where a tag has this ending."""
    rest = b""
    while chunk := file.read(2**20):
        cancellation.check()
        text, end, rest = (rest + chunk).rpartition(ending)
        yield text + end
        if len(rest) > 2**24:
            yield rest
            rest = b""


def _shared_lengths(xml: bytes) -> Array:
    ends = [found.end() for found in re.finditer(rb"</(?:\w+:)?si>|<(?:\w+:)?si ?/>", xml)]
    return np.diff(np.array(ends, np.int64), prepend=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1
