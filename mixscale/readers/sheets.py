"""Choosing a workbook's sheet, and loading it if it fits in memory."""

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mixscale.errors import InputError, counted, listing, suggestion
from mixscale.readers.stage import Stage
from mixscale.readers.xlsx_scan import DAMAGE, SheetScan, XlsxScan
from mixscale.storage.places import Place

# A sheet is loaded as the whole rectangle around its cells. This much of that may be empty.
_EMPTY_CELLS, _EMPTY_TIMES = 2 * 10**6, 20
# The formats that are not scanned take about this many times their unpacked size.
_ODS_TIMES, _BINARY_TIMES = 2, 10
_AS_CSV = "save the table as CSV, which is read a part at a time"


@dataclass(frozen=True)
class Sheet:
    """A loaded sheet. A blank cell is an empty string."""

    name: str
    # calamine's sheet, which makes Python objects of a row only when it is asked for.
    loaded: Any
    # Only an xlsx file's has anything in it.
    scan: SheetScan

    def rows(self, merged_down: bool = False, merged_across: int = 0) -> Iterator[list[Any]]:
        """The rows from cell A1 on. A merged cell's value is in its first cell alone, unless asked for.

        `merged_down` repeats it in each of its rows. A number or date is then repeated across too, but
        text only in the first `merged_across` rows: below the headings, such text is a caption.
        """
        margin = [""] * self.loaded.start[1]
        merges = (self.loaded.merged_cell_ranges or []) if merged_down else []
        waiting = sorted(merges, reverse=True)
        spreading: list[tuple[int, slice, Any]] = []
        for number, cells in enumerate(self.loaded.iter_rows()):
            row = margin + cells
            while waiting and waiting[-1][0][0] <= number:
                (_, left), (bottom, right) = waiting.pop()
                if left < len(row) and (value := row[left]) != "":
                    is_caption = isinstance(value, str) and number >= merged_across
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
        if xlsx := XlsxScan.of(content):
            return _load_xlsx(place, stage, content, xlsx)
        stage.check_memory(place.name, _likely_bytes(content), _AS_CSV)
        book = _opened(content)
        visible = python_calamine.SheetVisibleEnum.Visible
        hidden = {sheet.name: sheet.visible != visible for sheet in book.sheets_metadata}
        name = _chosen(place, stage, hidden, lambda name: book.get_sheet_by_name(name).height)
        return None if name is None else Sheet(name, book.get_sheet_by_name(name), SheetScan())
    except (python_calamine.CalamineError, *DAMAGE) as error:
        raise InputError(
            f"{place} is damaged, locked or not a workbook ({error}). Save it again."
        ) from None


def _load_xlsx(place: Place, stage: Stage, content: bytes, xlsx: XlsxScan) -> Sheet | None:
    name = _chosen(place, stage, xlsx.hidden, lambda name: xlsx.sheet(name).filled_rows)
    if name is None:
        return None
    scan, what = xlsx.sheet(name), f"the sheet {name!r} of {place}"
    if scan.places > max(_EMPTY_CELLS, _EMPTY_TIMES * scan.cells):
        raise InputError(
            f"{what} has only {counted(scan.cells, 'cell')}, but they reach to column "
            f"{scan.last_column.decode()} and row {scan.height:,}. Delete the stray cells "
            "outside the table, or save the table as CSV."
        )
    stage.check_memory(what, 3 * len(content) + xlsx.shared_bytes + scan.loaded_bytes, _AS_CSV)
    loaded = _opened(content).get_sheet_by_name(name)
    return Sheet(name, loaded, scan) if loaded.height else None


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


def _likely_bytes(content: bytes) -> int:
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return _BINARY_TIMES * len(content)
    parts = {
        part.filename: part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()
    }
    return sum(parts.values()) * (_ODS_TIMES if "content.xml" in parts else _BINARY_TIMES)
