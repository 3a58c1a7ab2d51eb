"""Lines and tables that fit a terminal without breaking a word."""

import os
import shutil
import sys
from collections.abc import Collection, Sequence
from typing import Literal

from rich.cells import cell_len

from mixscale.report.words import printable

_USUAL_WIDTH, _WIDEST, _NARROWEST = 80, 120, 40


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
    header: Sequence[str], rows: Sequence[Sequence[str]], left: Collection[int] = ()
) -> list[str]:
    """A table, after an empty line, whose columns are aligned right but for those in `left`.

    The first column names the rows, and only it is wrapped. A table that would have to break
    a word is cut in two.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(width=screen_width(), color_system=None, markup=False, emoji=False)
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    grid.add_column(printable(header[0]), overflow="fold")
    for j, title in enumerate(header[1:], 1):
        width = max(cell_len(printable(row[j])) for row in (header, *rows))
        side: Literal["left", "right"] = "left" if j in left else "right"
        grid.add_column(printable(title), justify=side, vertical="bottom", width=width)
    for row in rows:
        grid.add_row(*map(printable, row))
    needed = console.measure(grid, options=console.options.update_width(10_000)).minimum
    if needed > console.width and (half := (len(header) + 1) // 2) > 1:
        first = table(header[:half], [row[:half] for row in rows], left)
        return first + table([header[0], *header[half:]], [[r[0], *r[half:]] for r in rows])
    with console.capture() as shown:
        console.print(grid)
    return ["", *(line.rstrip() for line in shown.get().splitlines())]
