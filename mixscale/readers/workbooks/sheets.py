"""Choosing a workbook's sheet, and loading it if it fits in memory."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mixscale.errors import InputError, counted, listing, suggestion
from mixscale.readers.stage import Stage
from mixscale.readers.workbooks.ods_scan import scan_ods
from mixscale.readers.workbooks.sheet_scan import DAMAGE, Merge, SheetScan
from mixscale.readers.workbooks.xlsx_scan import XlsxScan
from mixscale.storage.places import Place

# A sheet is loaded as the whole rectangle around its cells. This much of that may be empty.
_EMPTY_CELLS, _EMPTY_TIMES = 2 * 10**6, 20
# xls and xlsb are not scanned, and take about this many times their unpacked size.
_BINARY_TIMES = 10
_AS_CSV = "save the table as CSV, which is read a part at a time"


@dataclass(frozen=True)
class Sheet:
    """A loaded sheet. A blank cell is an empty string."""

    name: str
    # calamine's sheet, which makes Python objects of a row only when it is asked for.
    loaded: Any
    # Empty for xls and xlsb.
    scan: SheetScan

    @property
    def merges(self) -> list[Merge]:
        return self.scan.merges or self.loaded.merged_cell_ranges or []

    def rows(self, merges: Iterable[Merge] = (), headings: bool = False) -> Iterator[list[Any]]:
        """The rows from cell A1 on, with the value of each of the `merges` repeated in its cells.

        Text is repeated across a row only among `headings`. Further down, such text is a caption.
        """
        margin = [""] * self.loaded.start[1]
        waiting = sorted(merges, reverse=True)
        spreading: list[tuple[int, slice, Any]] = []
        for number, cells in enumerate(self.loaded.iter_rows()):
            row = margin + cells
            while waiting and waiting[-1][0][0] <= number:
                (_, left), (bottom, right) = waiting.pop()
                if left < len(row) and (value := row[left]) != "":
                    is_caption = isinstance(value, str) and not headings
                    end = left + 1 if is_caption else min(right + 1, len(row))
                    spreading.append((bottom, slice(left, end), value))
            for _, columns, value in spreading:
                row[columns] = [value if cell == "" else cell for cell in row[columns]]
            spreading = [merge for merge in spreading if merge[0] > number]
            yield row


def load_sheet(place: Place, stage: Stage) -> Sheet | None:
    """The sheet that was asked for, or the model's, or else the longest that is not hidden."""
    import python_calamine

    content = place.read_bytes()
    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive and "xl/workbook.xml" in archive.namelist():
            return _load_xlsx(place, stage, content, XlsxScan(archive))
        return _load_other(place, stage, content, archive)
    except (python_calamine.CalamineError, *DAMAGE) as error:
        raise InputError(
            f"{place} is damaged, locked or not a workbook ({error}). Save it again."
        ) from None


def _load_xlsx(place: Place, stage: Stage, content: bytes, xlsx: XlsxScan) -> Sheet | None:
    name = _chosen(place, stage, xlsx.hidden, lambda name: xlsx.sheet(name).filled_rows)
    if name is None:
        return None
    scan, what = xlsx.sheet(name), f"the sheet {name!r} of {place}"
    if scan.height * scan.width > max(_EMPTY_CELLS, _EMPTY_TIMES * scan.cells):
        from xlsxwriter.utility import xl_col_to_name

        raise InputError(
            f"{what} has only {counted(scan.cells, 'cell')}, but they reach to column "
            f"{xl_col_to_name(scan.width - 1)} and row {scan.height:,}. Delete the stray cells "
            "outside the table, or save the table as CSV."
        )
    stage.check_memory(what, 3 * len(content) + xlsx.shared_bytes + scan.loaded_bytes, _AS_CSV)
    loaded = _opened(content).get_sheet_by_name(name)
    return Sheet(name, loaded, scan) if loaded.height else None


def _load_other(
    place: Place, stage: Stage, content: bytes, archive: zipfile.ZipFile | None
) -> Sheet | None:
    """Of these formats, all the sheets may be loaded to read one."""
    from python_calamine import SheetVisibleEnum

    scans = scan_ods(archive) if archive and "content.xml" in archive.namelist() else {}
    unpacked = sum(part.file_size for part in archive.infolist()) if archive else len(content)
    size = sum(scan.loaded_bytes for scan in scans.values()) or _BINARY_TIMES * unpacked
    stage.check_memory(place.name, size, _AS_CSV)
    book = _opened(content)
    hidden = {each.name: each.visible != SheetVisibleEnum.Visible for each in book.sheets_metadata}
    name = _chosen(place, stage, hidden, lambda name: book.get_sheet_by_name(name).height)
    if name is None:
        return None
    return Sheet(name, book.get_sheet_by_name(name), scans.get(name, SheetScan()))


def _opened(content: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def _chosen(
    place: Place, stage: Stage, hidden: Mapping[str, bool], height_of: Callable[[str], int]
) -> str | None:
    """The name of the sheet to read, of those that `hidden` lists; None if it has no cells."""
    wanted, model = stage.settings.sheet, stage.requests.model
    if wanted is not None and wanted not in hidden:
        raise InputError(f"{place} has no sheet {wanted!r}. {suggestion(wanted, hidden)}")
    if wanted is None and model.layout and model.layout.sheet in hidden:
        wanted = model.layout.sheet
    heights = {name: height_of(name) for name in ([wanted] if wanted else hidden)}
    filled = sorted(filter(heights.get, heights), key=lambda name: -heights[name])
    if not filled:
        return None
    # A model of format 1 was fitted on the longest, hidden or not.
    shown = [name for name in filled if wanted or model.levels is not None or not hidden[name]]
    if not shown:
        raise InputError(
            f"{place} has cells only in hidden sheets ({listing(filled, 5)}). Name one with --sheet."
        )
    if others := [name for name in filled if name != shown[0]]:
        why = ", which is hidden" if len(others) == 1 and hidden[others[0]] else ""
        stage.warnings.append(
            f"{place}: read the sheet {shown[0]!r}, not {listing(others, 5)}{why}. --sheet picks another."
        )
    return shown[0]
