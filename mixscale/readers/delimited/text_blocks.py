"""CSV and its kin, as blocks of text. What the text means is settled in mixscale.columns."""

import codecs
import io
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mixscale import cancellation, limits
from mixscale.columns.cells import from_numpy, matching
from mixscale.columns.level_names import strings
from mixscale.columns.schema import check_names, check_width
from mixscale.errors import InputError
from mixscale.readers.delimited.layout import Layout, find_delimiter, find_layout, split_sample
from mixscale.readers.delimited.quotes import quoting_of
from mixscale.readers.delimited.records import OpenQuoteError, Records, swallowed_rows
from mixscale.readers.stage import Stage
from mixscale.readers.streams import open_bytes, open_text
from mixscale.storage.places import Place

_SAMPLE_CHARACTERS = 2**18
# This size depends on nothing but the file, so that results do not depend on the machine.
_BLOCK_BYTES = 2**23
_NOTING = threading.Lock()
_LINE_END = re.compile(rb"\r\n|\r|\n")


@dataclass(frozen=True)
class Delimited:
    """A text file whose layout is known."""

    place: Place
    encoding: str
    delimiter: str
    layout: Layout
    # How many lines come before the data.
    head_lines: int
    # Whether a space follows every delimiter, and so belongs to no cell.
    spaced: bool
    # By kind of doubtful quote, a line or a cell that has one.
    quotes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, place: Place, encoding: str, stage: Stage) -> "Delimited":
        settings, like = stage.settings, stage.layout
        with open_text(place, encoding) as file:
            lines, size = [], 0
            for line in _lines(place, file):
                lines.append(line)
                size += len(line)
                if size > (_SAMPLE_CHARACTERS if len(lines) > 20 else limits.LINE_BYTES):
                    break
        if "\x00" in "".join(lines).rstrip("\x00"):
            raise InputError(
                f"{place} is not text, nor any format that mixscale reads. Leave it out, or pass --encoding."
            )
        delimiter = settings.delimiter or find_delimiter(lines, like)
        rows = split_sample(lines, delimiter, settings.header_row)
        check_width(place.name, min((len(row) for row in rows if len(row) > 1), default=0))
        layout = find_layout(rows, settings.header_row, like, stage.known_names)
        check_names(place.name, layout.names)
        records = Records(lines, delimiter)
        reader = iter(records)
        list(islice(reader, layout.skipped))
        head_lines = records.last_line
        cells = [cell for row in islice(reader, 20) for cell in row[1:] if cell]
        spaced = bool(cells) and all(cell.startswith(" ") for cell in cells)
        return cls(place, encoding, delimiter, layout, head_lines, spaced)

    def blocks(self) -> Iterator[bytes]:
        """The data as UTF-8, cut between lines, and where the quotes can tell, between rows."""
        rest, skip = b"", self.head_lines
        with closing(self._chunks()) as chunks:  # type: ignore[type-var]
            for chunk in chunks:
                cancellation.check()
                rest += chunk
                # A last carriage return may be the first half of a line's end.
                while skip and (end := _LINE_END.search(rest)) and rest[end.start() :] != b"\r":
                    rest, skip = rest[end.end() :], skip - 1
                if not skip and (cut := _last_row_end(rest)):
                    yield rest[:cut]
                    rest = rest[cut:]
                elif len(rest) > limits.LINE_BYTES:
                    raise _too_long(self.place)
        if rest and not skip:
            yield rest

    def parse(self, block: bytes) -> pa.Table:
        """A block's cells. An error's line is counted from the block's start: `in_order` has the true one."""
        table = self._quickly(block)
        if table is None:
            rows = list(self._rows(io.StringIO(block.decode(), newline=""), 0))
            table = _as_table(rows, self.layout.names)
        return self._unspaced(table)

    def in_order(self) -> Iterator[pa.Table]:
        """All the cells, read from start to end by the parser that can say where a file goes wrong."""
        with open_text(self.place, self.encoding) as file:
            lines = islice(_lines(self.place, file), self.head_lines, None)
            waiting, size = [], 0
            for row in self._rows(lines, self.head_lines):
                waiting.append(row)
                size += sum(map(len, row)) + len(row)
                if size > _BLOCK_BYTES:
                    cancellation.check()
                    yield self._unspaced(_as_table(waiting, self.layout.names))
                    waiting, size = [], 0
            yield self._unspaced(_as_table(waiting, self.layout.names))

    def _chunks(self) -> Iterator[bytes]:
        if self.encoding in ("utf-8", "utf-8-sig"):
            with open_bytes(self.place) as file:
                yield file.read(_BLOCK_BYTES).removeprefix(codecs.BOM_UTF8)
                yield from iter(lambda: file.read(_BLOCK_BYTES), b"")
        else:
            with open_text(self.place, self.encoding) as text:
                yield from iter(lambda: text.read(_BLOCK_BYTES).encode(), b"")

    def _quickly(self, block: bytes) -> pa.Table | None:
        """Read with Arrow's parser. None where the block has anything that it would get wrong."""
        names, quoted = self.layout.names, b'"' in block
        plain, spans_lines = quoting_of(block, self.delimiter) if quoted else (True, False)
        if self.delimiter == " " or not (plain or self._quotes_are_regular(block)):
            return None
        if len(names) == 1 and _has(block, r"(^|[\r\n])[ \t\x1a\x00]+($|[\r\n])"):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**30),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter,
                    quote_char='"' if quoted else False,
                    newlines_in_values=spans_lines or not plain,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        lines = 0 if plain else block.count(b"\n" if b"\n" in block else b"\r") + (block[-1] > 13)
        if spans_lines if plain else table.num_rows < lines:
            for place, column in enumerate(table.columns):
                cells = column.filter(pc.match_substring_regex(column, "[\r\n]")).to_pylist()
                if any(swallowed_rows(cell, place, len(names), self.delimiter) for cell in cells):
                    return None
        return table

    def _quotes_are_regular(self, block: bytes) -> bool:
        """Whether each quote at a cell's start is closed at its end. Arrow does not check that."""
        mark = f"\\x{ord(self.delimiter):02x}"
        cell = rf'("([^"]|"")*"| *([^ "{mark}\r\n][^{mark}\r\n]*)?)'
        return _has(block, rf"^{cell}([{mark}\r\n]{cell})*$")

    def _rows(self, lines: Iterable[str], lines_before: int) -> Iterator[list[str]]:
        width = len(self.layout.names)
        records = Records(lines, self.delimiter, width)
        try:
            for row in records:
                if records.last_line > records.first_line:
                    self._check_quotes(row)
                if len(row) >= width and not any(map(str.strip, row[width:])):
                    yield row[:width]
                elif row and not any(map(str.strip, row)):
                    yield [""] * width
                elif row and not row[0].startswith("#"):
                    text = self.delimiter.join(row)
                    raise InputError(
                        f"line {lines_before + records.first_line:,} of {self.place} has {len(row)} values, "
                        f"and the header has {width}: {text[:60]!r}. Correct or remove that line"
                        + (", which may have a stray quote" if '"' in text else "")
                        + ", or pass --delimiter or --header-row if the layout was misjudged."
                    )
        except OpenQuoteError:
            raise InputError(
                f"line {lines_before + records.first_line:,} of {self.place} opens a quote that swallows "
                "the next rows. Close it."
            ) from None
        if records.stray:
            self._note_quote("stray", records.stray)

    def _check_quotes(self, row: list[str]) -> None:
        for place, cell in enumerate(row):
            if (rows := swallowed_rows(cell, place, len(self.layout.names), self.delimiter)) > 1:
                raise OpenQuoteError
            if rows:
                self._note_quote("two lines", cell)

    def _note_quote(self, kind: str, text: str) -> None:
        # The least, and not the first: which block comes first depends on the threads.
        with _NOTING:
            self.quotes[kind] = min(text[:60], self.quotes.get(kind, text[:60]))

    def warnings(self) -> list[str]:
        """What was made of doubtful quotes."""
        texts = {
            "stray": "a quote that does not enclose its cell, as in {!r}. It is kept as text.",
            "two lines": "a quoted cell that could be two rows, {!r}. It is read as one; "
            "if those quotes are strays, remove them.",
        }
        return [
            f"{self.place} has {texts[kind].format(text)}"
            for kind, text in sorted(self.quotes.items())
        ]

    def _unspaced(self, table: pa.Table) -> pa.Table:
        if not self.spaced:
            return table
        columns = [pc.utf8_ltrim(column, " ") for column in table.columns]
        return pa.Table.from_arrays(list(map(_null_if_empty, columns)), table.column_names)


def _as_table(rows: Sequence[Sequence[str]], names: Sequence[str]) -> pa.Table:
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pa.Table.from_arrays([_null_if_empty(strings(cells)) for cells in columns], names)


def _null_if_empty(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.binary_length(cells).cast(pa.bool_()), cells, pa.nulls(1, pa.string())[0])


def _has(block: bytes, pattern: str) -> bool:
    offsets = from_numpy(np.array([0, len(block)], np.int32)).buffers()[1]
    cell = pa.Array.from_buffers(pa.binary(), 1, [None, offsets, pa.py_buffer(block)])
    return bool(matching(cell, pattern)[0])


def _last_row_end(text: bytes) -> int:
    """Where the last whole line ends; or an earlier one, if an odd number of quotes came before."""
    mark = b"\n" if b"\n" in text else b"\r"
    last = end = text.rfind(mark) + 1
    odd = b'"' in text and np.count_nonzero(np.frombuffer(text, np.uint8, end) == ord('"')) % 2
    for _ in range(1000):
        if not odd or not end:
            return end or last
        earlier = text.rfind(mark, 0, end - 1) + 1
        odd, end = odd != text.count(b'"', earlier, end) % 2, earlier
    return last


def _lines(place: Place, file: IO[str]) -> Iterator[str]:
    while line := file.readline(limits.LINE_BYTES + 1):
        if len(line) > limits.LINE_BYTES:
            raise _too_long(place)
        yield line


def _too_long(place: Place) -> InputError:
    return InputError(
        f"{place} has a line of more than {limits.LINE_BYTES:,} bytes, the most that is read. "
        "Check that it is a table with one row on each line."
    )
