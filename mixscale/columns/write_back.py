"""The way back out: columns in the types that the input had, and Parquet files."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import types

from mixscale.arrays import Array
from mixscale.columns.cells import CellError, column_of, from_numpy, ticks_per_second
from mixscale.columns.kinds import Kind, kind_of
from mixscale.columns.level_names import as_text, strings
from mixscale.columns.schema import Field
from mixscale.errors import InputError
from mixscale.storage.places import Place


@contextmanager
def parquet_writer(place: Place, **options: Any) -> Iterator[Callable[[pa.Table], None]]:
    """A function that adds a table to a new file. The first table sets the schema."""
    writers: list[pq.ParquetWriter] = []
    with ExitStack() as stack:

        def write(table: pa.Table) -> None:
            if not writers:
                if place.is_local and not os.path.isdir(place.parent.path):
                    raise InputError(
                        "a worker cannot reach the output folder. Choose an --out on shared storage."
                    )
                file = stack.enter_context(place.create())
                writers.append(stack.enter_context(pq.ParquetWriter(file, table.schema, **options)))
            writers[0].write_table(table)

        yield write


def as_stored(values: pa.Array | pa.ChunkedArray, field: Field) -> pa.Array:
    """A batch's column in the type that the input gave it."""
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    # Text that was read as numbers or dates is written as text only through `Field.copied`.
    stored = field.stored if field.stored and kind_of(field.stored) == field.kind else field.type
    plain = values.dictionary_decode() if types.is_dictionary(values.type) else values
    if isinstance(stored, pa.BaseExtensionType):
        return stored.wrap_array(plain.cast(stored.storage_type))
    if not types.is_dictionary(stored):
        return (
            plain
            if plain.type == stored or types.is_run_end_encoded(stored)
            else plain.cast(stored)
        )
    if field.order is None or not stored.ordered:
        encoded = plain.dictionary_encode()
        indices, levels = encoded.indices, encoded.dictionary
    else:
        levels = strings(field.order)
        indices = pc.index_in(as_text(plain), value_set=levels)
    # Each file may have had its own few levels; together they can outgrow a narrow index.
    index = pa.int32() if field.varied else stored.index_type
    return pa.DictionaryArray.from_arrays(
        indices.cast(index), levels.cast(stored.value_type), ordered=stored.ordered
    )


def from_numbers(values: Array, field: Field, anchor: int) -> pa.Array:
    """What `NumberReader` would read as these values, as nearly as the column's type can."""
    if field.kind == Kind.TEXT:
        return as_text(from_numpy(values))
    if types.is_floating(field.type) or types.is_decimal(field.type):
        return from_numpy(
            np.round(values, field.type.scale) if types.is_decimal(field.type) else values
        )
    if anchor:
        return strings([str(anchor + round(value)) for value in values.tolist()])
    if field.kind in (Kind.NUMBER, Kind.BOOLEAN):
        return from_numpy(np.rint(values))
    if field.kind == Kind.DATE:
        return from_numpy(np.rint(values / 86_400).astype(np.int32)).cast(pa.date32())
    return from_numpy(
        np.rint(values * ticks_per_second(field.type)).astype(f"i{field.type.byte_width}")
    )


def replaced(batch: pa.Table, field: Field, gaps: Array, values: pa.Array) -> pa.Array:
    """A batch's column with these values in its gaps. No other cell is touched."""
    column = column_of(batch, field.name)
    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    try:
        values = values.cast(column.type, safe=not types.is_floating(values.type))
    except pa.ArrowException:
        raise CellError(
            field.name,
            f"has the type {field.type}, which cannot be filled as levels. Drop its role, or --ignore it.",
        ) from None
    rows = np.arange(len(column))
    rows[gaps] = len(column) + np.arange(len(values))
    return pa.concat_arrays([column, values]).take(from_numpy(rows))
