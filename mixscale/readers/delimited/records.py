"""Lines of delimited text as rows of cells, in Python: slow, but it can say where a file goes wrong."""

import re
from collections.abc import Iterable, Iterator

from mixscale import limits

# What is between a cell's quotes, where a quote within is doubled, and where it has a backslash.
_DOUBLED = r'[^"]*+(?:""[^"]*+)*+'
_BACKSLASHED = r'[^"\\]*+(?:\\.[^"\\]*+)*+'
# A line that cannot end a quoted cell, since its quotes are all doubled, or all have a backslash.
_WITHIN_QUOTES = re.compile(r'(?:[^"\\]++|""|\\(?!"))*+|(?:[^"\\]++|\\"(?=\w)|\\[^"])*+')
# A row is parsed anew whenever a line may end it. After this many characters, its quote is a stray.
# A quoted cell takes as long as `_CELL_COST` characters.
_MOST_PARSED, _CELL_COST = 2**26, 100


class OpenQuoteError(Exception):
    """A quote that is not closed where a cell ends."""


class _UnclosedError(Exception):
    """The text ends within quotes."""


class Records:
    """The rows of some lines. A blank line is a row of no cells.

    Given the table's `width`, a quote that swallows rows is an error. Without it the lines are
    only a sample, and the line of such a quote is split as if it had none.
    """

    def __init__(self, lines: Iterable[str], delimiter: str, width: int | None = None) -> None:
        self._lines, self._delimiter, self._width = iter(lines), delimiter, width
        self._returned: list[str] = []
        self._parsed = 0
        # The lines that the last row began and ended on, from 1.
        self.first_line = self.last_line = 0
        # A line with a quote that neither opens nor closes its cell, and is kept as text.
        self.stray: str | None = None
        mark = re.escape(delimiter)
        end = r"(?: +|\Z)" if delimiter == " " else rf" *(?:{mark}|\Z)"
        self._grammars = {
            body: (re.compile(rf' *"({body})"{end}', re.S), re.compile(rf' *"{body}\\?\Z', re.S))
            for body in (_DOUBLED, _BACKSLASHED)
        }
        self._bare = re.compile(r" *([^ ]*) *" if delimiter == " " else rf"([^{mark}]*){mark}?")

    def __iter__(self) -> Iterator[list[str]]:
        while (line := self._next()) is not None:
            self.first_line = self.last_line
            yield self._quoted(line) if '"' in line else self._split(line)

    def _next(self) -> str | None:
        line = self._returned.pop() if self._returned else next(self._lines, None)
        self.last_line += line is not None
        return line

    def _split(self, line: str) -> list[str]:
        text = line.rstrip("\r\n")
        if self._delimiter not in text.strip(" ") and not text.strip(" \t\x1a\x00"):
            return []
        # One cell past the limit is enough to refuse a line, however many it has.
        return text.split(None if self._delimiter == " " else self._delimiter, limits.COLUMNS + 1)

    def _quoted(self, first: str) -> list[str]:
        lines, size = [first], len(first)
        # A sample goes on after a stray quote, so all its rows share one allowance.
        if self._width is not None:
            self._parsed = 0
        while size <= limits.LINE_BYTES and (len(lines) == 1 or self._parsed <= _MOST_PARSED):
            text = "".join(lines).rstrip("\r\n")
            self._parsed += size + _CELL_COST * text.count(self._delimiter + '"')
            try:
                cells = self._regular(text)
            except _UnclosedError:
                while (line := self._next()) is not None:
                    lines.append(line)
                    size += len(line)
                    if not _WITHIN_QUOTES.fullmatch(line) or size > limits.LINE_BYTES:
                        break
                else:
                    break
                continue
            if cells is not None:
                return cells
            if len(lines) > 1:
                break
            self.stray = self.stray or first.strip()
            return self._cells(first.rstrip("\r\n"), _DOUBLED, lenient=True) or []
        if self._width is not None:
            raise OpenQuoteError
        self._returned += reversed(lines[1:])
        self.last_line = self.first_line
        return self._split(first)

    def _regular(self, text: str) -> list[str] | None:
        """The cells in whichever way of escaping quotes fits, or None if neither does."""
        found, unclosed = None, False
        for body in (_DOUBLED, _BACKSLASHED) if '\\"' in text else (_DOUBLED,):
            try:
                cells = self._cells(text, body)
            except _UnclosedError:
                unclosed = True
                continue
            if cells is not None and self._width in (None, len(cells)):
                return cells
            found = found or cells
        if unclosed:
            raise _UnclosedError
        return found

    def _cells(self, text: str, body: str, lenient: bool = False) -> list[str] | None:
        (closed, unclosed), place = self._grammars[body], 0
        cells: list[str] = []
        while place < len(text) and len(cells) <= limits.COLUMNS:
            if match := closed.match(text, place):
                inner = match[1]
                cells.append(
                    inner.replace('""', '"')
                    if body == _DOUBLED
                    else re.sub(r'\\(["\\])', r"\1", inner)
                )
            else:
                match = self._bare.match(text, place)
                assert match
                if not lenient and match[1].lstrip(" ").startswith('"'):
                    if unclosed.match(text, place):
                        raise _UnclosedError
                    return None
                cells.append(match[1])
            place = match.end()
        return cells + [""] * (self._delimiter != " " and text.endswith(self._delimiter))


def swallowed_rows(cell: str, place: int, width: int, delimiter: str) -> int:
    """How many further rows a cell of several lines would be, were its two quotes both strays."""
    first, *inner = re.split(r"\r\n|\r|\n", cell)
    if not inner or width < 2:
        return 0
    whole = all(line.count(delimiter) == width - 1 for line in inner[:-1])
    if whole and len(inner) > 1:
        return len(inner)
    # The first line would end one row, and the last would begin another.
    return int(
        whole and (first.count(delimiter), inner[0].count(delimiter)) == (width - 1 - place, place)
    )
