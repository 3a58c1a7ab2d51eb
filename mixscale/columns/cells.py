"""A batch's columns as NumPy numbers or level codes. Every stage reads cells through here."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from mixscale.arrays import Array
from mixscale.columns.kinds import CODED_TEXT, QUANTITIES, Kind, kind_of
from mixscale.columns.level_names import as_text, level_keys, remembering_short_lists, strings
from mixscale.errors import listing

_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_FEW_CELLS, _CELL_BYTES, _MOST_ANSWERS = 128, 64, 2**11
_NUMBER = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"


class CellError(Exception):
    """A cell that cannot be used. The text continues "column 'x' in FILE ..."."""

    def __init__(self, column: str, complaint: str) -> None:
        super().__init__(complaint)
        self.column = column


class Levels(NamedTuple):
    """A column as positions in a list of names. The position after the last is a gap."""

    codes: Array
    names: pa.Array
    # What the column held before its values were named.
    kind: Kind = Kind.TEXT

    def blank(self) -> Array:
        """For each position, whether it is a gap. Text that is only space is one too."""
        return np.append(blank_names(self.names), True)

    def positions_in(self, keys: pa.Array, exact: bool) -> Array:
        """For each position, its level's place among `keys`; then 1 more if unknown, 2 if a gap."""
        places = to_numpy(pc.index_in(level_keys(self.names, exact), value_set=keys), len(keys))
        return np.where(self.blank(), len(keys) + 1, np.append(places, 0))

    def first_name(self, wanted: Array) -> str | None:
        """The name in the first row whose position is `wanted`. Dictionaries can hold unused ones."""
        rows = np.flatnonzero(wanted[self.codes] if wanted.any() else wanted)
        return self.names[int(self.codes[rows[0]])].as_py() if len(rows) else None


@remembering_short_lists
def blank_names(names: pa.Array) -> Array:
    """Whether each name is only space."""
    return frozen(to_numpy(pc.binary_length(pc.utf8_trim_whitespace(names))) == 0)


def frozen(values: Array) -> Array:
    """Arrow's own buffers are read-only. Making all inputs so saves compiling each kernel twice."""
    view = values.view()
    view.flags.writeable = False
    return view


def to_numpy(array: pa.Array, gap: Any = 0, dtype: Any = None) -> Array:
    """A numeric Arrow array, with `gap` for its nulls. It is copied only where it must be."""
    values = stored_values(array)
    values = values.astype(dtype or values.dtype, copy=bool(array.null_count))
    if array.null_count:
        values[np.flatnonzero(nulls_of(array))] = gap
    return values


def stored_values(array: pa.Array) -> Array:
    """A view of a numeric Arrow array. A null's place may hold anything."""
    letter = "f" if types.is_floating(array.type) else "i"
    letter = "u" if types.is_unsigned_integer(array.type) else letter
    width = array.type.byte_width
    if not len(array):
        return np.empty(0, f"{letter}{width}")
    return np.frombuffer(array.buffers()[1], f"{letter}{width}", len(array), array.offset * width)


def nulls_of(array: pa.Array) -> Array:
    """Whether each cell is null, in an array that has some."""
    bits = np.frombuffer(array.buffers()[0], np.uint8)[array.offset // 8 :]
    first = array.offset % 8
    end = first + len(array)
    return np.unpackbits(~bits[: -(-end // 8)], count=end, bitorder="little")[first:].view(bool)


def from_numpy(values: Array, valid: Array | None = None) -> pa.Array:
    """A numeric NumPy array as Arrow, null where it is not `valid`."""
    validity = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffers = [validity, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def matching(text: pa.Array, pattern: str) -> Array:
    """Whether each cell matches a regular expression. A null does not.

    Arrow compiles the pattern at each call, which takes longer than matching a few cells. A wide
    table asks about the same few words in every column and batch, so those answers are remembered.
    """
    if len(text) > _FEW_CELLS or text.type != pa.string() or text.nbytes > _CELL_BYTES * len(text):
        return _matching(text, pattern)
    # As bytes, since the text may not be UTF-8.
    cells, known = text.view(pa.binary()).to_pylist(), _answers(pattern)
    try:
        return np.array([known[cell] for cell in cells], bool)
    except KeyError:
        found = _matching(text, pattern)
        if len(known) > _MOST_ANSWERS:
            known.clear()
        known.update(zip(cells, found.tolist(), strict=True))
        return found


@lru_cache(64)
def _answers(pattern: str) -> dict[bytes | None, bool]:
    return {}


def _matching(text: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(text, pattern).cast(pa.int8())) > 0


def only(values: pa.Array, wanted: Array) -> pa.Array:
    """The values, with null in place of those that are not wanted."""
    return values if wanted.all() else values.take(from_numpy(np.arange(len(values)), wanted))


def ticks_per_second(arrow_type: pa.DataType) -> float:
    """The resolution of a timestamp, time, duration or 64-bit date."""
    return _TICKS_PER_SECOND[getattr(arrow_type, "unit", "ms")]


def has_column(batch: pa.Table, name: str) -> bool:
    """Whether a batch has a column, found without listing the thousands that it may have."""
    return bool(batch.schema.get_field_index(name) >= 0)


def column_of(batch: pa.Table, name: str) -> pa.Array:
    """A batch's column as one array."""
    column = batch.column(name)
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def coded_column(batch: pa.Table, name: str) -> tuple[pa.Array, pa.Array, Kind]:
    """Any column of plain values as its positions, the names that they point to, and what it held."""
    array = column_of(batch, name)
    if (stored := array.type) == CODED_TEXT:
        return array.indices, array.dictionary, Kind.TEXT
    if types.is_null(stored):
        return pa.nulls(len(array), pa.int32()), strings([]), Kind.TEXT
    if not types.is_dictionary(stored):
        array = (
            array.cast(pa.float32()) if types.is_float16(stored) else array
        ).dictionary_encode()
    return array.indices, as_text(array.dictionary), kind_of(stored)


def check_utf8(column: str, names: pa.Array) -> None:
    """Refuse a column whose names are not text."""
    try:
        names.validate(full=True)
    except pa.ArrowInvalid:
        raise CellError(
            column, "holds text that is not UTF-8. Rewrite it, or --ignore it."
        ) from None


def read_levels(batch: pa.Table, name: str) -> Levels:
    """Any column of plain values as levels, with int32 codes."""
    indices, names, kind = coded_column(batch, name)
    check_utf8(name, names)
    return Levels(to_numpy(indices, len(names), np.int32), names, kind)


@dataclass(frozen=True)
class NumberReader:
    """How a column becomes float64: times as seconds, ordered levels as ranks from 0, gaps as NaN."""

    name: str
    order: tuple[str, ...] | None = None
    exact_levels: bool = False
    # Subtracted from 64-bit integers first, where float64 would lose their differences.
    anchor: int = 0
    bounds: tuple[float, float] | None = None

    def read(self, batch: pa.Table, strict: bool = True) -> Array:
        """The column's values. A level outside the order is an error if `strict`, else a gap."""
        if self.order is not None:
            return self._ranks(read_levels(batch, self.name), self.order, strict)
        values = self._quantities(batch)
        if self.bounds is None:
            return values
        return np.where(np.isinf(values), values, np.clip(values, *self.bounds))

    def order_keys(self) -> pa.Array:
        """The keys of the ordered levels."""
        return level_keys(strings(self.order or ()), self.exact_levels)

    def _ranks(self, levels: Levels, order: tuple[str, ...], strict: bool) -> Array:
        ranks = levels.positions_in(self.order_keys(), self.exact_levels)
        if strict and (stray := levels.first_name(ranks == len(order))) is not None:
            raise CellError(
                self.name,
                f"has the level {stray!r}, which is not in its order ({listing(order)}). "
                "List every level in --ordinal.",
            )
        return np.where(ranks < len(order), ranks, np.nan)[levels.codes]

    def _quantities(self, batch: pa.Table) -> Array:
        array = column_of(batch, self.name)
        kind = kind_of(array.type)
        if kind in (Kind.TEXT, Kind.EMPTY):
            return self._parsed(read_levels(batch, self.name)) - float(self.anchor)
        if self.anchor and types.is_integer(array.type):
            exact = pc.subtract(
                array.cast(pa.decimal128(21)), pa.scalar(self.anchor, pa.decimal128(21))
            )
            return to_numpy(exact.cast(pa.float64(), safe=False), np.nan)
        if kind == Kind.BOOLEAN or types.is_decimal(array.type):
            array = array.cast(pa.float64(), safe=False)
        values = to_numpy(array, np.nan, np.float64)
        if kind == Kind.NUMBER or kind == Kind.BOOLEAN:
            return values - float(self.anchor) if self.anchor else values
        if types.is_date32(array.type):
            return values * 86_400
        return values / ticks_per_second(array.type)

    def _parsed(self, levels: Levels) -> Array:
        names = pc.utf8_trim_whitespace(levels.names)
        numeric = pc.match_substring_regex(names, _NUMBER)
        numbers = pc.if_else(numeric, names, pa.nulls(len(names), pa.string())).cast(pa.float64())
        unreadable = np.append(to_numpy(numeric.cast(pa.int8())) == 0, False) & ~levels.blank()
        if (stray := levels.first_name(unreadable)) is not None:
            raise CellError(
                self.name,
                f"must hold numbers but has {stray!r}. Correct that value, "
                "or fit with the column as --categorical.",
            )
        return np.append(to_numpy(numbers, np.nan), np.nan)[levels.codes]


def read_row_weights(batch: pa.Table, name: str | None) -> Array | None:
    """The rows' weights, if a column holds them."""
    if name is None:
        return None
    weights = NumberReader(name).read(batch)
    if (bad := weights[~((weights >= 0) & (weights <= 1e100))]).size:
        found = "a gap" if np.isnan(bad[0]) else f"{bad[0]:g}"
        raise CellError(
            name, f"holds row weights but has {found}. Give every row a finite weight of 0 or more."
        )
    return weights


def read_gaps(batch: pa.Table, name: str) -> Array:
    """Whether each cell of a column is missing."""
    if kind_of(batch.column(name).type) in QUANTITIES:
        return ~np.isfinite(NumberReader(name).read(batch))
    levels = read_levels(batch, name)
    return levels.blank()[levels.codes]
