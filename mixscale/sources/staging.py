"""Input that can only be read from start to end is copied once to Parquet in scratch space.

Loose text is first copied as it is, while every cell is examined, and then converted to the types
that all the files agree on. So a column's type never hangs on its first rows.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.errors import counted
from mixscale.settings import ReadingSettings, Resources
from mixscale.sources.cells import from_numpy, to_numpy
from mixscale.sources.formats.parquet import ParquetFile
from mixscale.sources.places import Place
from mixscale.sources.reading.level_names import strings
from mixscale.sources.reading.spelling import (
    GAP_WORDS,
    Evidence,
    Reading,
    agreed,
    check_decimal,
    cleaned,
)
from mixscale.sources.schema import check_names
from mixscale.sources.table import rows_per_batch
from mixscale.sources.writing import parquet_writer

_BATCH_BYTES = 2**25


@dataclass(frozen=True)
class Loose:
    """Which of a file's columns are text that may stand for other types."""

    columns: Collection[str] = ()
    # For a sheet of cells, in which blank rows and repeats of the header are not data.
    sheet: bool = False
    header: Sequence[str] | None = None
    # The decimal mark to assume where nothing proves one, if the format makes one likely.
    decimal: str | None = None


@dataclass
class Stage:
    """The copies of one run."""

    folder: Callable[[], Place]
    settings: ReadingSettings
    resources: Resources
    warnings: list[str] = field(default_factory=list)
    # By column: what only the user can settle, and what they should know if the column is used.
    doubts: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    _evidence: dict[str, Evidence] = field(default_factory=lambda: defaultdict(Evidence))
    _loose: dict[Place, Loose] = field(default_factory=dict)
    _count: int = 0

    def new_place(self) -> Place:
        self._count += 1
        return self.folder() / f"staged-{self._count}"

    def copy(
        self, name: str, batches: Iterable[pa.Table], loose: Loose | None = None
    ) -> ParquetFile | None:
        """Copy a stream of batches; None if it has no rows. A failed copy leaves no trace."""
        evidence = copy.deepcopy(self._evidence)
        if loose:
            batches = self._examined(name, batches, loose, evidence)
        file = self._write(name, batches)
        self._evidence = evidence
        if file and loose:
            self._loose[file.place] = loose
        return file

    def converted(
        self, files: Sequence[ParquetFile], as_levels: Callable[[list[str]], Collection[str]]
    ) -> list[ParquetFile]:
        """The files with loose text in its true types. `as_levels` picks the columns to leave as levels."""
        readings = self._readings(as_levels(list(self._evidence)))
        converted = []
        for file in files:
            if loose := self._loose.get(file.place):
                typed = self._write(
                    file.name, _typed(file, {name: readings[name] for name in loose.columns})
                )
                file.place.files.delete_file(file.place.path)
                converted += [typed] if typed else []
            else:
                converted.append(file)
        return converted

    def _readings(self, as_levels: Collection[str]) -> dict[str, Reading]:
        settings, evidence = self.settings, self._evidence
        judged = {name: column for name, column in evidence.items() if name not in as_levels}
        likely = agreed({loose.decimal for loose in self._loose.values()})
        decimal = settings.decimal or agreed({column.style for column in judged.values()})
        order = settings.date_order or agreed({column.date_order for column in judged.values()})
        readings = {}
        for name, column in evidence.items():
            if name in judged:
                check_decimal(name, column, settings.decimal)
            # Between tabs, 1.234 is taken at its word, and 1,234 is not.
            usual = "." if likely == "." or (likely == "?" and "," not in column.example) else None
            readings[name] = reading = column.reading(name in as_levels, decimal or usual, order)
            if reading.doubt:
                self.doubts[name] = reading.doubt
            if reading.warning:
                self.remarks[name] = reading.warning
        return readings

    def _write(self, name: str, batches: Iterable[pa.Table]) -> ParquetFile | None:
        place, wrote = self.new_place(), False
        with parquet_writer(place, compression="lz4", write_statistics=False) as write:
            for batch in _regrouped(batches):
                check_names(name, batch.column_names)
                write(batch)
                wrote = True
        return ParquetFile.of(place, name) if wrote else None

    def _examined(
        self, name: str, batches: Iterable[pa.Table], loose: Loose, evidence: dict[str, Evidence]
    ) -> Iterator[pa.Table]:
        words, row, repeats = (
            GAP_WORDS if self.settings.na is None else tuple(self.settings.na),
            0,
            0,
        )
        for batch in _regrouped(batches):
            if loose.sheet:
                blank = _rows_equal_to(batch, [""] * batch.num_columns)
                again = (
                    _rows_equal_to(batch, loose.header)
                    if loose.header and batch.num_columns > 1
                    else blank[:0]
                )
                repeats += len(again)
                if len(blank) or len(again):
                    batch = batch.take(
                        from_numpy(np.delete(np.arange(batch.num_rows), np.append(blank, again)))
                    )
            columns = dict(zip(batch.column_names, batch.columns, strict=True))
            for column in loose.columns:
                columns[column] = cleaned(columns[column], words)
                evidence[column].add(columns[column], name, row)
            row += batch.num_rows
            yield pa.Table.from_arrays(list(columns.values()), list(columns))
        if repeats:
            self.warnings.append(
                f"{name} repeats its header in {counted(repeats, 'row')}, which are not read as data."
            )


def _rows_equal_to(batch: pa.Table, cells: Sequence[str]) -> np.ndarray:
    rows = None
    for column, cell in zip(batch.columns, cells, strict=True):
        column = (
            column.combine_chunks()
            if rows is None
            else column.take(from_numpy(rows)).combine_chunks()
        )
        equal = pc.equal(pc.utf8_trim(column, " \t\ufeff\x1a\u00a0"), strings([cell])[0])
        found = np.flatnonzero(to_numpy(equal.cast(pa.int8())))
        rows = found if rows is None else rows[found]
        if not len(rows):
            break
    return np.empty(0, np.intp) if rows is None else rows


def _typed(file: ParquetFile, readings: dict[str, Reading]) -> Iterator[pa.Table]:
    for piece in file.pieces(()):
        for batch in piece.read(file.schema.names, rows_per_batch(len(file.schema))):
            columns = (
                readings[name].convert(column.combine_chunks()) if name in readings else column
                for name, column in zip(batch.column_names, batch.columns, strict=True)
            )
            yield pa.Table.from_arrays(list(columns), batch.column_names)


def _regrouped(batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Batches of a size that makes a good row group."""
    waiting: list[pa.Table] = []
    rows = size = 0
    for batch in batches:
        most = rows_per_batch(batch.num_columns)
        for first in range(0, batch.num_rows, most):
            waiting.append(batch.slice(first, most))
            rows, size = rows + waiting[-1].num_rows, size + waiting[-1].nbytes
            if 2 * rows >= most or size >= _BATCH_BYTES:
                yield pa.concat_tables(waiting)
                waiting, rows, size = [], 0, 0
    if waiting:
        yield pa.concat_tables(waiting)
