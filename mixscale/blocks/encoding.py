"""From Arrow batches to blocks. Fitting and predicting share this."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.columns import CategoricalColumn, NumericColumn
from mixscale.blocks.drafts import Draft, Drafter
from mixscale.columns.cells import (
    CellError,
    Levels,
    NumberReader,
    frozen,
    read_gaps,
    read_levels,
    read_row_weights,
)
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Field
from mixscale.filling.constants import Constants
from mixscale.filling.donors import Donors
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.write_cells import put_levels, put_numbers, put_offsets, scale_offsets
from mixscale.table.table import Partition

# So many rows of a block stay in the processor's nearest caches while each column is written.
_TILE_ROWS = 512
# Each row's position in a short list, and each position's slot within the column.
_Coded = tuple[Array, Array]


@dataclass
class Oddities:
    """Counts of new rows' cells, by column, that the model can make nothing of."""

    gaps: Counter[str] = field(default_factory=Counter)
    unseen: Counter[str] = field(default_factory=Counter)
    infinite: Counter[str] = field(default_factory=Counter)

    def merge(self, other: "Oddities") -> "Oddities":
        return Oddities(
            self.gaps + other.gaps, self.unseen + other.unseen, self.infinite + other.infinite
        )


@dataclass(frozen=True)
class Encoding:
    """How rows become blocks."""

    numeric: tuple[NumericColumn, ...]
    categorical: tuple[CategoricalColumn, ...]
    missing: str = "skip"
    exact_levels: bool = False
    row_weight: str | None = None
    # Columns that are constant in the complete rows: not encoded, but a gap still drops its row.
    also_required: tuple[str, ...] = ()
    filler: Constants | Donors | None = None
    # Whether a block also holds the rows that have no usable cell, to have them filled.
    every_row: bool = False
    # Whether a number or a boolean also matches a level that spells it otherwise, as 00501 does 501.
    # Models of format 1 did not do that.
    by_value: bool = True
    # Whether numbers are narrowed to float32 before they are scaled too, as they are in a draft.
    narrowed: bool = False

    @cached_property
    def slots(self) -> Slots:
        return Slots(tuple(len(column.levels) for column in self.categorical))

    @property
    def columns(self) -> list[NumericColumn | CategoricalColumn]:
        return [*self.numeric, *self.categorical]

    @property
    def inputs(self) -> list[str]:
        """The names of all columns that are read."""
        weights = [] if self.row_weight is None else [self.row_weight]
        return [*(column.name for column in self.columns), *self.also_required, *weights]

    @property
    def bytes_per_row(self) -> int:
        codes = self.slots.dtype.itemsize * len(self.categorical)
        return 4 * len(self.numeric) + codes + 8 * (self.row_weight is not None)

    def read(
        self, partition: Partition, fields: Iterable[Field], oddities: Oddities | None = None
    ) -> Iterator[tuple[pa.Table, Block]]:
        """A partition's batches, each with its block. `oddities` is filled in, if given."""
        row = partition.first_row
        with partition.blamed():
            for batch in partition.read(fields):
                yield batch, self._encode(batch, row, oddities)
                row += batch.num_rows

    def finished(self, drafter: Drafter, draft: Draft) -> Block:
        """The block that `read` would give for the draft's batch. It shares no memory with the draft."""
        places = {name: j for j, name in enumerate(drafter.origins)}
        numbers = np.empty((len(draft), len(self.numeric)), np.float32)
        gaps = self._scale(draft.offsets, [places[c.name] for c in self.numeric], numbers)
        levels = dict(zip(drafter.categorical, draft.levels(), strict=True))
        coded = (
            _binned(column, draft.offsets[places[column.name]], column.bins.source.origin)
            if column.bins
            else self._places(levels[column.name], j, None)
            for j, column in enumerate(self.categorical)
        )
        codes = self._codes(len(draft), coded, gaps)
        return self._usable(
            Block(numbers, codes, draft.weights.copy(), draft.first_row), gaps, None
        )

    def _encode(self, batch: pa.Table, first_row: int, oddities: Oddities | None) -> Block:
        numbers = np.empty((batch.num_rows, len(self.numeric)), np.float32)
        gaps = {}
        if self.narrowed:
            offsets = self._offsets(batch, self.numeric, oddities)
            gaps = self._scale(offsets, range(len(offsets)), numbers)
        else:
            for j, numeric in enumerate(self.numeric):
                values = self._numbers(batch, numeric.reader, oddities)
                gaps[numeric.name] = put_numbers(values, numeric.origin, numeric.scale, numbers, j)
        coded = (self._coded(batch, j, oddities) for j in range(len(self.categorical)))
        codes = self._codes(batch.num_rows, coded, gaps)
        if oddities:
            oddities.gaps.update(gaps)
        weights = read_row_weights(batch, self.row_weight)
        block = Block(numbers, codes, np.empty(0) if weights is None else weights.copy(), first_row)
        return self._usable(block, gaps, batch)

    def _offsets(
        self, batch: pa.Table, columns: Sequence[NumericColumn], oddities: Oddities | None
    ) -> Array:
        offsets = np.empty((len(columns), batch.num_rows), np.float32)
        for own, column in zip(offsets, columns, strict=True):
            put_offsets(self._numbers(batch, column.reader, oddities), column.origin, own)
        return offsets

    def _scale(self, offsets: Array, chosen: Iterable[int], numbers: Array) -> dict[str, int]:
        """Fill in the numbers. Returns each column's count of gaps."""
        gaps, scales = np.zeros(len(self.numeric), np.intp), [c.scale for c in self.numeric]
        room = np.empty(_TILE_ROWS, np.float32)
        scale_offsets(
            offsets, np.fromiter(chosen, np.intp), np.array(scales, float), numbers, gaps, room
        )
        return {c.name: count for c, count in zip(self.numeric, gaps.tolist(), strict=True)}

    def _codes(self, rows: int, coded: Iterable[_Coded], gaps: dict[str, int]) -> Array:
        """The block's codes. Each column's count of gaps is added to `gaps`."""
        codes = np.empty((rows, len(self.categorical)), self.slots.dtype)
        for j, (positions, places) in enumerate(coded):
            slots = (places + self.slots.starts[j]).astype(codes.dtype)
            count = put_levels(frozen(positions), slots, self.slots.gaps[j], codes, j)
            gaps[self.categorical[j].name] = count
        return codes

    def _usable(self, block: Block, gaps: dict[str, int], batch: pa.Table | None) -> Block:
        """The block without the rows that get no cluster, and with its gaps filled."""
        unusable = None if self.every_row else self._unusable(batch, block, gaps)
        if unusable is not None and unusable.any():
            block = replace(
                block.take(~unusable), first_row=block.first_row, skipped=np.flatnonzero(unusable)
            )
        if self.filler and any(gaps.values()):
            self.filler.fill(block)
        return block

    def _numbers(self, batch: pa.Table, reader: NumberReader, oddities: Oddities | None) -> Array:
        values = reader.read(batch, strict=False)
        if oddities and reader.order is not None:
            unseen = np.isnan(values) & ~read_gaps(batch, reader.name)
            oddities.unseen[reader.name] += int(unseen.sum())
        elif oddities:
            oddities.infinite[reader.name] += int(np.count_nonzero(np.isinf(values)))
        return frozen(values)

    def _coded(self, batch: pa.Table, j: int, oddities: Oddities | None) -> _Coded:
        column = self.categorical[j]
        if not column.bins:
            return self._places(read_levels(batch, column.name), j, oddities)
        source = column.bins.source
        if self.narrowed:
            return _binned(column, self._offsets(batch, [source], oddities)[0], source.origin)
        return _binned(column, self._numbers(batch, source.reader, oddities), 0.0)

    def _places(self, levels: Levels, j: int, oddities: Oddities | None) -> _Coded:
        column, count, kind = self.categorical[j], len(self.categorical[j].levels), levels.kind
        places = levels.positions_in(self._keys[j], self.exact_levels)
        if self.by_value and kind in (Kind.NUMBER, Kind.BOOLEAN) and (places == count).any():
            spelled = strings(column.levels).dictionary_encode()
            names = (
                Reading(kind, levels=True, gap_words=()).level_names(spelled).dictionary_decode()
            )
            places = np.where(places == count, levels.positions_in(names, exact=True), places)
        if oddities and (unknown := places == count).any():
            oddities.unseen[column.name] += int(np.count_nonzero(unknown[levels.codes]))
        return levels.codes, places

    def _unusable(self, batch: pa.Table, block: Block, gaps: dict[str, int]) -> Array | None:
        if self.missing == "error" and any(gaps.values()):
            raise CellError(
                next(name for name, count in gaps.items() if count),
                "has gaps, and --missing is error. Fill them, or fit with --missing skip or drop.",
            )
        if self.missing == "drop":
            unusable = np.logical_or.reduce(list(self._gaps(block)))
            for name in self.also_required:
                unusable |= read_gaps(batch, name)
            return unusable
        return np.logical_and.reduce(list(self._gaps(block))) if all(gaps.values()) else None

    def _gaps(self, block: Block) -> Iterator[Array]:
        yield from np.isnan(block.numbers).T
        yield from (block.codes == self.slots.gaps.astype(block.codes.dtype)).T

    @cached_property
    def _keys(self) -> list[pa.Array]:
        return [
            level_keys(strings(column.levels), self.exact_levels) for column in self.categorical
        ]


def _binned(column: CategoricalColumn, offsets: Array, origin: float) -> _Coded:
    assert column.bins
    bins = np.searchsorted(np.subtract(column.bins.edges, origin), offsets).astype(np.int32)
    bins[~np.isfinite(offsets)] = len(column.levels) + 1
    return bins, np.arange(len(column.levels) + 2)
