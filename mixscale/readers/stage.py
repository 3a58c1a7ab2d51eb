"""Input that can only be read from start to end is copied once to scratch space."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale import limits
from mixscale.columns.cells import column_of, from_numpy, to_numpy
from mixscale.columns.remembered import FileLayout
from mixscale.columns.requests import ColumnRequests
from mixscale.columns.schema import check_names
from mixscale.columns.write_back import parquet_writer
from mixscale.errors import InputError, beyond_memory
from mixscale.readers.batches import BATCH_BYTES, rows_per_batch, rows_within_bytes, text_bytes
from mixscale.readers.delimited.layout import Layout
from mixscale.readers.parquet import ParquetFile
from mixscale.settings import ReadingSettings, Resources
from mixscale.storage.places import Place

# A reader may take this much under any limit: it is what one thread takes later anyway.
_ALWAYS_ALLOWED = 10**8


@dataclass
class Stage:
    """The copies of one run."""

    folder: Callable[[], Place]
    settings: ReadingSettings
    resources: Resources
    # The columns that are written out again, as --keep lists them. Their text is staged as it is.
    copied: Sequence[str] = ("all",)
    warnings: list[str] = field(default_factory=list)
    # The files whose format has no types, or too few, so that their text may be written out as values.
    typeless: set[str] = field(default_factory=set)
    # What the next text file is expected to look like: the last that had a header, or the model's.
    layout: FileLayout | None = None
    requests: ColumnRequests = field(default_factory=ColumnRequests)
    # A `map` that may work on several items at once.
    each: Callable[..., Iterable[Any]] = map
    _numbers: Iterator[int] = field(default_factory=itertools.count)
    _told: set[str] = field(default_factory=set)

    @property
    def known_names(self) -> Collection[str] | None:
        """The columns of the last header read, or of the model. None if there is neither."""
        model = self.requests.model
        return self.layout.names if self.layout else model.columns or model.levels

    @property
    def fills_merged(self) -> bool:
        """Whether a merged cell's value fills its cells. A model that saw gaps there goes on doing so."""
        model = self.requests.model
        return model.layout.fills_merged if model.layout else model.levels is None

    def new_place(self) -> Place:
        return self.folder() / f"staged-{next(self._numbers)}"

    def check_memory(self, what: str, size: float, otherwise: str) -> None:
        """Refuse to start on `what`, which holds `size` bytes at once, if the memory limit has no room for it."""
        needed = limits.LIBRARY_BYTES + size
        if size > _ALWAYS_ALLOWED and needed > self.resources.memory_limit:
            raise beyond_memory(what, needed, self.resources.memory_limit, otherwise)

    def copy(self, name: str, batches: Iterable[pa.Table]) -> ParquetFile | None:
        """Copy a stream of batches to Parquet; None if it has no rows."""
        place, wrote = self.new_place(), False
        with parquet_writer(place, compression="lz4", write_statistics=False) as write:
            for batch in _regrouped(name, batches):
                try:
                    write(_without_intervals(batch))
                except pa.ArrowNotImplementedError:
                    raise InputError(
                        f"{name} has a column that Parquet cannot hold, such as a union or an empty "
                        "struct. Cast it to text, or leave it out."
                    ) from None
                wrote = True
        return ParquetFile.of(place, name) if wrote else None

    def warn_once(self, file: str, warning: str) -> None:
        """Warn of a file. What holds for many parts is said of the first alone."""
        if warning not in self._told:
            self._told.add(warning)
            self.warnings.append(f"{file} {warning}")

    def note_layout(self, layout: Layout, file: str, **of_the_file: str | None) -> None:
        """Take in a file's layout, which the next file is expected to share."""
        self.typeless.add(file)
        if layout.warning:
            self.warn_once(file, layout.warning)
        now = layout.remembered(fills_merged=self.fills_merged, **of_the_file)
        before = self.layout
        if before is None:
            self.layout = now
        elif now.has_header:
            self.layout = replace(
                now,
                extra_rows=now.extra_rows or before.extra_rows,
                encoding=now.encoding or before.encoding,
            )


def _without_intervals(batch: pa.Table) -> pa.Table:
    """SQL's intervals, which Parquet cannot hold, as durations. A month has 30 days, as it has in DuckDB."""
    for place, column in enumerate(batch.schema):
        if column.type == pa.month_day_nano_interval():
            cells = column_of(batch, column.name)
            parts = np.frombuffer(cells.buffers()[1], "i4,i4,i8", len(cells), 16 * cells.offset)
            days = 30 * parts["f0"].astype(np.int64) + parts["f1"]
            valid = to_numpy(cells.is_valid().cast(pa.int8())) > 0
            micros = from_numpy(days * 86_400_000_000 + parts["f2"] // 1000, valid)
            batch = batch.set_column(place, column.name, micros.cast(pa.duration("us")))
    return batch


def _regrouped(name: str, batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Batches of a size that makes a good row group."""
    waiting: list[pa.Table] = []
    rows = size = 0
    for batch in batches:
        check_names(name, batch.column_names)
        most = rows_within_bytes(rows_per_batch(batch.num_columns), text_bytes(batch))
        for first in range(0, batch.num_rows, most):
            waiting.append(batch.slice(first, most))
            rows, size = rows + waiting[-1].num_rows, size + waiting[-1].nbytes
            if 2 * rows >= most or size >= BATCH_BYTES:
                yield pa.concat_tables(waiting)
                waiting, rows, size = [], 0, 0
    if waiting:
        yield pa.concat_tables(waiting)
