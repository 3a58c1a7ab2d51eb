"""From a batch as a file stores it to the table's columns: each in its one type, by its reading."""

from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from mixscale.columns.kinds import CODED_TEXT, Kind, kind_of
from mixscale.columns.level_names import as_text
from mixscale.columns.notations import DIGITS
from mixscale.columns.schema import Field
from mixscale.errors import InputError


def conform_all(batches: Sequence[tuple[pa.Table, str]], fields: Sequence[Field]) -> pa.Table:
    """Batches, each with its file's name, as one batch of the table's columns."""
    first, file = batches[0]
    # Many small batches are read far sooner together. Apart, they can tell which file is at fault.
    if len(batches) > 1 and first.num_columns and all(b.schema == first.schema for b, _ in batches):
        with suppress(pa.ArrowException, InputError):
            joined = pa.concat_tables(batch for batch, _ in batches).combine_chunks()
            return conform(joined, fields, file).combine_chunks()
    return pa.concat_tables(
        conform(batch, fields, name) for batch, name in batches
    ).combine_chunks()


def conform(batch: pa.Table, fields: Sequence[Field], file: str) -> pa.Table:
    """A batch with exactly these columns in these types. An absent column is all gaps."""
    present = dict(zip(batch.column_names, batch.columns, strict=True))
    columns = []
    for field in fields:
        target = CODED_TEXT if field.kind == Kind.TEXT else field.type
        column = present.get(field.source or field.name)
        if column is None or column.null_count == len(column) or types.is_null(target):
            column = pa.nulls(batch.num_rows, target)
        elif column.type != target or (field.reading and target == CODED_TEXT):
            try:
                column = _read(_one_array(column), field, target)
            except pa.ArrowException as error:
                raise InputError(
                    f"column {field.name!r} in {file} cannot be read as {field.type}, its type in "
                    f"the other files ({error}). Write it with one type, or --ignore it."
                ) from None
        if field.reading and field.kind == Kind.NUMBER:
            column = field.reading.without_placeholders(column)
        if field.reading and field.reading.blank and target == CODED_TEXT:
            column = field.reading.with_blanks(_one_array(column))
        columns.append(column)
    return pa.Table.from_arrays(columns, [field.name for field in fields])


def _one_array(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _read(cells: pa.Array, field: Field, target: pa.DataType) -> pa.Array:
    if field.reading and field.reading.notation in DIGITS and kind_of(cells.type) == Kind.NUMBER:
        cells = converted(cells, CODED_TEXT)
    if field.reading is None or kind_of(cells.type) != Kind.TEXT:
        return converted(cells, target)
    if target == CODED_TEXT:
        return field.reading.level_names(converted(cells, target))
    if not types.is_string(cells.type):
        cells = converted(cells, CODED_TEXT)
    return converted(field.reading.values(cells, types.is_integer(target)), target)


def converted(array: pa.Array, target: pa.DataType) -> pa.Array:
    """The same values in another type."""
    if array.type == target and not (target == CODED_TEXT and array.dictionary.null_count):
        return array
    if isinstance(array, pa.ExtensionArray):
        return converted(array.storage, target)
    if types.is_run_end_encoded(array.type):
        return converted(pc.run_end_decode(array), target)
    if types.is_dictionary(array.type):
        if target != CODED_TEXT:
            return converted(array.dictionary_decode(), target)
        if not array.dictionary.null_count:
            names = as_text(array.dictionary)
            return pa.DictionaryArray.from_arrays(array.indices.cast(pa.int32()), names)
        array = as_text(array.dictionary).take(array.indices)
    if target == CODED_TEXT:
        return as_text(array).dictionary_encode()
    # Widening integers to float may round; no other cast may lose anything.
    return array.cast(target, safe=not types.is_floating(target))
