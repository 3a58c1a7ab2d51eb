"""Where the table is in a sheet of cells or a text file: its delimiter, its header, its width."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from mixscale.errors import listing

# In order of preference: a comma is likelier than the others to be part of a value.
_DELIMITERS = "\t;|,"
_SAMPLED_ROWS = 200
_NUMBER = re.compile(r"[-+]?(\d[\d,.]*|\.\d+)([eE][-+]?\d+)?")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Layout:
    """The columns' names, and how many rows, blank ones included, come before the data."""

    names: list[str]
    skipped: int
    header: list[str] | None
    warning: str | None = None


def split_sample(text: str, delimiter: str) -> list[list[str]]:
    """The first rows of some text."""
    rows: list[list[str]] = []
    try:
        for row in csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        ):
            rows.append([cell.strip() for cell in row])
            if len(rows) > _SAMPLED_ROWS:
                break
    except csv.Error:
        pass
    return rows


def guess_delimiter(text: str) -> str:
    """The delimiter that cuts the most rows into one width under a header of words."""
    if declared := re.match(r'"?sep=(.)"?\s', text):
        return declared[1]
    best, highest = "\x1f", 0.5
    for delimiter in _DELIMITERS:
        rows = [row for row in split_sample(text, delimiter) if any(row)]
        if not rows or (width := _usual_width(rows)) < 2:
            continue
        first = _first_full_row(rows, width)
        worded = not any(map(_NUMBER.fullmatch, rows[first]))
        # One column of numbers with decimal commas looks like a title above two without a header.
        if (
            first == 1
            and width == 2
            and delimiter == ","
            and all(cell.lstrip("-").isdigit() for cell in rows[1])
        ):
            continue
        score = (
            sum(len(row) == width for row in rows[first:]) / len(rows[first:])
            + worded / 10
            - first / 1000
        )
        if score > highest:
            best, highest = delimiter, score
    return best


def find_layout(rows: Rows, header_row: int | None) -> Layout:
    """Find the header below any title. `header_row` counts from 1, and 0 says that there is none."""
    filled = [row for row in rows if any(row)]
    if header_row:
        header = list(rows[header_row - 1]) if header_row <= len(rows) else []
        return Layout(_named(header), header_row, header)
    if not filled:
        return Layout([], len(rows), None)
    width = _usual_width(filled)
    first = 0 if header_row == 0 else _first_full_row(filled, width)
    header, below = list(filled[first]), filled[first + 1 :]
    place = next(i for i, row in enumerate(rows) if row is filled[first])
    if header_row == 0 or _is_data(header, below):
        names = "so its columns are column_1, column_2 and so on. --header-row N names one."
        return Layout(
            _named([""] * len(header)),
            place,
            None,
            None if header_row == 0 else f"has no header, {names}",
        )
    # R writes no name above its row names.
    if len(header) == width - 1 and all(row[-1] for row in below):
        header = ["", *header]
    warning = None
    if numbers := list(filter(_NUMBER.fullmatch, header)):
        warning = f"has numbers in its header ({listing(numbers, 3)}). If that row is data, pass --header-row 0."
    return Layout(_named(header), place + 1, header, warning)


def _usual_width(rows: Rows) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _first_full_row(rows: Rows, width: int) -> int:
    """The first row that is no title: a title has fewer cells, or leaves most of them empty."""
    used = sum(any(row[j] for row in rows if j < len(row)) for j in range(width))
    for place, row in enumerate(rows):
        filled = sum(map(bool, row))
        # An index column has no name, so a header of two may have one cell.
        full = filled > used / 2 or (used == 2 and len(row) > 1 and not row[0])
        comment = row[0].startswith(("#", "sep=")) and (len(row) != width or not full)
        if (
            full
            and not comment
            and (
                len(row) == width
                or (abs(len(row) - width) == 1 and not _header_follows(rows, place, width))
            )
        ):
            return place
    return 0


def _header_follows(rows: Rows, place: int, width: int) -> bool:
    """Whether a row of the usual width, with words above numbers, comes after this one."""
    later = [row for row in rows[place + 1 :] if len(row) == width]
    if width == 2 and len(rows[place]) == 1:
        return True
    return (
        bool(later)
        and all(later[0])
        and not _is_data(later[0], later[1:])
        and not any(map(_NUMBER.fullmatch, later[0]))
    )


def _is_data(first: Sequence[str], below: Rows) -> bool:
    """Whether a first row is like those below it. Years or positions in a row are a header."""
    numbers = [cell for cell in first if _NUMBER.fullmatch(cell)]
    words = [(j, cell) for j, cell in enumerate(first) if cell and cell not in numbers]
    others = [row for row in below if list(row) != list(first)]
    recurring = sum(any(j < len(row) and row[j] == cell for row in others) for j, cell in words)
    if not numbers:
        return len(words) > 2 and recurring == len(words)
    counting = (
        all(map(str.isdigit, numbers)) and len({int(b) - int(a) for a, b in pairwise(numbers)}) == 1
    )
    counting = counting and int(numbers[1]) > int(numbers[0])
    if words and recurring > len(words) / 2:
        return True
    return not counting and len(numbers) > len(words)


def _named(header: Sequence[str]) -> list[str]:
    return [name.replace("\ufeff", "").strip() or f"column_{j}" for j, name in enumerate(header, 1)]
