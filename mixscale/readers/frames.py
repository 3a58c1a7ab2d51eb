"""Python objects as tables. Lazy ones are streamed, never collected whole."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.columns.level_names import as_text
from mixscale.columns.schema import check_width, ordered_columns
from mixscale.errors import InputError
from mixscale.readers.batches import rows_per_batch, text_bytes
from mixscale.readers.pandas_frames import from_pandas, is_mixed, to_pandas

FRAME = "the table"


@dataclass(frozen=True)
class Slice:
    """Rows of a table in memory."""

    table: pa.Table
    row_bytes: float
    name: str = FRAME
    skipped: int = 0

    @property
    def rows(self) -> int:
        return self.table.num_rows

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        wanted = set(names)
        table = self.table.select(
            [j for j, name in enumerate(self.table.column_names) if name in wanted]
        )
        for first in range(0, self.rows, batch_rows):
            yield table.slice(first, min(batch_rows, self.rows - first))


@dataclass(frozen=True)
class Frame:
    """A table in memory, answering what `unify` asks of a file."""

    table: pa.Table
    name: str = FRAME

    @property
    def schema(self) -> pa.Schema:
        return self.table.schema

    def pieces(self) -> Iterator[Slice]:
        step = rows_per_batch(self.table.num_columns)
        for first in range(0, self.table.num_rows, step):
            rows = self.table.slice(first, step)
            yield Slice(rows, text_bytes(rows))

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
    """A frame, a dictionary of columns, a list of rows or an array. Unnamed columns are x0, x1 and so on."""
    try:
        if len(getattr(frame, "shape", ())) == 2:
            check_width(FRAME, frame.shape[1])
        if isinstance(frame, np.ndarray):
            return _from_array(frame)
        if isinstance(frame, list | tuple):
            return _from_rows(frame)
        if isinstance(frame, Mapping):
            return pa.table({str(name): _from_cells(cells) for name, cells in frame.items()})
        if _library(frame) == "pandas":
            return from_pandas(frame)
        return pa.table(_plain_polars(frame) if _library(frame) == "polars" else frame)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, pa.ArrowException) as error:
        raise InputError(
            f"cannot read this {type(frame).__name__} as a table ({error}). Pass a path, or a Polars, pandas, "
            "Arrow, Dask or DuckDB table, a dictionary of columns, a list of rows or a two-dimensional array."
        ) from None


def like(source: Any, table: pa.Table) -> Any:
    """The table as the kind of frame that `source` is, or else as it is."""
    if _library(source) == "pandas":
        return to_pandas(source, table)
    if _library(source) == "polars":
        import polars

        filled: Any = polars.from_arrow(table)
        return filled.cast(
            {
                name: dtype
                for name, dtype in source.collect_schema().items()
                if not dtype.is_object()
            }
        )
    return table


def _plain_polars(frame: Any) -> Any:
    """Arrow has no integers of 128 bits, and no Python objects."""
    import polars as pl

    for name, dtype in frame.schema.items():
        if str(dtype) in ("Int128", "UInt128"):
            frame = frame.with_columns(frame[name].cast(pl.Decimal(38, 0)))
        elif dtype.is_object():
            frame = frame.with_columns(pl.Series(name, _from_cells(frame[name].to_list())))
    return frame


def _from_rows(rows: Sequence[Any]) -> pa.Table:
    if all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return pa.table({str(name): _from_cells([row.get(name) for row in rows]) for name in names})
    if any(isinstance(row, str | bytes) for row in rows) or len({len(row) for row in rows}) > 1:
        raise ValueError("its rows are not all lists of one length")
    check_width(FRAME, len(rows[0]))
    titles = getattr(rows[0], "_fields", None) or [f"x{j}" for j in range(len(rows[0]))]
    return pa.table([_from_cells(list(cells)) for cells in zip(*rows, strict=True)], list(titles))


def _from_array(array: np.ndarray) -> pa.Table:
    if array.dtype.names:
        return pa.table({name: _from_cells(array[name]) for name in array.dtype.names})
    if array.ndim != 2:
        raise ValueError(f"it has {array.ndim} dimensions")
    return pa.table({f"x{j}": _from_cells(cells) for j, cells in enumerate(array.T)})


def _from_cells(cells: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(cells, pa.Array | pa.ChunkedArray):
        return cells
    if _library(cells) == "pandas":
        import pandas

        return from_pandas(pandas.Series(cells)).column(0)
    if _library(cells) == "polars":
        return to_arrow(cells.to_frame()).column(0)
    if isinstance(cells, str):
        raise ValueError("a column is one string, not a list of cells")
    cells = cells if isinstance(cells, np.ndarray) else list(cells)
    if (isinstance(cells, list) or cells.dtype == object) and is_mixed(cells):
        # NaN, and pandas' NA and NaT, differ from themselves or cannot say.
        cells = [None if cell is None or not _equals_itself(cell) else str(cell) for cell in cells]
    return pa.array(cells, from_pandas=True)


def _equals_itself(cell: Any) -> bool:
    same = cell == cell
    return bool(same) if isinstance(same, bool | np.bool_) else isinstance(same, np.ndarray)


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
