"""Lines and tables that fit a terminal without breaking a word."""

import os
import shutil
import sys
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from mixscale.report.words import printable

_USUAL_WIDTH, _WIDEST, _NARROWEST = 80, 120, 40
_GUTTER = "  "


def screen_width() -> int:
    """The terminal's width, or 80 for a pipe or a file."""
    known = sys.stdout.isatty() or "COLUMNS" in os.environ
    columns = shutil.get_terminal_size().columns if known else _USUAL_WIDTH
    return min(max(columns, _NARROWEST), _WIDEST)


def wrapped(text: str, width: int, first: str = "", later: str = "  ") -> list[str]:
    """Text in lines that start with `first` and then `later`. A word too long for a line stays whole."""
    start, *words = printable(text).split(" ")
    lines = [first + start]
    for word in words:
        if cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += " " + word
        else:
            lines.append(later + word)
    return lines


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], width: int, left: Sequence[int] = (0,)
) -> list[str]:
    """A table whose columns are aligned right, but for those in `left`.

    The first column names the rows. Columns that do not fit go into a further table below, and a
    name that is too long gets a line to itself.
    """
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    room = width - sum(w + len(_GUTTER) for w in widths[1:])
    widths[0] = min(widths[0], max(room, width * 2 // 5))
    pages = [[0]]
    for place in range(1, len(header)):
        needed = sum(widths[j] + len(_GUTTER) for j in pages[-1]) + widths[place]
        if len(pages[-1]) > 1 and needed > width:
            pages.append([0])
        pages[-1].append(place)
    lines = []
    for page in pages:
        lines.append("")
        for row in cells:
            if row is not cells[0] and len(pages) > 1 and not any(row[j] for j in page[1:]):
                continue
            if cell_len(row[0]) > widths[0]:
                lines += wrapped(row[0], width)
                row = ["", *row[1:]]
            padded = ((row[j], " " * (widths[j] - cell_len(row[j])), j in left) for j in page)
            lines.append(
                _GUTTER.join(c + s if at_left else s + c for c, s, at_left in padded).rstrip()
            )
            if row is cells[0]:
                lines.append("─" * min(sum(widths[j] + len(_GUTTER) for j in page) - 2, width))
    return lines
