"""One schema for collected labels, so that any engine reads their folder as one table.

A day's labels are converted to the schema of those before them. If they do not fit, as when a kept
column of whole numbers gets its first fraction, the schema is widened and the earlier files are
written again. No cell is lost: where no other type holds them all, the column becomes text.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import types

from mixscale import cancellation
from mixscale.columns.schema import plain_type
from mixscale.columns.write_back import parquet_writer
from mixscale.errors import InputError, counted, listing
from mixscale.output.labels import encodings, labels_folder
from mixscale.storage.places import Place

_BATCH_ROWS = 2**16


@dataclass(frozen=True)
class _Alike:
    """Files of labels that share a schema."""

    schema: pa.Schema
    folder: Place
    files: list[str]

    def name_of(self, column: str) -> str | None:
        """What these files call a column. Engines ignore the case of names."""
        alike = [name for name in self.schema.names if name.lower() == column.lower()]
        return column if column in alike else alike[0] if len(alike) == 1 else None

    def type_of(self, column: str) -> pa.DataType | None:
        name = self.name_of(column)
        return None if name is None else self.schema.field(name).type

    def values(self, column: str) -> Iterator[pa.Array]:
        if (name := self.name_of(column)) is not None:
            for file in self.files:
                yield from (batch[name] for batch in _batches(self.folder / file, [name]))

    def is_blank(self, column: str) -> bool:
        return all(values.null_count == len(values) for values in self.values(column))

    def fits(self, column: str, target: pa.DataType) -> bool:
        """Whether every cell of the column can be converted to this type."""
        try:
            for values in self.values(column) if self.type_of(column) != target else ():
                _converted(values, target)
        except pa.ArrowException:
            return False
        return True


def bring_into_line(
    place: Place, collected: list[str], agreed: bool, staging: Place, staged: list[str]
) -> list[str]:
    """Stage a converted copy of each file whose schema is not the common one. Returns notes.

    `collected` are files in `place`, and `agreed` says that they are known to share a schema.
    """
    if not collected or (agreed and not staged):
        return []
    earlier = _by_schema(place, collected, agreed)
    groups = earlier + _by_schema(staging, staged, True)
    names: list[str] = []
    for group in groups:
        named = {group.name_of(name) for name in names}
        names += [name for name in group.schema.names if name not in named]
    schema = pa.schema([(name, _common_type(name, groups)) for name in names])
    labels_folder(staging)
    for group in groups:
        for file in () if group.schema.equals(schema) else group.files:
            _rewrite(group, file, schema, staging / file)
    outgrown = [group for group in earlier if not group.schema.equals(schema)]
    changed = [f.name for f in schema if any(g.type_of(f.name) != f.type for g in outgrown)]
    if not outgrown:
        return []
    return [
        f"so that all the labels have one schema, {counted(sum(len(g.files) for g in outgrown), 'earlier file')} "
        f"had to be written again, with room for {listing(changed or names, 5)}."
    ]


def _by_schema(folder: Place, files: list[str], agreed: bool) -> list[_Alike]:
    if agreed:
        return [_Alike(_schema(folder / files[-1]), folder, files)] if files else []
    groups: dict[pa.Schema, list[str]] = {}
    for file in files:
        groups.setdefault(_schema(folder / file), []).append(file)
    return [_Alike(schema, folder, alike) for schema, alike in groups.items()]


def _common_type(column: str, groups: Sequence[_Alike]) -> pa.DataType:
    having = [group for group in groups if group.type_of(column) is not None]
    if len({group.type_of(column) for group in having}) > 1:
        # Where a column has no value, its type is only a writer's guess.
        having = [group for group in having if not group.is_blank(column)] or having[:1]
    found = list(dict.fromkeys(group.type_of(column) for group in having))
    if len(found) == 1:
        return found[0]
    wide = _widened([plain_type(each) for each in found])
    if wide is not None and all(group.fits(column, wide) for group in having):
        return wide
    return pa.string() if all(g.fits(column, pa.string()) for g in having) else pa.binary()


def _widened(found: list[pa.DataType]) -> pa.DataType | None:
    """The narrowest type of the same kind that may hold the values of all these."""
    if all(
        types.is_string(t) or types.is_large_string(t) or types.is_string_view(t) for t in found
    ):
        return found[0]
    if any(map(types.is_timestamp, found)):
        found = [pa.timestamp("ms") if types.is_date(t) else t for t in found]
        if all(types.is_timestamp(t) and t.tz for t in found):
            found = [pa.timestamp(t.unit, found[0].tz) for t in found]
    if any(map(types.is_floating, found)):
        # A decimal of more digits than a float keeps would be rounded without a word.
        if any(types.is_decimal(t) and t.precision > 15 for t in found):
            return None
        found = [pa.float64() if types.is_integer(t) or types.is_decimal(t) else t for t in found]
    with suppress(pa.ArrowException):
        schemas = [pa.schema([("value", each)]) for each in found]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    return None


def _converted(values: pa.Array, target: pa.DataType) -> pa.Array:
    if values.type == target:
        return values
    if values.null_count == len(values):
        return pa.nulls(len(values), target)
    if types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if types.is_nested(values.type) and not types.is_nested(target):
        cells = values.to_pylist()
        values = pa.array([c if c is None else json.dumps(c, default=str) for c in cells], "string")
    # Arrow's own way from a decimal to a float can miss the nearest one.
    through_text = types.is_decimal(values.type) and types.is_floating(target)
    if through_text or (target == pa.binary() and "binary" not in str(values.type)):
        values = values.cast(pa.string())
    return values.cast(target)


def _rewrite(group: _Alike, file: str, schema: pa.Schema, target: Place) -> None:
    with parquet_writer(target, **encodings(schema.names)) as write:
        for batch in _batches(group.folder / file):
            columns = [
                pa.nulls(len(batch), field.type)
                if (name := group.name_of(field.name)) is None
                else _converted(batch[name], field.type)
                for field in schema
            ]
            write(pa.Table.from_arrays(columns, schema=schema))


def _batches(file: Place, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
    with file.open() as stream:
        for batch in _reader(file, stream).iter_batches(_BATCH_ROWS, None, columns, False):
            cancellation.check()
            yield batch


def _schema(file: Place) -> pa.Schema:
    with file.open() as stream:
        return _reader(file, stream).schema_arrow.remove_metadata()


def _reader(file: Place, stream: pa.NativeFile) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(stream)
    except pa.ArrowInvalid:
        raise InputError(
            f"{file} is damaged. Remove it, and its input is labelled again when it is next named."
        ) from None
