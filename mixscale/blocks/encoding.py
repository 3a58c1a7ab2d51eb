"""From Arrow batches to blocks. Fitting and predicting share this."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.columns import CategoricalColumn, NumericColumn
from mixscale.blocks.drafts import Draft
from mixscale.blocks.level_slots import LevelSlots
from mixscale.blocks.unfilled import Unfilled
from mixscale.columns.bands import LevelBand, bands_of, read_level_bands, read_number_band
from mixscale.columns.cells import CellError, read_gaps, read_row_weights
from mixscale.columns.schema import Field
from mixscale.filling.constants import Constants
from mixscale.filling.donors import Donors
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.write_cells import put_offsets
from mixscale.table.table import Partition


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

    def count_numbers(
        self, batch: pa.Table, columns: Sequence[NumericColumn], values: Array
    ) -> None:
        """Count the infinities, and the levels outside their order, among `values[column, row]`."""
        infinite = np.logical_or.reduce(np.isinf(values), axis=1)
        for column, own, any_infinite in zip(columns, values, infinite, strict=True):
            if column.reader.order is not None:
                self.unseen[column.name] += int(
                    (np.isnan(own) & ~read_gaps(batch, column.name)).sum()
                )
            elif any_infinite:
                self.infinite[column.name] += int(np.count_nonzero(np.isinf(own)))

    def count_unseen(self, band: LevelBand, unknown: Array) -> None:
        """Count the cells at the band's places that are `unknown`."""
        for j in np.unique(band.owners()[unknown]):
            cells = unknown[band.starts[j] :][band.codes[j]]
            self.unseen[band.columns[j]] += int(np.count_nonzero(cells))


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

    def finished(self, drafts: Sequence[Draft]) -> list[Block]:
        """The blocks that `read` would give for the drafts' rows. They share no memory with the drafts.

        Each draft has the same rows, and a share of the columns.
        """
        first, binned = drafts[0], {source.name: j for j, source in self._binned}
        # The kernels check no bounds.
        assert all(draft.sizes == first.sizes for draft in drafts)
        unfilled = self._unfilled(first.sizes, first.weights, first.first_row)
        places = {column.name: j for j, column in enumerate(self.numeric)}
        for draft in drafts:
            columns = np.array([places.get(name, -1) for name in draft.numeric], np.intp)
            unfilled.put_numbers(draft.offsets, columns, *self._standards)
            for band in draft.levels():
                self._put_levels(band, unfilled, None)
            for name, offsets in zip(draft.numeric, draft.offsets, strict=True):
                if name in binned:
                    unfilled.put_bins(offsets, binned[name], self._edges(binned[name]))
        return [
            self._usable(block, self._by_name(gaps), None)
            for block, gaps in zip(unfilled.blocks, unfilled.gaps, strict=True)
        ]

    def _encode(self, batch: pa.Table, first_row: int, oddities: Oddities | None) -> Block:
        rows, weights = batch.num_rows, read_row_weights(batch, self.row_weight)
        unfilled = self._unfilled([rows], np.empty(0) if weights is None else weights, first_row)
        for band in bands_of(len(self.numeric), rows):
            values = self._numbers(batch, self.numeric[band], oddities)
            unfilled.put_numbers(values, np.arange(band.start, band.stop), *self._standards)
        names = [column.name for column in self.categorical if not column.bins]
        for levels in read_level_bands(batch, names):
            self._put_levels(levels, unfilled, oddities)
        for j, source in self._binned:
            unfilled.put_bins(self._numbers(batch, [source], oddities)[0], j, self._edges(j))
        gaps = self._by_name(unfilled.gaps[0])
        if oddities:
            oddities.gaps.update(gaps)
        return self._usable(unfilled.blocks[0], gaps, batch)

    def _unfilled(self, sizes: Sequence[int], weights: Array, first_row: int) -> Unfilled:
        return Unfilled(sizes, len(self.numeric), self.slots, weights, first_row)

    def _by_name(self, counts: Array) -> dict[str, int]:
        return dict(zip((column.name for column in self.columns), counts.tolist(), strict=True))

    def _numbers(
        self, batch: pa.Table, columns: Sequence[NumericColumn], oddities: Oddities | None
    ) -> Array:
        """The columns' values as [column, row]; their offsets, if numbers are `narrowed`."""
        values = read_number_band(batch, [column.reader for column in columns], strict=False)
        if oddities:
            oddities.count_numbers(batch, columns, values)
        if not self.narrowed:
            return values
        offsets = np.empty(values.shape, np.float32)
        put_offsets(values, np.array([column.origin for column in columns], float), offsets)
        return offsets

    def _put_levels(self, band: LevelBand, unfilled: Unfilled, oddities: Oddities | None) -> None:
        columns = self._level_slots.columns_of(band)
        if columns.max() < 0:
            return
        slots = self._level_slots.slots_of(band)
        unfilled.put_levels(band, columns, slots)
        if oddities:
            oddities.count_unseen(band, slots == self.slots.rare[columns[band.owners()]])

    def _edges(self, j: int) -> Array:
        """The edges of a column's bins, in the units that `_numbers` gives."""
        bins = self.categorical[j].bins
        assert bins
        return np.subtract(bins.edges, bins.source.origin if self.narrowed else 0.0)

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
    def _standards(self) -> tuple[Array, Array]:
        """What is taken off each numeric column, and what it is then divided by."""
        origins = [0.0 if self.narrowed else column.origin for column in self.numeric]
        return np.array(origins, float), np.array([column.scale for column in self.numeric], float)

    @cached_property
    def _binned(self) -> list[tuple[int, NumericColumn]]:
        return [(j, column.bins.source) for j, column in enumerate(self.categorical) if column.bins]

    @cached_property
    def _level_slots(self) -> LevelSlots:
        return LevelSlots(self.categorical, self.slots, self.exact_levels, self.by_value)
