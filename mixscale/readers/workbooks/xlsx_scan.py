"""Scanning the sheets of an xlsx file, by patterns: a parser of XML would take longer than the load."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

import numpy as np

from mixscale import cancellation
from mixscale.arrays import Array
from mixscale.readers.workbooks.sheet_scan import CELL_BYTES, SheetScan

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


class XlsxScan:
    """An xlsx file's sheets, each scanned when it is first asked for."""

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

    @property
    def shared_bytes(self) -> int:
        """What the table of shared texts takes once it is loaded."""
        return int(self._shared_lengths.sum()) + CELL_BYTES * len(self._shared_lengths)

    def sheet(self, name: str) -> SheetScan:
        if name not in self._scans:
            scan = self._scans[name] = SheetScan()
            with self._archive.open(self._paths[name]) as file:
                for xml in _runs(file, b"row>"):
                    _add(scan, xml, self._shared_lengths)
        return self._scans[name]


def _add(scan: SheetScan, xml: bytes, shared_lengths: Array) -> None:
    """Take in a run of whole rows."""
    if found := _FILLED_CELL.findall(xml):
        columns, rows = map(set, zip(*found, strict=True))
        scan.cells, scan.filled_rows = scan.cells + len(found), scan.filled_rows + len(rows)
        scan.height = max(scan.height, *map(int, rows))
        scan.width = max(scan.width, 1 + max(map(_column_number, columns)))
    else:
        # A writer need not number its cells. They count twice, since no rectangle is known.
        scan.cells += 2 * len(re.findall(rb"</(?:\w+:)?c>", xml))
        scan.filled_rows += len(re.findall(rb"c>\s*</(?:\w+:)?row>", xml))
    shared = np.array(list(map(int, _SHARED_TEXT.findall(xml))), np.intp)
    scan.text_bytes += int(shared_lengths.take(shared, mode="clip").sum())
    scan.text_bytes += sum(map(len, _LONG_TEXT.findall(xml)))
    if b"hidden=" in xml:
        scan.hidden_rows += [range(int(row) - 1, int(row)) for row in _HIDDEN_ROW.findall(xml)]
        spans = _HIDDEN_COLUMNS.findall(xml)
        scan.hidden_columns += [range(int(first) - 1, int(last)) for first, last in spans]
    if b't="e"' in xml:
        scan.errors.update(map(_column_number, _ERROR_CELL.findall(xml)))
    if b"</f>" in xml:
        scan.uncomputed.update(map(_column_number, _UNCOMPUTED_CELL.findall(xml)))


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
