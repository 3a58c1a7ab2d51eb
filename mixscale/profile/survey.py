"""The task that summarises one partition's columns."""

import functools
import importlib
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns.cells import (
    BatchCells,
    Levels,
    NumberReader,
    from_numpy,
    read_gaps,
    read_levels,
    read_row_weights,
)
from mixscale.columns.level_names import remembering_short_lists
from mixscale.columns.schema import Field
from mixscale.profile.distribution import Distribution
from mixscale.profile.statistics import (
    FEW_VALUES,
    LevelSummary,
    NumberSummary,
    levels_to_track,
    smallest_hashes,
)
from mixscale.table.table import Partition

_PROBED_ROWS = 4096
_FEW_LEVELS = 100


@dataclass(frozen=True)
class Profile:
    """The summaries of the rows that count: those with weight, and complete if that was asked."""

    rows: int
    weight: float
    numbers: dict[str, NumberSummary]
    levels: dict[str, LevelSummary]

    def merge(self, other: "Profile") -> "Profile":
        if not self.rows or not other.rows:
            return self if self.rows else other
        return Profile(
            self.rows + other.rows,
            self.weight + other.weight,
            {name: mine.merge(other.numbers[name]) for name, mine in self.numbers.items()},
            {name: mine.merge(other.levels[name]) for name, mine in self.levels.items()},
        )


@dataclass(frozen=True)
class Survey:
    """What to summarise, and how."""

    fields: tuple[Field, ...]
    numbers: tuple[NumberReader, ...]
    levels: tuple[str, ...]
    engine: str
    row_weight: str | None = None
    # Only rows that have all of these columns count.
    required: tuple[str, ...] = ()
    distributions: bool = False

    def __call__(self, partition: Partition) -> Profile:
        return functools.reduce(Profile.merge, (found for found, _ in self.batches(partition)))

    def batches(self, partition: Partition) -> Iterator[tuple[Profile, BatchCells]]:
        """Each batch's profile, and the cells that it was made from."""
        return ((self._summarise(cells, counts), cells) for cells, counts in self._read(partition))

    def first_typical_values(self, partition: Partition) -> dict[str, float | None]:
        """What the first batch's profile would give, at the cost of its numbers alone."""
        wanted = {self.row_weight, *self.required, *(reader.name for reader in self.numbers)}
        fields = tuple(field for field in self.fields if field.name in wanted)
        if not fields:
            return {}
        with closing(replace(self, fields=fields, levels=())._read(partition)) as batches:
            cells, counts = next(batches)
        rows = slice(None) if counts is None else counts
        counted = {name: values[rows] for name, values in cells.numbers.items()}
        return {
            name: _middle(_probe(values[np.isfinite(values)])) for name, values in counted.items()
        }

    def _read(self, partition: Partition) -> Generator[tuple[BatchCells, Array | None]]:
        with partition.blamed():
            for batch in partition.read(self.fields):
                weights = read_row_weights(batch, self.row_weight)
                gaps = [read_gaps(batch, name) for name in self.required]
                counts = ~np.logical_or.reduce(gaps) if gaps else None
                if weights is not None:
                    counts = weights > 0 if counts is None else counts & (weights > 0)
                numbers = {reader.name: reader.read(batch) for reader in self.numbers}
                levels = {name: read_levels(batch, name, narrow=True) for name in self.levels}
                yield BatchCells(batch.num_rows, numbers, levels, weights), counts

    def _summarise(self, cells: BatchCells, counts: Array | None) -> Profile:
        """`counts` says which rows count, unless all do."""
        engine = importlib.import_module(f"mixscale.profile.with_{self.engine}")
        rows = slice(None) if counts is None or counts.all() else counts
        total = cells.rows if counts is None else int(counts.sum())
        if not total:
            return Profile(0, 0.0, {}, {})
        weights = None if cells.weights is None else cells.weights[rows]
        numbers = {
            name: self._numbers(engine, values[rows], weights)
            for name, values in cells.numbers.items()
        }
        levels = {name: _levels(engine, own, rows, weights) for name, own in cells.levels.items()}
        return Profile(total, float(total if weights is None else weights.sum()), numbers, levels)

    def _numbers(self, engine: ModuleType, values: Array, weights: Array | None) -> NumberSummary:
        moments = engine.moments(values, weights)
        if moments.gaps:
            finite = np.isfinite(values)
            values, weights = values[finite], None if weights is None else weights[finite]
        probe = _probe(values)
        distinct = probe[np.append(True, probe[1:] != probe[:-1])[: len(probe)]]
        return NumberSummary(
            moments,
            typical=_middle(probe),
            probed=frozenset(distinct[: FEW_VALUES + 1].tolist()),
            whole=bool(np.all(distinct == np.floor(distinct))),
            repeats=len(distinct) < len(probe),
            distribution=Distribution.of(values, weights) if self.distributions else None,
        )


def _probe(values: Array) -> Array:
    return np.sort(values[:: len(values) // _PROBED_ROWS + 1])


def _middle(probe: Array) -> float | None:
    return float(probe[len(probe) // 2]) if len(probe) else None


def _levels(
    engine: ModuleType, levels: Levels, rows: Array | slice, weights: Array | None
) -> LevelSummary:
    table = engine.frequencies(levels.codes[rows], weights)
    seen = ~levels.blank()[table.codes]
    codes, totals = table.codes[seen], table.weights[seen]
    sketch = {}
    tracked = levels_to_track(levels.names.nbytes / max(len(levels.names), 1))
    if len(codes) > tracked:
        sketch["hashes"] = smallest_hashes(levels.names.take(from_numpy(codes)))
        commonest = np.argsort(-totals, kind="stable")[:tracked]
        codes, totals = codes[commonest], totals[commonest]
    by_name: dict[str, float] = {}
    for level, total in zip(_names_of(levels.names, codes), totals.tolist(), strict=True):
        by_name[level] = by_name.get(level, 0.0) + total
    return LevelSummary(
        by_name,
        observed=int(table.rows[seen].sum()),
        gaps=int(table.rows[~seen].sum()),
        weight=float(table.weights[seen].sum()),
        self_pairs=float(table.self_pairs[seen].sum()),
        **sketch,
    )


def _names_of(names: pa.Array, codes: Array) -> list[str]:
    if len(names) > _FEW_LEVELS:
        return names.take(from_numpy(codes)).to_pylist()
    listed = _as_list(names)
    return [listed[code] for code in codes.tolist()]


@remembering_short_lists
def _as_list(names: pa.Array) -> list[str]:
    return names.to_pylist()
