"""Python objects as tables. Lazy ones are streamed, never collected whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.errors import InputError
from mixscale.sources.reading.level_names import as_text
from mixscale.sources.schema import ordered_columns

FRAME = "the table"


@dataclass(frozen=True)
class Slice:
    """Rows of a table in memory."""

    table: pa.Table
    name: str = FRAME

    @property
    def rows(self) -> int:
        return self.table.num_rows

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        wanted = set(names)
        yield self.table.select(
            [j for j, name in enumerate(self.table.column_names) if name in wanted]
        )


@dataclass(frozen=True)
class Frame:
    """A table in memory, answering what `unify` asks of a file."""

    table: pa.Table
    name: str = FRAME

    @property
    def schema(self) -> pa.Schema:
        return self.table.schema

    def is_empty(self, name: str) -> bool:
        return self.table[name].null_count == self.table.num_rows

    def orders(self) -> Iterator[tuple[str, list[str]]]:
        for name in ordered_columns(self.schema):
            yield from (
                (name, as_text(chunk.dictionary).to_pylist()) for chunk in self.table[name].chunks
            )


def lazy_batches(source: Any) -> Iterator[pa.Table] | None:
    """The batches of a lazy frame, relation or stream; None for anything else."""
    library, kind = _library(source), type(source).__name__
    if library == "polars" and kind == "LazyFrame":
        return (to_arrow(frame) for frame in source.collect_batches())
    if library == "dask" and hasattr(source, "to_delayed"):
        return _alike(to_arrow(part.compute()) for part in source.partitions)
    if library in ("duckdb", "_duckdb"):
        source = source.to_arrow_reader(2**16)
    elif library == "pyarrow" and hasattr(source, "scanner"):
        source = source.scanner().to_reader()
    if isinstance(source, pa.RecordBatchReader):
        return (pa.Table.from_batches([batch]) for batch in source)
    return None


def to_arrow(frame: Any) -> pa.Table:
    """A frame, a dictionary of columns or a NumPy array, whose columns are then x0, x1 and so on."""
    try:
        if isinstance(frame, np.ndarray):
            return _from_array(frame)
        if _library(frame) == "pandas":
            return _from_pandas(frame)
        return pa.table(frame)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, pa.ArrowException) as error:
        raise InputError(
            f"cannot read this {type(frame).__name__} as a table ({error}). Pass a path, or a Polars, pandas, "
            "Arrow, Dask or DuckDB table, or a two-dimensional array."
        ) from None


def like(source: Any, table: pa.Table) -> Any:
    """The table as the kind of frame that `source` is, or else as it is."""
    if _library(source) == "pandas":
        return table.to_pandas().set_axis(source.index).set_axis(source.columns, axis=1)
    if _library(source) == "polars":
        import polars

        return polars.from_arrow(table)
    return table


def _from_pandas(frame: Any) -> pa.Table:
    mixed = [
        name
        for name, column in frame.items()
        if column.dtype == object and _is_mixed(column.to_numpy())
    ]
    if mixed:
        frame = frame.copy(deep=False)
        for name in mixed:
            frame[name] = frame[name].map(str, na_action="ignore")
    return pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False, nthreads=1)


def _from_array(array: np.ndarray) -> pa.Table:
    if array.dtype.names:
        return pa.table({name: _from_cells(array[name]) for name in array.dtype.names})
    if array.ndim != 2:
        raise ValueError(f"it has {array.ndim} dimensions")
    return pa.table({f"x{j}": _from_cells(cells) for j, cells in enumerate(array.T)})


def _from_cells(cells: np.ndarray) -> pa.Array:
    if cells.dtype == object and _is_mixed(cells):
        cells = np.array(
            [None if cell is None or cell != cell else str(cell) for cell in cells], object
        )
    return pa.array(cells, from_pandas=True)


def _is_mixed(cells: np.ndarray) -> bool:
    try:
        pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return True
    return False


def _alike(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Partitions in the first one's types: pandas infers each one's on its own."""
    schema = None
    for table in tables:
        schema = schema or pa.schema([_roomy(field) for field in table.schema])
        try:
            yield table.cast(schema)
        except (ValueError, pa.ArrowException) as error:
            raise InputError(
                f"the frame's partitions differ in their types ({error}). Set them with astype."
            ) from None


def _roomy(field: pa.Field) -> pa.Field:
    if pa.types.is_dictionary(field.type):
        return field.with_type(pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered))
    return field.with_type(pa.large_string()) if pa.types.is_null(field.type) else field


def _library(source: Any) -> str:
    return type(source).__module__.partition(".")[0]
