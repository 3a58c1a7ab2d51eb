"""The task that summarises one partition's columns."""

import functools
import importlib
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns.bands import (
    BatchCells,
    LevelBand,
    bands_of,
    read_level_bands,
    read_number_band,
)
from mixscale.columns.cells import NumberReader, read_gaps, read_row_weights
from mixscale.columns.schema import Field
from mixscale.profile.statistics import LevelSummary, NumberSummary
from mixscale.profile.survey_levels import summarise_levels
from mixscale.profile.survey_numbers import summarise_numbers, typical_values
from mixscale.table.table import Partition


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

    def beside(self, other: "Profile") -> "Profile":
        """These columns, and then the other's, which has the same rows."""
        return replace(
            self, numbers=self.numbers | other.numbers, levels=self.levels | other.levels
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
        with partition.blamed():
            batches = partition.read(self.fields)
            return functools.reduce(Profile.merge, (self.of(batch)[0] for batch in batches))

    def of(self, batch: pa.Table) -> tuple[Profile, BatchCells]:
        """A batch's profile, and the cells that it was made from."""
        cells, counts = self._read(batch)
        return self._summarise(cells, counts), cells

    def only(self, names: Collection[str]) -> "Survey":
        """The survey of these columns alone. The same rows count."""
        wanted = {self.row_weight, *self.required, *names}
        return replace(
            self,
            fields=tuple(field for field in self.fields if field.name in wanted),
            numbers=tuple(reader for reader in self.numbers if reader.name in names),
            levels=tuple(name for name in self.levels if name in names),
        )

    def first_typical_values(self, partition: Partition) -> dict[str, float | None]:
        """What the first batch's profile would give, at the cost of its numbers alone."""
        if not self.numbers:
            return {}
        numbers = replace(self.only({reader.name for reader in self.numbers}), levels=())
        with partition.blamed():
            cells, counts = numbers._read(next(partition.read(numbers.fields)))
        rows = slice(None) if counts is None else counts
        return {
            name: typical
            for names, values in cells.numbers.items()
            for name, typical in zip(names, typical_values(values[:, rows]), strict=True)
        }

    def _read(self, batch: pa.Table) -> tuple[BatchCells, Array | None]:
        """The cells, and which rows count unless all do."""
        weights = read_row_weights(batch, self.row_weight)
        gaps = [read_gaps(batch, name) for name in self.required]
        counts = ~np.logical_or.reduce(gaps) if gaps else None
        if weights is not None:
            counts = weights > 0 if counts is None else counts & (weights > 0)
        return BatchCells(
            batch.num_rows, self._numbers(batch), self._levels(batch), weights
        ), counts

    def _numbers(self, batch: pa.Table) -> dict[tuple[str, ...], Array]:
        bands = (self.numbers[band] for band in bands_of(len(self.numbers), batch.num_rows))
        return {
            tuple(r.name for r in readers): read_number_band(batch, readers) for readers in bands
        }

    def _levels(self, batch: pa.Table) -> list[LevelBand]:
        """Ordered levels, which are also read as numbers, get bands of their own."""
        ordered = {reader.name for reader in self.numbers}
        groups = (
            [name for name in self.levels if (name in ordered) == own] for own in (False, True)
        )
        return [band for names in groups for band in read_level_bands(batch, names)]

    def _summarise(self, cells: BatchCells, counts: Array | None) -> Profile:
        """`counts` says which rows count, unless all do."""
        engine = importlib.import_module(f"mixscale.profile.with_{self.engine}")
        rows = slice(None) if counts is None or counts.all() else counts
        total = cells.rows if counts is None else int(counts.sum())
        if not total:
            return Profile(0, 0.0, {}, {})
        weights = None if cells.weights is None else cells.weights[rows]
        numbers: dict[str, NumberSummary] = {}
        for names, values in cells.numbers.items():
            found = summarise_numbers(engine, values[:, rows], weights, self.distributions)
            numbers.update(zip(names, found, strict=True))
        levels: dict[str, LevelSummary] = {}
        for band in cells.levels:
            levels.update(
                zip(band.columns, summarise_levels(engine, band, rows, weights), strict=True)
            )
        levels = {name: levels[name] for name in self.levels}
        return Profile(total, float(total if weights is None else weights.sum()), numbers, levels)
