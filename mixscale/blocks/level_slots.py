"""Finding the slots of a batch's levels, for a band of columns at a time."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.arrays import Array
from mixscale.blocks.columns import CategoricalColumn
from mixscale.columns.bands import LevelBand
from mixscale.columns.cells import to_numpy
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.reading import Reading
from mixscale.kernels.block import Slots


class LevelSlots:
    """The levels of a model's columns, laid out to be looked up by name."""

    def __init__(
        self, columns: Sequence[CategoricalColumn], slots: Slots, exact: bool, by_value: bool
    ) -> None:
        """`exact` and `by_value` say which names match, as in `Encoding`."""
        self._columns, self._slots, self._exact, self._by_value = columns, slots, exact, by_value
        self._places = {column.name: j for j, column in enumerate(columns) if not column.bins}
        self._keys = level_keys(strings([name for c in columns for name in c.levels]), exact)
        # By key: its slot. By column: its first key, and then the number of all.
        self._named = np.flatnonzero(slots.named)
        self._firsts = np.cumsum([0, *slots.level_counts])
        self._tables: dict[tuple[int, int], tuple[pa.Array, Array, Array]] = {}

    def columns_of(self, band: LevelBand) -> Array:
        """Each column's place in a block, or -1 if it has none."""
        return np.array([self._places.get(name, -1) for name in band.columns])

    def slots_of(self, band: LevelBand) -> Array:
        """The slot of each place of a band. Those of a column that blocks lack mean nothing."""
        columns = self.columns_of(band)
        used = columns[columns >= 0]
        keys, known, named = self._table(int(used.min()), int(used.max()))
        asked = pc.index_in(level_keys(band.names, self._exact), value_set=keys)
        owners = np.maximum(columns, 0)[band.owners()]
        asked = owners * (len(keys) + 1) + band.by_place(to_numpy(asked, len(keys)), len(keys))
        nearest = np.searchsorted(known, asked)
        slots = np.where(known[nearest] == asked, named[nearest], self._slots.rare[owners])
        slots = np.where(band.blank(), self._slots.gaps[owners], slots)
        if self._by_value:
            self._match_by_value(band, columns, slots)
        return slots.astype(self._slots.dtype)

    def _table(self, first: int, last: int) -> tuple[pa.Array, Array, Array]:
        """The keys of a run of columns, a number for each of their levels in rising order, and its slot.

        Several columns can have one key, so the number is made of the column and the key's first place.
        """
        if (first, last) not in self._tables:
            start, end = self._firsts[first], self._firsts[last + 1]
            keys, named = self._keys.slice(start, end - start), self._named[start:end]
            places = to_numpy(pc.index_in(keys, value_set=keys))
            known = self._slots.columns[named] * (len(keys) + 1) + places
            order = np.argsort(known, kind="stable")
            # A last entry that nothing matches ends every search.
            self._tables[first, last] = (
                keys,
                np.append(known[order], 2**62),
                np.append(named[order], 0),
            )
        return self._tables[first, last]

    def _match_by_value(self, band: LevelBand, columns: Array, slots: Array) -> None:
        """Let a number or a boolean that matched no level match one that spells it otherwise."""
        for j, (column, start) in enumerate(
            zip(columns.tolist(), band.starts.tolist(), strict=True)
        ):
            if column < 0 or (kind := band.kinds[j]) not in (Kind.NUMBER, Kind.BOOLEAN):
                continue
            own = slots[start : start + band.counts[j] + 1]
            if (unknown := own == self._slots.rare[column]).any():
                spelled = strings(self._columns[column].levels).dictionary_encode()
                names = Reading(kind, levels=True, gap_words=()).level_names(spelled)
                places = band.column(j).positions_in(names.dictionary_decode(), exact=True)
                own[unknown] = self._slots.starts[column] + places[unknown]
