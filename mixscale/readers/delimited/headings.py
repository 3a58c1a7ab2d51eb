"""Headers of several rows, where a heading or a question spans the columns under it.

A heading spans columns by being merged across them, repeated, or followed by blanks:

    id | Online |        | Which did you see? |
       | spend  | visits | One                | Two

A header of one row that gives each column its own name is never joined to another.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from mixscale.readers.delimited.sample import SURVEY_WORDS, Rows, is_word, number_columns

_MOST_LEVELS = 3


class Headings(NamedTuple):
    """The places of a header's rows, and the name that they give each column, which may be blank."""

    rows: range
    names: list[str]


def find_headings(rows: Rows, place: int) -> Headings | None:
    """The header of several rows that the row at `place` is part of, if there is one."""
    top = bottom = place
    while bottom - top + 1 < _MOST_LEVELS and _heads_next_row(rows, bottom):
        bottom += 1
    while bottom - top + 1 < _MOST_LEVELS and top and _needs_row_above(rows, top, bottom):
        top -= 1
    if top == bottom:
        return None
    names = _joined(rows[top : bottom + 1])
    if _names_index(rows, bottom + 1, names):
        bottom += 1
        names = [name or cell for name, cell in zip(names, rows[bottom], strict=True)]
    return Headings(range(top, bottom + 1), names)


def _names_index(rows: Rows, place: int, names: Sequence[str]) -> bool:
    """Whether a row fills just the columns that have no name, as pandas' names of an index do."""
    row = rows[place] if place < len(rows) else ()
    return any(row) and list(map(bool, row)) == [not name for name in names]


def _heads_next_row(rows: Rows, place: int) -> bool:
    """Whether a row has headings that span cells of the next, and that next row is no data."""
    if place + 2 >= len(rows) or len(rows[place]) != len(rows[place + 1]):
        return False
    upper, lower = rows[place], rows[place + 1]
    spanned = {j for span in _spans(upper, lower) for j in span}
    if not spanned:
        return False
    data = [row for row in rows[place + 2 :] if any(row) and len(row) == len(upper)]
    # Its next rows may be headings too.
    settled = data[_MOST_LEVELS - 1 :] or data[-1:]
    above_numbers = [lower[j] for j in number_columns(settled) if j in spanned]
    if above_numbers and all(map(is_word, above_numbers)):
        return True
    alone = [j for j in range(len(upper)) if j not in spanned]
    always_filled = any(all(row[j] for row in settled) for j in alone)
    return always_filled and all(lower[j] in ("", upper[j], *SURVEY_WORDS) for j in alone)


def _needs_row_above(rows: Rows, top: int, bottom: int) -> bool:
    """Whether the row above a header is headings that tell its columns apart, and no title."""
    upper, lower = rows[top - 1], rows[top]
    if len(upper) != len(lower) or not (spans := _spans(upper, lower)):
        return False
    before, after = _joined(rows[top : bottom + 1]), _joined(rows[top - 1 : bottom + 1])
    if _repeats(after) < _repeats(before) or _names_index(rows, bottom + 1, after):
        return True
    if not any(new and not old for old, new in zip(before, after, strict=True)):
        return False
    # A title above a table with an unnamed index would give one more name too.
    first = min(j for j in range(len(upper)) if upper[j] or lower[j])
    data = [row for row in rows[bottom + 1 :] if len(row) == len(lower)]
    is_ticked = any(lower[j] and row[j] == lower[j] for j in spans[0] for row in data)
    return (
        len(spans) > 1
        or (_is_merged(upper) and spans[0][0] > first)
        or is_ticked
        or bool(SURVEY_WORDS & set(lower))
    )


def _spans(upper: Sequence[str], lower: Sequence[str]) -> list[list[int]]:
    """The runs of two or more columns that share a heading, each with a cell of its own under it."""
    spread = _spread(upper, lower)
    runs = [list(run) for text, run in groupby(range(len(upper)), spread.__getitem__) if text]
    return [run for run in runs if len({lower[j] for j in run} - {""}) > 1]


def _spread(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Each column's heading. Where headings are merged or repeated, a blank is only a blank."""
    spread = list(upper)
    for j in () if _is_merged(upper) else range(1, len(upper)):
        if not upper[j] and lower[j]:
            spread[j] = spread[j - 1]
    return spread


def _is_merged(row: Sequence[str]) -> bool:
    return any(left and left == right for left, right in pairwise(row))


def _joined(levels: Rows) -> list[str]:
    """Each column's headings from the top down, as one name."""
    spread = [levels[-1]]
    for upper in reversed(levels[:-1]):
        spread.insert(0, _spread(upper, spread[0]))
    names = []
    for cells in zip(*spread, strict=True):
        parts = list(dict.fromkeys(filter(None, cells)))
        names.append(": ".join(parts[:1] + [p for p in parts[1:] if p not in SURVEY_WORDS]))
    return names


def _repeats(names: Sequence[str]) -> int:
    given = list(filter(None, names))
    return len(given) - len(set(given))
