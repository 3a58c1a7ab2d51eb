"""CSV and its kin, as batches of text. What the text means is settled in spelling.py."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mixscale import limits
from mixscale.errors import InputError
from mixscale.settings import ReadingSettings
from mixscale.sources.formats.layout import Layout, find_layout, guess_delimiter, split_sample
from mixscale.sources.formats.streams import open_text
from mixscale.sources.places import Place
from mixscale.sources.reading.level_names import strings
from mixscale.sources.schema import check_names
from mixscale.sources.table import rows_per_batch

_SAMPLE_CHARACTERS = 2**18
_BLOCK_BYTES = 2**21


class IrregularError(Exception):
    """The file needs the careful reader."""


@dataclass(frozen=True)
class Delimited:
    """A text file whose layout is known."""

    place: Place
    encoding: str
    delimiter: str
    layout: Layout
    # Whether it has what only the careful reader understands.
    irregular: bool

    @classmethod
    def of(cls, place: Place, encoding: str, settings: ReadingSettings) -> "Delimited":
        csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
        with open_text(place, encoding) as file:
            lines, size = [], 0
            for line in _lines(place, file):
                lines.append(line)
                size += len(line)
                if size > _SAMPLE_CHARACTERS and len(lines) > 20:
                    break
        sample = "".join(lines)
        if "\x00" in sample.rstrip("\x00"):
            raise InputError(
                f"{place} is not text, nor any format that mixscale reads. Leave it out, or pass --encoding."
            )
        delimiter = settings.delimiter or guess_delimiter(sample)
        layout = find_layout(split_sample(sample, delimiter), settings.header_row)
        check_names(place.name, layout.names)
        return cls(
            place, encoding, delimiter, layout, f'{delimiter} "' in sample or delimiter == " "
        )

    def quickly(self) -> Iterator[pa.Table]:
        """Read with Arrow's parser, which gives up on anything irregular."""
        if self.irregular or not self.layout.names:
            raise IrregularError
        names = self.layout.names
        with open_text(self.place, self.encoding) as file:
            self._records(file)
            # Whole lines are parsed a block at a time. Arrow's own streaming reader would read far
            # ahead, on threads of its own.
            while block := file.read(_BLOCK_BYTES):
                block += next(_lines(self.place, file), "")
                try:
                    table = pyarrow.csv.read_csv(
                        io.BytesIO(block.encode()),
                        pyarrow.csv.ReadOptions(
                            column_names=names, use_threads=False, block_size=2**30
                        ),
                        pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
                    )
                except pa.ArrowInvalid:
                    raise IrregularError from None
                # A line break in a value may be an unclosed quote swallowing rows.
                if '"' in block and (
                    f'{self.delimiter} "' in block or any(map(_has_line_break, table.columns))
                ):
                    raise IrregularError
                yield table

    def carefully(self) -> Iterator[pa.Table]:
        """Read with Python's parser, which can say where a file goes wrong."""
        with open_text(self.place, self.encoding) as file:
            yield from text_batches(self._checked(self._records(file)), self.layout.names)

    def _records(self, file: IO[str]) -> "csv.Reader":  # type: ignore[name-defined]
        reader = csv.reader(
            _lines(self.place, file), delimiter=self.delimiter, skipinitialspace=True
        )
        for _ in range(self.layout.skipped):
            next(reader, None)
        return reader

    def _checked(self, reader: "csv.Reader") -> Iterator[list[str]]:  # type: ignore[name-defined]
        width, line = len(self.layout.names), reader.line_num + 1
        try:
            for row in reader:
                if reader.line_num > line:
                    self._check_quotes(row, line)
                blank = not any(cell.strip(" \t\x1a\x00") for cell in row)
                if len(row) >= width and not any(map(str.strip, row[width:])):
                    yield row[:width]
                elif not blank and not row[0].startswith("#"):
                    raise InputError(
                        f"line {line:,} of {self.place} has {len(row)} values, and the header has {width}: "
                        f"{self.delimiter.join(row)[:60]!r}. Correct or remove that line, or pass --delimiter "
                        "or --header-row if the layout was misjudged."
                    )
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"line {line:,} of {self.place} cannot be read ({error}). Look for an unclosed quote."
            ) from None

    def _check_quotes(self, row: list[str], line: int) -> None:
        """Refuse a value whose further lines all look like rows of the table."""
        for cell in row:
            _, *inner = cell.splitlines() or [""]
            if (
                inner
                and len(self.layout.names) > 1
                and all(
                    text.count(self.delimiter) == len(self.layout.names) - 1
                    for text in inner[:-1] or inner
                )
                and (len(inner) > 1 or cell.endswith("\n"))
            ):
                raise InputError(
                    f"line {line:,} of {self.place} opens a quote that swallows the next rows. Close it."
                )


def text_batches(rows: Iterable[Sequence[str]], names: Sequence[str]) -> Iterator[pa.Table]:
    """Rows of strings as batches."""
    waiting: list[Sequence[str]] = []
    size = 0
    for row in rows:
        waiting.append(row)
        size += sum(map(len, row))
        if len(waiting) * 8 >= rows_per_batch(len(names)) or size > limits.LINE_BYTES:
            yield pa.Table.from_arrays(
                [strings(cells) for cells in zip(*waiting, strict=True)], names
            )
            waiting, size = [], 0
    if waiting:
        yield pa.Table.from_arrays([strings(cells) for cells in zip(*waiting, strict=True)], names)


def _lines(place: Place, file: IO[str]) -> Iterator[str]:
    while line := file.readline(limits.LINE_BYTES + 1):
        if len(line) > limits.LINE_BYTES:
            raise InputError(
                f"{place} has a line of more than {limits.LINE_BYTES:,} bytes, the most that is read. "
                "Check that it is a table with one row on each line."
            )
        yield line


def _has_line_break(column: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, "[\r\n]")).as_py())
