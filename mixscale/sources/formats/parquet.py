"""Parquet files, read a bounded batch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileType

from mixscale.errors import InputError
from mixscale.sources.places import Place
from mixscale.sources.reading.level_names import as_text
from mixscale.sources.schema import Kind, kind_of, ordered_columns
from mixscale.sources.table import rows_per_batch

# Every read is followed by a check that the file is unchanged. A long one is preceded by one too.
_ROWS_WORTH_A_CHECK = 2**14


@dataclass(frozen=True)
class ParquetFile:
    """A file as it was when the run began. `name` is the user's file, where this is a staged copy."""

    place: Place
    name: str
    stamp: tuple[int, int]
    schema: pa.Schema
    group_rows: tuple[int, ...]

    @classmethod
    def of(
        cls, place: Place, name: str | None = None, stamp: tuple[int, int] | None = None
    ) -> "ParquetFile":
        stamp = stamp or place.stamp()
        if not stamp[0]:
            raise InputError(f"{place} is empty (0 bytes). Write it again, or leave it out.")
        with _opened(place) as reader:
            groups = map(reader.metadata.row_group, range(reader.num_row_groups))
            return cls(
                place,
                name or place.name,
                stamp,
                reader.schema_arrow,
                tuple(g.num_rows for g in groups),
            )

    def pieces(self, text_columns: tuple[int, ...]) -> Iterator["RowGroups"]:
        """Runs of row groups, each with about a batch of rows or more."""
        first = rows = 0
        for end, count in enumerate(self.group_rows, 1):
            rows += count
            if rows >= rows_per_batch(len(self.schema)) or end == len(self.group_rows):
                yield RowGroups(
                    self.place, self.name, self.stamp, range(first, end), rows, text_columns
                )
                first, rows = end, 0

    def text_columns(self) -> tuple[int, ...]:
        """The leaf columns to read as dictionaries."""
        text = {
            f.name
            for f in self.schema
            if kind_of(f.type) == Kind.TEXT and not isinstance(f.type, pa.BaseExtensionType)
        }
        with _opened(self.place) as reader:
            return tuple(_leaves(reader, text))

    def is_empty(self, name: str) -> bool:
        """Whether a column has no value. Statistics are only hints, so it is read."""
        batches = (b for piece in self.pieces(()) for b in piece.read([name], 4096))
        return all(batch[name].null_count == batch.num_rows for batch in batches)

    def orders(self) -> Iterator[tuple[str, list[str]]]:
        """The levels of ordered categoricals, as each row group lists them."""
        if names := ordered_columns(self.schema):
            with _opened(self.place) as reader:
                for group in range(reader.num_row_groups):
                    batch = next(
                        reader.iter_batches(4096, [group], _leaves(reader, set(names)), False), None
                    )
                    for name in names if batch else ():
                        yield name, as_text(batch[name].dictionary).to_pylist()  # type: ignore[index]


@dataclass(frozen=True)
class RowGroups:
    """Consecutive row groups of one file."""

    place: Place
    name: str
    stamp: tuple[int, int]
    groups: range
    rows: int
    text_columns: tuple[int, ...]

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        try:
            with _opened(self.place, self.text_columns) as reader:
                if self.rows > _ROWS_WORTH_A_CHECK:
                    self.place.check_unchanged(self.stamp)
                leaves = _leaves(reader, set(names))
                for group in self.groups:
                    for batch in reader.iter_batches(batch_rows, [group], leaves, False):
                        yield pa.Table.from_batches([batch])
        except (InputError, IndexError, ValueError):
            if self.name != self.place.name and self.place.info().type == FileType.NotFound:
                raise InputError(
                    f"{self.name} was copied to Parquet in {self.place.parent}, which a worker cannot reach. "
                    "Pass a --scratch folder that all workers share, or write the table as Parquet."
                ) from None
            self.place.check_unchanged(self.stamp)
            raise
        self.place.check_unchanged(self.stamp)


def _leaves(reader: pq.ParquetReader, names: set[str]) -> list[int]:
    """Columns go by position: to PyArrow, a dot in a name means a field of a struct."""
    return [leaf for leaf, path in enumerate(reader.column_paths) if path[0] in names]


@contextmanager
def _opened(place: Place, dictionaries: Sequence[int] = ()) -> Iterator[pq.ParquetReader]:
    try:
        with place.reading():
            file = place.open()
        with file:
            reader = pq.ParquetReader()
            reader.open(
                file,
                read_dictionary=dictionaries,
                # Buffered reads keep one huge row group from being loaded whole.
                buffer_size=2**18 if place.is_local else 2**22,
                pre_buffer=False,
                # Nanoseconds overflow outside the years 1677 to 2262.
                coerce_int96_timestamp_unit="us",
                page_checksum_verification=True,
            )
            yield reader
    except MemoryError:
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        reason = str(error).strip().splitlines()[0].split(". Either")[0].rstrip(".")
        raise InputError(
            f"{place} is truncated, damaged or not Parquet ({reason}). Write or copy it again, or leave it out."
        ) from None
