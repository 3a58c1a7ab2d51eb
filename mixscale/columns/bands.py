"""Reading many columns of a batch at once.

A wide table's batches are short, and a call of Arrow or NumPy for each column would take longer to start
than to finish. So columns are read in *bands*: as many as fit in the processor's cache, as one array.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import types

from mixscale.arrays import Array
from mixscale.columns.cells import (
    Levels,
    NumberReader,
    blank_names,
    check_utf8,
    coded_column,
    frozen,
    nulls_of,
    stored_values,
)
from mixscale.columns.kinds import Kind

_BAND_CELLS = 2**19
# A longer column is worth calls of its own, which spare copying it.
_MOST_ROWS = 2**16
_SHORT_LIST = 2000
_PLAIN_NUMBERS = {
    pa.type_for_alias(f"{sign}int{bits}").id for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_PLAIN_NUMBERS |= {pa.float32().id, pa.float64().id}


class LevelBand(NamedTuple):
    """Columns of levels, each as positions in a list of names of its own. The position after its last is a gap.

    Arrays over *places* have one item for each position of the first column, then of the second, and so on.
    """

    columns: Sequence[str]
    # Unsigned [column, row].
    codes: Array
    # All the lists one after another, and the length of each.
    names: pa.Array
    counts: Array
    # What each column held before its values were named.
    kinds: Sequence[Kind]

    @property
    def starts(self) -> Array:
        """Each column's first place."""
        return np.cumsum(self.counts + 1) - self.counts - 1

    def owners(self) -> Array:
        """Each place's column."""
        return np.repeat(np.arange(len(self.counts)), self.counts + 1)

    def by_place(self, by_name: Array, gap: object) -> Array:
        """An item for each name, with `gap` put in after each column's."""
        return np.insert(by_name, np.cumsum(self.counts), gap)  # type: ignore[call-overload]

    def blank(self) -> Array:
        """For each place, whether it is a gap. Text that is only space is one too."""
        return self.by_place(blank_names(self.names), True)

    def column(self, j: int) -> Levels:
        """One of the columns."""
        names = self.names.slice(self.counts[:j].sum(), self.counts[j])
        return Levels(self.codes[j], names, self.kinds[j])


class BatchCells(NamedTuple):
    """A batch's columns, read as numbers or as levels."""

    rows: int
    # Float64 [column, row], by the columns' names.
    numbers: dict[tuple[str, ...], Array]
    levels: list[LevelBand]
    weights: Array | None


def bands_of(columns: int, rows: int) -> Iterator[slice]:
    """Which of so many columns are read together."""
    step = _BAND_CELLS // max(rows, 1) if rows <= _MOST_ROWS else 1
    return (slice(first, min(first + step, columns)) for first in range(0, columns, step))


def read_number_band(
    batch: pa.Table, readers: Sequence[NumberReader], strict: bool = True
) -> Array:
    """What each reader gives, as [column, row]."""
    if len(readers) == 1:
        return frozen(readers[0].read(batch, strict)[None])
    chosen = batch.select([reader.name for reader in readers])
    plain = [
        stored.id in _PLAIN_NUMBERS
        and reader.order is None
        and not (reader.anchor or reader.bounds)
        for reader, stored in zip(readers, chosen.schema.types, strict=True)
    ]
    if all(plain):
        return frozen(_stacked(chosen))
    values = np.empty((len(readers), batch.num_rows))
    if any(plain):
        values[plain] = _stacked(chosen.select(np.flatnonzero(plain).tolist()))
    for j in np.flatnonzero(np.logical_not(plain)).tolist():
        values[j] = readers[j].read(batch, strict)
    return frozen(values)


def _stacked(numbers: pa.Table) -> Array:
    (whole,) = numbers.combine_chunks().to_batches()
    tensor = whole.to_tensor(null_to_nan=True, row_major=False)
    return np.ascontiguousarray(tensor.to_numpy().T, np.float64)


def read_level_bands(batch: pa.Table, columns: Sequence[str]) -> list[LevelBand]:
    """What `read_levels` gives for each column, with codes as narrow as they can be.

    All short lists of names make one band. A long one may be a key's, and never be needed, so it has its own.
    """
    coded = {name: coded_column(batch, name) for name in columns}
    short = {name: own for name, own in coded.items() if len(own[1]) <= _SHORT_LIST}
    groups = [short, *({name: own} for name, own in coded.items() if name not in short)]
    return [_level_band(group, batch.num_rows) for group in groups if group]


def _level_band(coded: dict[str, tuple[pa.Array, pa.Array, Kind]], rows: int) -> LevelBand:
    indices, lists, kinds = zip(*coded.values(), strict=True)
    names, counts = _joined(lists), np.array([len(own) for own in lists])
    try:
        names.validate(full=True)
    except pa.ArrowInvalid:
        for name, own in zip(coded, lists, strict=True):
            check_utf8(name, own)
    codes = np.empty((len(coded), rows), np.min_scalar_type(counts.max()))
    for some in bands_of(*codes.shape):
        _put_codes(indices[some], counts[some], codes[some])
    return LevelBand(list(coded), frozen(codes), names, counts, kinds)


def _put_codes(indices: Sequence[pa.Array], gaps: Array, codes: Array) -> None:
    """Write columns of positions into `codes[column, row]`, each with its own code for a null."""
    if len({own.type.id for own in indices}) > 1:
        indices = [own if types.is_int32(own.type) else own.cast(pa.int32()) for own in indices]
    joined = _joined(indices)
    codes[...] = stored_values(joined).reshape(codes.shape)
    if joined.null_count:
        # Arithmetic on every cell is many times as quick as finding the nulls.
        steps = gaps.astype(codes.dtype)[:, None] - codes
        steps *= nulls_of(joined).view(np.uint8).reshape(codes.shape)
        codes += steps


def _joined(arrays: Sequence[pa.Array]) -> pa.Array:
    return arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)
