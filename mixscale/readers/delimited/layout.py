"""Where the table is in a sheet of cells or a text file: its delimiter, its header, its width."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

from mixscale.columns.remembered import FileLayout
from mixscale.errors import counted, listing
from mixscale.readers.delimited.headings import find_headings
from mixscale.readers.delimited.records import Records
from mixscale.readers.delimited.sample import NUMBER, SURVEY_WORDS, Rows, is_word, number_columns

# In order of preference: a comma is likelier than the others to be part of a value.
_DELIMITERS = "\t;|,"
# What a file of one column is split by: it occurs in no text.
NO_DELIMITER = "\x1f"
SAMPLED_ROWS = 200
# Survey tools put up to this many rows of questions, units or codes below the header.
_EXTRA_ROWS = 3
_QUALTRICS_ID = '{"ImportId"'


@dataclass(frozen=True)
class Layout:
    """The columns' names, and how many rows, blank ones included, come before the data."""

    names: list[str]
    skipped: int
    header: list[str] | None
    warning: str | None = None
    extra_rows: tuple[tuple[str, ...], ...] = ()

    @property
    def questions(self) -> dict[str, str]:
        """Each column's question, which Qualtrics writes between the header and a row of ids."""
        if not any(cell.startswith(_QUALTRICS_ID) for row in self.extra_rows[1:] for cell in row):
            return {}
        asked = zip(self.names, self.extra_rows[0], strict=False)
        return {name: question for name, question in asked if question not in ("", name)}

    def remembered(self, **of_the_file: Any) -> FileLayout:
        """What a later file is expected to look like."""
        return FileLayout(
            tuple(self.names), self.header is not None, self.extra_rows, **of_the_file
        )


def split_sample(lines: Sequence[str], delimiter: str, after: int | None = None) -> list[list[str]]:
    """The first rows of some lines, and as many again as a header is known to come `after`."""
    rows = islice(Records(lines, delimiter), SAMPLED_ROWS + (after or 0))
    return [[cell.replace("\ufeff", "").strip() for cell in row] for row in rows]


def find_delimiter(lines: Sequence[str], like: FileLayout | None) -> str:
    """The delimiter of a file, which is that of the one it is `like` unless its header says otherwise."""
    if declared := re.match(r'"?sep=(.)"?\s', lines[0] if lines else ""):
        return declared[1]
    if like is None or like.delimiter is None:
        return _guess_delimiter(lines)
    rows = split_sample(lines, like.delimiter)
    if _known_header(rows, like) is not None:
        return like.delimiter
    guess = _guess_delimiter(lines)
    if _known_header(split_sample(lines, guess), like) is not None:
        return guess
    filled = [row for row in rows if any(row)]
    return like.delimiter if filled and _usual_width(filled) == len(like.names) else guess


def _guess_delimiter(text: Sequence[str]) -> str:
    """The delimiter that cuts the most rows into one width under a header of words."""
    best, highest = NO_DELIMITER, 0.5
    for delimiter in _DELIMITERS:
        rows = [row for row in split_sample(text, delimiter) if any(row)]
        if not rows or (width := _usual_width(rows)) < 2:
            continue
        first = _first_full_row(rows, width)
        worded = not any(map(NUMBER.fullmatch, rows[first]))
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
    return " " if best == NO_DELIMITER and _is_spaced(text) else best


def _is_spaced(lines: Sequence[str]) -> bool:
    """Whether spaces separate columns, and not just the words of one: quotes or numbers must show it."""
    rows = [row for row in split_sample(lines, " ") if row and not row[0].startswith("#")]
    if len(rows) < 2 or len({len(row) for row in rows[1:]}) > 1 or len(rows[1]) < 2:
        return False
    quoted = '" "' in lines[0]
    # R writes no name above its row names.
    if len(rows[0]) != len(rows[1]) and not (len(rows[0]) == len(rows[1]) - 1 and '"' in lines[0]):
        return False
    return quoted or bool(number_columns(rows[1:]))


def find_layout(
    rows: Rows,
    header_row: int | None,
    like: FileLayout | None = None,
    known: Collection[str] | None = None,
    shown: Rows | None = None,
) -> Layout:
    """Find the header below any title.

    Args:
        rows: The first rows of a file.
        header_row: The header's row, counted from 1. 0 says that there is none.
        like: The layout of an earlier file, or of the one that a model was fitted on.
        known: The names of that file's or model's columns. A header of several rows is then taken
            only if it gives more of them, so a model finds its columns by the names that it had.
        shown: The rows again, with a merged cell's text in all of its cells.
    """
    layout = _with_one_header_row(rows, header_row, like)
    filled = [row for row in rows if any(row)]
    if header_row == 0 or not filled or (header_row and len({*layout.names}) == len(layout.names)):
        return layout
    first = filled[_first_full_row(filled, _usual_width(filled))]
    headings = find_headings(shown or rows, header_row - 1 if header_row else rows.index(first))
    if headings is None:
        return layout
    names, top, end = _named(headings.names), headings.rows.start, headings.rows.stop
    if known is None:
        warning = (
            f"has headings in rows {top + 1} to {end}, which are joined into names such as "
            f"{max(names, key=lambda name: ': ' in name)!r}. --header-row N takes one row alone."
        )
        return Layout(names, end, list(rows[top]), warning)
    before = layout.names if layout.header else ()
    if len({*known} & {*names}) > len({*known} & {*before}):
        return Layout(names, end, list(rows[top]))
    return layout


def _with_one_header_row(rows: Rows, header_row: int | None, like: FileLayout | None) -> Layout:
    if header_row:
        header = list(rows[header_row - 1]) if header_row <= len(rows) else []
        layout = Layout(_named(header), header_row, header)
        return _below_extra_rows(layout, rows, like, infer=False)
    filled = [row for row in rows if any(row)]
    if not filled:
        return Layout([], len(rows), None)
    if like and header_row is None and (layout_like := _like(rows, filled, like)):
        return _below_extra_rows(layout_like, rows, like)
    return _below_extra_rows(_inferred(rows, filled, header_row), rows, like)


def _like(rows: Rows, filled: Rows, like: FileLayout) -> Layout | None:
    if (place := _known_header(rows, like)) is not None:
        header, below = list(rows[place]), [row for row in rows[place + 1 :] if any(row)]
        if below and all(len(row) == len(header) + 1 and row[-1] for row in below):
            header = ["", *header]
        return Layout(_named(header), place + 1, header)
    first = next((row for row in filled if len(row) == len(like.names)), None)
    if first is None or _usual_width(filled) != len(like.names):
        return None
    numeric = number_columns(filled[list(filled).index(first) + 1 :])
    if numeric and all(is_word(first[j]) for j in numeric):
        return None
    warning = "has no header, so its columns are taken to be those of the last header read, in their order."
    return Layout(
        list(like.names), list(rows).index(first), None, warning if like.has_header else None
    )


def _known_header(rows: Rows, like: FileLayout) -> int | None:
    """The place of the first row that has the most of the known names, in any letter case."""
    names = {name.casefold() for name in like.names} if like.has_header else set()
    counts = [len(names & {cell.casefold() for cell in row}) for row in rows]
    if not any(counts):
        return None
    place = counts.index(max(counts))
    # One name may also be a level. It is a header only if it is in the first row, or alone in its own.
    if counts[place] > 1 or not any(map(any, rows[:place])) or len(names) == 1:
        return place
    return None


def _below_extra_rows(
    layout: Layout, rows: Rows, like: FileLayout | None, infer: bool = True
) -> Layout:
    """Pass over rows below the header that have words above every column of numbers."""
    if layout.header is None:
        return layout
    below = rows[layout.skipped :]
    known = like.extra_rows if like else ()
    count = 0
    while count < min(_EXTRA_ROWS, len(below)):
        row, rest = below[count], [row for row in below[count + 1 :] if any(row)]
        tagged = any(
            cell.startswith(_QUALTRICS_ID) for later in below[count:_EXTRA_ROWS] for cell in later
        )
        tagged = tagged or (bool(row) and not row[0] and bool(SURVEY_WORDS & set(row)))
        guessed = infer and (like is None or known) and (tagged or _is_extra(row, rest))
        if list(row) == layout.header or not (tuple(row) in known or guessed):
            break
        count += 1
    if not count:
        return layout
    warning = (
        f"has {counted(count, 'more header row')}, such as {listing(filter(None, below[0]), 2)}, not read as "
        f"data. If that is wrong, pass --header-row {layout.skipped}."
    )
    extra_rows = tuple(map(tuple, below[:count]))
    warned = layout.warning if extra_rows == known else warning
    return replace(layout, skipped=layout.skipped + count, warning=warned, extra_rows=extra_rows)


def _is_extra(row: Sequence[str], rest: Rows) -> bool:
    # The rows after this one may be extra too.
    skipped = next((n for n in range(_EXTRA_ROWS) if number_columns(rest[n:])), 0)
    data = rest[skipped:]
    above = [row[j] for j in number_columns(data) if j < len(row)]
    recurs = any(
        cell and cell == other for later in data for cell, other in zip(row, later, strict=False)
    )
    if len(data) < 2 or recurs or any(map(NUMBER.fullmatch, above)):
        return False
    words = list(filter(is_word, above))
    # One word above the only column of numbers is likelier a stray cell, unless it is a question.
    return len(words) > 1 or (len(words) == 1 and (len(above) > 1 or len(words[0].split()) > 2))


def _inferred(rows: Rows, filled: Rows, header_row: int | None) -> Layout:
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
    if numbers := list(filter(NUMBER.fullmatch, header)):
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
        and not any(map(NUMBER.fullmatch, later[0]))
    )


def _is_data(first: Sequence[str], below: Rows) -> bool:
    """Whether a first row is like those below it. Years or positions in a row are a header."""
    numbers = [cell for cell in first if NUMBER.fullmatch(cell)]
    words = [(j, cell) for j, cell in enumerate(first) if cell and cell not in numbers]
    others = [row for row in below if list(row) != list(first)]
    recurring = sum(any(j < len(row) and row[j] == cell for row in others) for j, cell in words)
    if not numbers:
        return len(words) > 2 and recurring == len(words)
    counting = all(number.isdigit() and len(number) < 20 for number in numbers)
    counting = counting and len({int(b) - int(a) for a, b in pairwise(numbers)}) == 1
    counting = counting and int(numbers[1]) > int(numbers[0])
    if words and recurring > len(words) / 2:
        return True
    return not counting and len(numbers) > len(words)


def _named(header: Sequence[str]) -> list[str]:
    return [name.replace("\ufeff", "").strip() or f"column_{j}" for j, name in enumerate(header, 1)]
