"""Parquet files, read a bounded batch at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileType

from mixscale.columns.kinds import CODED_TEXT, Kind, kind_of
from mixscale.columns.level_names import as_text
from mixscale.columns.schema import check_width, ordered_columns
from mixscale.errors import InputError
from mixscale.readers.batches import BATCH_BYTES, rows_per_batch, text_bytes
from mixscale.storage.places import Place

# Every read is followed by a check that the file is unchanged. A long one is preceded by one too.
_ROWS_WORTH_A_CHECK = 2**14
_DICTIONARY_BYTES = 2**22


@dataclass(frozen=True)
class ParquetFile:
    """A file as it was when the run began. `name` is the user's file, where this is a staged copy."""

    place: Place
    name: str
    stamp: tuple[int, int]
    schema: pa.Schema
    group_rows: tuple[int, ...]
    # The leaf columns to read as dictionaries.
    text_columns: tuple[int, ...]
    # For each row group, about how much text a row has.
    row_bytes: tuple[float, ...]

    @classmethod
    def of(
        cls, place: Place, name: str | None = None, stamp: tuple[int, int] | None = None
    ) -> "ParquetFile":
        stamp = stamp or place.stamp()
        if not stamp[0]:
            raise InputError(f"{place} is empty (0 bytes). Write it again, or leave it out.")
        with _opened(place) as reader:
            name = name or place.name
            check_width(name, len(reader.schema_arrow))
            schema, leaves = _columns(reader)
            groups = list(map(reader.metadata.row_group, range(reader.num_row_groups)))
            chunks = [{leaf: group.column(leaf) for leaf in leaves} for group in groups]
            plain = {
                leaf for group in chunks for leaf, chunk in group.items() if not _is_coded(chunk)
            }
            text = {field.name for field in schema if _is_text(field.type)}
            coded = tuple(leaf for leaf in _leaves(reader, text) if leaf not in plain)
            rows = tuple(group.num_rows for group in groups)
            # Even a short file is large once read, if its rows repeat a long text.
            longest = max(
                (c.total_uncompressed_size for g in chunks for c in g.values()), default=0
            )
            large = sum(rows) > _ROWS_WORTH_A_CHECK or sum(rows) * longest > BATCH_BYTES
            measured = _measured(reader, leaves) if large else 0.0
        row_bytes = tuple(
            max(
                measured,
                sum(chunk.total_uncompressed_size for chunk in group.values()) / max(count, 1),
            )
            for group, count in zip(chunks, rows, strict=True)
        )
        return cls(place, name, stamp, schema, rows, coded, row_bytes)

    def pieces(self) -> Iterator["RowGroups"]:
        """Runs of row groups, each with about a batch of rows or more."""
        first = rows = 0
        for end, count in enumerate(self.group_rows, 1):
            rows += count
            if rows >= rows_per_batch(len(self.schema)) or end == len(self.group_rows):
                groups, size = range(first, end), max(self.row_bytes[first:end])
                yield RowGroups(
                    self.place, self.name, self.stamp, groups, rows, self.text_columns, size
                )
                first, rows = end, 0

    def is_empty(self, name: str) -> bool:
        """Whether a column has no value. Statistics are only hints, so it is read."""
        batches = (b for piece in self.pieces() for b in piece.read([name], 4096))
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
    row_bytes: float
    skipped: int = 0

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        try:
            with _opened(self.place, self.text_columns) as reader:
                if self.rows > _ROWS_WORTH_A_CHECK:
                    self.place.check_unchanged(self.stamp)
                leaves = _leaves(reader, set(names))
                for group in self.groups:
                    for batch in reader.iter_batches(batch_rows, [group], leaves, False):
                        yield _with_text(pa.Table.from_batches([batch]), reader)
        except (InputError, IndexError, ValueError):
            if self.name != self.place.name:
                check_reachable(self.place, self.name)
            self.place.check_unchanged(self.stamp)
            raise
        self.place.check_unchanged(self.stamp)


def check_reachable(copy: Place, name: str) -> None:
    """Refuse to go on if the copy of a file in scratch space is not to be found."""
    if copy.info().type == FileType.NotFound:
        raise InputError(
            f"{name} was copied to {copy.parent}, which a worker cannot reach. "
            "Pass a --scratch folder that all workers share, or write the table as Parquet."
        ) from None


def _columns(reader: pq.ParquetReader) -> tuple[pa.Schema, list[int]]:
    """The schema, with ENUM as the text that it is; and the leaves whose values vary in size."""
    schema, stored = reader.schema_arrow, reader.metadata.schema
    leaves = map(stored.column, range(len(stored)))
    varying = [
        j
        for j, leaf in enumerate(leaves)
        if leaf.physical_type == "BYTE_ARRAY" or leaf.max_repetition_level
    ]
    for name in _enums(reader, schema):
        place = schema.names.index(name)
        schema = schema.set(place, schema.field(place).with_type(pa.string()))
    return schema, varying


def _enums(reader: pq.ParquetReader, schema: pa.Schema) -> list[str]:
    """The columns of Parquet's type ENUM, which Arrow takes for binary."""
    kinds = zip(schema.names, schema.types, strict=True)
    binary = {name for name, arrow_type in kinds if kind_of(arrow_type) == Kind.BINARY}
    return [
        reader.column_paths[leaf][0]
        for leaf in (_leaves(reader, binary) if binary else ())
        if reader.metadata.schema.column(leaf).logical_type.type == "ENUM"
    ]


def _with_text(batch: pa.Table, reader: pq.ParquetReader) -> pa.Table:
    for name in _enums(reader, batch.schema):
        text = batch[name].cast(
            CODED_TEXT if pa.types.is_dictionary(batch[name].type) else pa.string()
        )
        batch = batch.set_column(batch.column_names.index(name), name, text)
    return batch


def _is_coded(chunk: pq.ColumnChunkMetaData) -> bool:
    """Whether a row group's text can be read straight into a dictionary of bounded size.

    Arrow cannot do that for delta-encoded text. And where a writer gave up on its dictionary, Arrow's
    would grow with every batch, to the size of the whole row group.
    """
    if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
        return False
    return chunk.total_uncompressed_size <= _DICTIONARY_BYTES + 3 * chunk.num_values


def _is_text(arrow_type: pa.DataType) -> bool:
    return kind_of(arrow_type) == Kind.TEXT and not isinstance(arrow_type, pa.BaseExtensionType)


def _measured(reader: pq.ParquetReader, leaves: list[int]) -> float:
    """The text of the first rows. Dictionaries and deltas can make the stored size far smaller."""
    if not leaves:
        return 0.0
    groups = list(range(reader.num_row_groups))
    return text_bytes(
        pa.Table.from_batches([next(reader.iter_batches(256, groups, leaves, False))])
    )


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
                # The footer of a long and wide file is past Arrow's own limits, and is no damage.
                thrift_string_size_limit=2**30,
                thrift_container_size_limit=10**7,
            )
            yield reader
    except MemoryError:
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        reason = str(error).strip().splitlines()[0].split(". Either")[0].rstrip(".")
        if isinstance(error, pa.ArrowNotImplementedError) or re.search(
            "(?i)crypt|not yet impl", reason
        ):
            raise InputError(
                f"{place} uses a feature of Parquet that PyArrow cannot read here ({reason}). "
                "Write it again without, or read it with --query."
            ) from None
        raise InputError(
            f"{place} is truncated, damaged or not Parquet ({reason}). Write or copy it again, or leave it out."
        ) from None
