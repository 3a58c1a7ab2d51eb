"""Drawing the rows that a guide learns from, with their outcomes."""

import math
import operator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns.cells import NumberReader, read_levels
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.schema import Field
from mixscale.errors import InputError, counted
from mixscale.kernels.block import Block
from mixscale.kernels.draws import rows_drawn, stream_key
from mixscale.parallel.rows import BlockSource, TableRows
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.profile import profile_table
from mixscale.settings import MethodSettings
from mixscale.table.table import Partition

MOST_ROWS = 2**15
_MOST_CELLS = 2**22
_FEWEST_ROWS = 20
_MOST_LEVELS = 20


@dataclass(frozen=True)
class _Amount:
    """An outcome that is a number, a time or a rank."""

    reader: NumberReader
    # A value from the thick of the column, and the root of the mean squared distance from it.
    # The mean would not do: one wild cell would leave the others no digits to differ in.
    origin: float
    scale: float

    def read(self, batch: pa.Table) -> Array:
        values = (self.reader.read(batch) - self.origin) / self.scale
        return np.where(np.isfinite(values), values, np.nan)

    def rarity(self, values: Array) -> Array:
        return values**2

    def targets(self, values: Array) -> Array:
        return values[:, None]


@dataclass(frozen=True)
class _Level:
    """An outcome that is one of a few levels."""

    name: str
    levels: tuple[str, ...]
    shares: Array
    exact: bool

    def read(self, batch: pa.Table) -> Array:
        cells = read_levels(batch, self.name)
        places = cells.positions_in(level_keys(strings(self.levels), self.exact), self.exact)
        return np.where(places < len(self.levels), places, np.nan)[cells.codes]

    def rarity(self, values: Array) -> Array:
        return 1 / (len(self.levels) * self.shares[values.astype(np.intp)])

    def targets(self, values: Array) -> Array:
        return (values[:, None] == np.arange(len(self.levels))).astype(np.float64)


class Outcome(NamedTuple):
    """The column that guides a fit."""

    field: Field
    # `read` gives a value for each row, or NaN. `rarity` averages 1 over the table's values.
    cells: _Amount | _Level
    # The rows that have a value, and their weight.
    rows: int
    weight: float


class OutcomeRows(NamedTuple):
    """Rows that have the outcome, and whether they are only a sample of those."""

    rows: Block
    # [row, target]: the number, or an indicator for each level.
    targets: Array
    sampled: bool


def profile_outcome(job: Session, name: str) -> Outcome:
    """Read the outcome once, and refuse one that cannot guide."""
    table, roles = job.table, job.settings.roles
    field = table.field(name, "--guide")
    alone = replace(roles, columns=[name], ignore=(), profile=(), label=None, weight={})
    profiled = profile_table(table, alone, MethodSettings(), job.runner)
    where = f"column {name!r} in {table.name}"
    if not profiled.used():
        reason = profiled.choices[name].reason
        raise InputError(f"{where} cannot guide, as it is {reason}. Choose another --guide.")
    if name in profiled.readers:
        numbers = profiled.raw.numbers[name]
        origin, moments = numbers.typical or 0.0, numbers.moments
        scale = math.hypot(moments.variance**0.5, moments.mean - origin)
        amount = _Amount(profiled.readers[name], origin, scale)
        outcome = Outcome(field, amount, moments.observed, moments.weight)
    else:
        levels, summary = profiled.levels[name], profiled.raw.levels[name]
        if len(levels.names) > _MOST_LEVELS:
            raise InputError(
                f"{where} has {len(levels.names):,} levels, and a guide can have {_MOST_LEVELS}. "
                "Join some of them, or name it in --numeric or --ordinal if they have an order."
            )
        level = _Level(name, levels.names, levels.shares, roles.exact_levels)
        outcome = Outcome(field, level, summary.observed, summary.weight)
    return outcome


def draw_examples(job: Session, outcome: Outcome, rows: TableRows) -> OutcomeRows:
    """Read the outcome beside the table's blocks.

    Of many rows a sample is drawn. Half of a row's chance follows the rarity of its outcome, so that
    an event in one row of a thousand is still well known, and the rows' weights make up for that.
    """
    most = min(MOST_ROWS, _MOST_CELLS // len(rows.source.encoding.columns))
    rate = np.inf if outcome.rows <= most else most / outcome.weight
    task = _Drawer(rows.source, outcome, rate, stream_key(job.settings.seed, "guide"))
    blocks, values = zip(
        *job.runner.fold("Reading the guide", task, rows.partitions, operator.add), strict=True
    )
    drawn = Block.joined(blocks)
    if len(drawn) < _FEWEST_ROWS:
        raise InputError(
            f"column {outcome.field.name!r} in {job.table.name} has a value in "
            f"{counted(len(drawn), 'usable row')}, and a guide needs {_FEWEST_ROWS}. "
            "Pass it as --profile instead."
        )
    return OutcomeRows(drawn, outcome.cells.targets(np.concatenate(values)), outcome.rows > most)


@dataclass(frozen=True)
class _Drawer:
    """The task that draws from one partition."""

    source: BlockSource
    outcome: Outcome
    # The chance of a row of weight 1 with an ordinary outcome.
    rate: float
    key: np.uint64

    def __call__(self, partition: Partition) -> list[tuple[Block, Array]]:
        batches = partition.read([self.outcome.field])
        with partition.blamed():
            pairs = zip(self.source.blocks(partition), batches, strict=True)
            return [self._drawn(block, batch) for block, batch in pairs]

    def _drawn(self, block: Block, batch: pa.Table) -> tuple[Block, Array]:
        cells, weights = self.outcome.cells, block.row_weights()
        values = cells.read(batch)[block.positions()]
        known = ~np.isnan(values) & (weights > 0)
        chances = np.zeros(len(block))
        chances[known] = self.rate * weights[known] * (1 + cells.rarity(values[known])) / 2
        chosen = rows_drawn(self.key, block, chances)[0]
        drawn = replace(
            block.take(chosen), weights=weights[chosen] / np.minimum(chances[chosen], 1)
        )
        return drawn, values[chosen]
