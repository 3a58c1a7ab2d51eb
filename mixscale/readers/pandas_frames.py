"""pandas frames to Arrow and back, with the types that Arrow has no plain match for."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def from_pandas(frame: Any) -> pa.Table:
    """The frame without its index. Intervals become ordered levels, and periods their first instants."""
    frame = frame.to_frame() if frame.ndim == 1 else frame.copy(deep=False)
    for place, (_, column) in enumerate(list(frame.items())):
        if (plain := _plain(column)) is not column:
            frame.isetitem(place, plain)
    return pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False, nthreads=1)


def to_pandas(source: Any, table: pa.Table) -> Any:
    """A table that was made from `source` by filling its gaps, in that frame's own types."""
    if source.ndim == 1:
        return to_pandas(source.to_frame(), table).iloc[:, 0].rename(source.name)
    before, frame = from_pandas(source), source.copy()
    for place, (old, new) in enumerate(zip(before.columns, table.columns, strict=True)):
        if not old.equals(new):
            frame.isetitem(place, _refilled(source.iloc[:, place], old, new))
    return frame


def is_mixed(cells: Any) -> bool:
    """Whether Python objects are of types that no one Arrow type holds."""
    try:
        pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return True
    return False


def _plain(column: Any) -> Any:
    import pandas as pd

    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if isinstance(column.dtype, pd.IntervalDtype):
        return _plain(column.astype("category").cat.as_ordered())
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        spelled = isinstance(levels, pd.IntervalIndex | pd.PeriodIndex)
        if spelled or (levels.dtype == object and is_mixed(levels.to_numpy())):
            return column.cat.rename_categories([str(level) for level in levels])
    elif column.dtype == object and is_mixed(column.to_numpy()):
        return column.map(str, na_action="ignore")
    return column


def _refilled(column: Any, old: pa.ChunkedArray, new: pa.ChunkedArray) -> Any:
    import pandas as pd

    if isinstance(column.dtype, pd.IntervalDtype):
        return _refilled(column.astype("category"), old, new).astype(column.dtype)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = old.combine_chunks().dictionary
        values = new.combine_chunks()
        values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
        codes = pc.index_in(values.cast(levels.type), value_set=levels).fill_null(-1)
        return pd.Series(
            pd.Categorical.from_codes(codes.to_numpy(), dtype=column.dtype), column.index
        )
    if isinstance(column.dtype, pd.ArrowDtype):
        return pd.Series(pd.arrays.ArrowExtensionArray(new), column.index)
    if column.dtype == object:
        # Each cell that was there stays the object that it was.
        cells, filled = column.to_numpy(copy=True), _changed(old, new)
        for row, value in zip(np.flatnonzero(filled), new.filter(filled).to_pylist(), strict=True):
            cells[row] = value
        return pd.Series(cells, column.index, object)
    if isinstance(column.dtype, pd.PeriodDtype):
        return new.to_pandas().dt.to_period(column.dtype.freq).set_axis(column.index)
    if pa.types.is_integer(new.type) and new.null_count:
        return pd.Series(new.to_pylist(), column.index, column.dtype)
    return new.to_pandas().astype(column.dtype).set_axis(column.index)


def _changed(old: pa.ChunkedArray, new: pa.ChunkedArray) -> np.ndarray:
    pairs = zip(old.to_pylist(), new.to_pylist(), strict=True)
    return np.array([before != after for before, after in pairs], bool)
