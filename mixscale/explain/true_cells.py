"""Getting each described column's true values, at the least cost.

Most columns are in the fit's blocks as they are. The others go into a second block beside it: those
that the method filled, capped or binned, and those that took no part.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.columns import CategoricalColumn, NumericColumn
from mixscale.blocks.encoding import Encoding
from mixscale.columns.cells import read_levels
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.schema import Field, Kind
from mixscale.explain.subjects import DAY, Category, Quantity, Subject
from mixscale.kernels.block import Block, Slots

FITTED, BESIDE = 0, 1
# float32 keeps about seven digits of a value's distance from its column's origin, and may round twice.
_NOISE = 2.5e-7
_POWERS = np.append(10.0 ** np.arange(309), np.inf)
# With an origin this many times a value, too few of its digits are left. That matters if the sample
# has this many such values, which could be a segment's own.
_FAR_ORIGIN, _SWAMPED_ROWS = 1e5, 5


class Home(NamedTuple):
    """Where a subject's cells are: in which of the two blocks, and in which of its columns."""

    block: int
    column: int
    # A value is origin + scale * cell. A code is the cell less `first_slot`.
    origin: float = 0.0
    scale: float = 1.0
    first_slot: int = 0
    # As in `Encoding`.
    narrowed: bool = False

    def values(self, cells: Array) -> Array:
        """Cells, or their means, in the user's units."""
        if self.block == BESIDE:
            return cells
        offsets = self.scale * cells.astype(np.float64)
        # Without the digits that are only noise, a 37 is 37 again and not 36.9999998.
        with np.errstate(all="ignore"):
            digits = -np.floor(np.log10(np.abs(offsets) * _NOISE)) - 1
            values, power = (
                self.origin + offsets,
                _POWERS.take(np.fmin(np.abs(digits), len(_POWERS) - 1).astype(np.intp)),
            )
            tidy = np.where(
                digits < 0, np.round(values / power) * power, np.round(values * power) / power
            )
        return np.where(np.isfinite(tidy), tidy, values)

    def cells(self, values: Array) -> Array:
        """Values as their block would hold them."""
        if self.block == BESIDE:
            return values
        offsets = values - self.origin
        offsets = offsets.astype(np.float32).astype(np.float64) if self.narrowed else offsets
        return (offsets * (1 / self.scale)).astype(np.float32).astype(np.float64)


@dataclass(frozen=True)
class Gatherer:
    """Finds the subjects' cells in a batch and its block."""

    subjects: tuple[Subject, ...]
    encoding: Encoding
    # The subjects that are read from the input. All others come out of the fit's blocks.
    read: frozenset[str]

    @classmethod
    def of(
        cls, subjects: Sequence[Subject], encoding: Encoding, sample: Block | None
    ) -> "Gatherer":
        """The `sample` of the fit's rows shows which columns lose digits. Without one, all are read."""
        encoded = {column.name: column for column in encoding.columns}
        if sample is None:
            return cls(tuple(subjects), encoding, frozenset(s.name for s in subjects))
        cells = dict(
            zip((column.name for column in encoding.numeric), sample.numbers.T, strict=True)
        )
        read = (
            s.name
            for s in subjects
            if s.outcome or not _survives(s, encoded[s.name], encoding.missing, cells.get(s.name))
        )
        return cls(tuple(subjects), encoding, frozenset(read))

    @property
    def fields(self) -> tuple[Field, ...]:
        """The input's columns that `beside` needs."""
        return tuple(subject.field for subject in self.subjects if subject.name in self.read)

    @cached_property
    def slots(self) -> tuple[Slots, Slots]:
        """Of the fit's block, and of the one beside it."""
        counts = tuple(len(s.levels) for s in self._aside if isinstance(s, Category))
        return self.encoding.slots, Slots(counts)

    @cached_property
    def homes(self) -> dict[str, Home]:
        """Each subject's home, by name."""
        homes = {
            c.name: Home(FITTED, j, c.origin, c.scale, narrowed=self.encoding.narrowed)
            for j, c in enumerate(self.encoding.numeric)
        }
        for j, column in enumerate(self.encoding.categorical):
            homes[column.name] = Home(FITTED, j, first_slot=int(self.slots[FITTED].starts[j]))
        for j, subject in enumerate(s for s in self._aside if isinstance(s, Quantity)):
            homes[subject.name] = Home(BESIDE, j)
        for j, category in enumerate(s for s in self._aside if isinstance(s, Category)):
            homes[category.name] = Home(BESIDE, j, first_slot=int(self.slots[BESIDE].starts[j]))
        return {subject.name: homes[subject.name] for subject in self.subjects}

    def beside(self, batch: pa.Table | None, block: Block, rows: Array | None = None) -> Block:
        """The second block, for all of the first one's rows or for the chosen `rows`."""
        in_batch: Array | slice = slice(None)
        if self.read and (rows is not None or len(block.skipped)):
            in_batch = block.positions()[slice(None) if rows is None else rows]
        block = block if rows is None else block.take(rows)
        levelled = len(self.slots[BESIDE].starts)
        numbers = np.empty((len(block), len(self._aside) - levelled))
        codes = np.empty((len(block), levelled), np.uint32)
        for subject in self._aside:
            home = self.homes[subject.name]
            read = subject.name in self.read
            cells = self._read(subject, batch, in_batch) if read else self._decoded(subject, block)
            if isinstance(subject, Quantity):
                numbers[:, home.column] = cells
            else:
                codes[:, home.column] = cells + home.first_slot
        return Block(numbers, codes, block.weights)

    def columns(self, blocks: tuple[Block, Block]) -> Iterator[Array]:
        """Each subject's values, with NaN for a gap, or its codes."""
        for subject in self.subjects:
            home = self.homes[subject.name]
            block = blocks[home.block]
            if isinstance(subject, Quantity):
                values = np.ascontiguousarray(home.values(block.numbers[:, home.column]))
                yield np.rint(values / DAY) * DAY if subject.kind == Kind.DATE else values
            else:
                yield block.codes[:, home.column].astype(np.intp) - home.first_slot

    @cached_property
    def _places(self) -> dict[str, int]:
        return {column.name: j for j, column in enumerate(self.encoding.columns)}

    @cached_property
    def _aside(self) -> list[Subject]:
        encoded = self.encoding.columns
        return [
            s
            for s in self.subjects
            if s.name in self.read or not _as_it_is(s, encoded[self._places[s.name]])
        ]

    @cached_property
    def _keys(self) -> dict[str, pa.Array]:
        categories = (s for s in self._aside if isinstance(s, Category))
        return {s.name: level_keys(strings(s.levels), s.exact) for s in categories}

    def _read(self, subject: Subject, batch: pa.Table, rows: Array | slice) -> Array:
        if isinstance(subject, Quantity):
            values = subject.reader.read(batch)[rows]
            return np.where(np.isinf(values), np.nan, values) if subject.has_infinities else values
        assert isinstance(subject, Category)
        levels = read_levels(batch, subject.name)
        return levels.positions_in(self._keys[subject.name], subject.exact)[levels.codes[rows]]

    def _decoded(self, subject: Subject, block: Block) -> Array:
        """A column that the block holds in another form, from which nothing is lost."""
        j, split = self._places[subject.name], len(self.encoding.numeric)
        if j < split:
            assert isinstance(subject, Category)
            column = self.encoding.numeric[j]
            ranks = np.rint(column.origin + column.scale * block.numbers[:, j])
            return np.where(np.isnan(ranks), subject.gap, ranks)
        # After the column's own levels come the one that stands for its gaps, if the method
        # made one, the rare levels and the gaps.
        gap_level = len(self.encoding.categorical[j - split].levels) - _level_count(subject)
        if isinstance(subject, Quantity):
            meanings = [subject.lowest, subject.highest, *[np.nan] * (gap_level + 2)]
        else:
            assert isinstance(subject, Category)
            count = len(subject.levels)
            meanings = [*range(count), *[subject.gap] * gap_level, count, subject.gap]
        before = np.zeros(self.encoding.slots.starts[j - split])
        return np.append(before, meanings).take(block.codes[:, j - split])


def _level_count(subject: Subject) -> int:
    return len(subject.levels) if isinstance(subject, Category) else 2


def _as_it_is(subject: Subject, column: NumericColumn | CategoricalColumn) -> bool:
    if isinstance(column, NumericColumn):
        return isinstance(subject, Quantity)
    return isinstance(subject, Category) and column.levels == subject.levels and not column.bins


def _survives(
    subject: Subject, column: NumericColumn | CategoricalColumn, missing: str, sampled: Array | None
) -> bool:
    """Whether a column's true cells can be had from its blocks, of which `sampled` has some."""
    if subject.has_gaps and missing in ("mean", "tree"):
        return False
    if isinstance(subject, Category) and subject.has_hidden_levels:
        return False
    if isinstance(column, CategoricalColumn):
        if column.bins is None:
            return True
        # Bins lose nothing where each value has one to itself.
        if isinstance(subject, Quantity):
            values = [subject.lowest, subject.highest] if subject.two_valued else []
        else:
            values = list(range(_level_count(subject)))
        bins = np.searchsorted(column.bins.edges, values).tolist()
        return bins == list(range(len(column.bins.edges) + 1))
    if not isinstance(subject, Quantity):
        return True
    assert sampled is not None
    sizes = np.abs(column.origin + column.scale * sampled.astype(np.float64))
    small = int(np.count_nonzero(_FAR_ORIGIN * np.maximum(sizes, 1) < abs(column.origin)))
    return column.reader.bounds is None and (subject.kind != Kind.NUMBER or small < _SWAMPED_ROWS)
