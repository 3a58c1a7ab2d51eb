"""What a workbook's XML says of a sheet and calamine does not: its size before it is loaded, and its oddities."""

import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, field
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

# What a zip file of XML raises when it is damaged, encrypted, or lacks a part.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    RuntimeError,
    UnicodeError,
    ParseError,
    ExpatError,
)
# calamine's cost for each place in a sheet's rectangle, and for each filled cell while it loads.
PLACE_BYTES, CELL_BYTES = 32, 64

# The row and column of a merged cell's first corner, and those of its last.
Merge = tuple[tuple[int, int], tuple[int, int]]


@dataclass
class SheetScan:
    """One sheet. Rows and columns count from 0."""

    cells: int = 0
    filled_rows: int = 0
    # Of the rectangle from A1 to the last filled row and column.
    height: int = 0
    width: int = 0
    # Of all cells, each repeat of a shared text counted again.
    text_bytes: int = 0
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    # By column, the cells such as #DIV/0!, and the formulas that were saved without their results.
    errors: Counter[int] = field(default_factory=Counter)
    uncomputed: Counter[int] = field(default_factory=Counter)

    @property
    def loaded_bytes(self) -> int:
        return PLACE_BYTES * self.height * self.width + CELL_BYTES * self.cells + self.text_bytes
