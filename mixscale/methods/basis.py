"""What a method may know of the whole table: its columns' weights and distributions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.totals import Totals


@dataclass(frozen=True)
class Basis:
    """Numeric figures are in a block's standardised units."""

    p: float
    # The rows' total weight, and the weight of one row.
    weight: float
    one_row: float

    # By numeric column. A column's term is (rate * |difference|) ** p.
    rates: Array
    numeric_importance: Array
    means: Array
    variances: Array
    scales: Array

    # By categorical column. `mismatch` is what two different levels cost.
    slots: Slots
    mismatch: Array
    level_importance: Array
    # The weight of the cells that are not gaps.
    level_weight: Array
    # By slot: each level's share of its column's observed cells.
    frequencies: Array
    # How many of the columns only repeat others, where the method has looked for that.
    repeats: float = 0.0
    # The numeric columns that keep their whole weight, whatever repeats them.
    unshared: tuple[int, ...] = ()

    @property
    def columns(self) -> int:
        return len(self.rates) + len(self.mismatch)

    def level_frequencies(self, totals: Totals) -> Array:
        """Each cluster's shares of the levels; the table's, where it has only gaps."""
        counts = totals.levels * self.slots.observed
        seen = self.slots.by_slot(self.slots.by_column(counts))
        shares = np.tile(self.frequencies, (len(counts), 1))
        return np.divide(counts, seen, out=shares, where=seen > 0)

    def modes(self, totals: Totals) -> Array:
        """Each cluster's commonest level in each column, as a slot."""
        return self.slots.commonest(self.level_frequencies(totals))

    def mismatches(self, modes: Array) -> Array:
        """The cost of each slot against each cluster's modes."""
        costs = np.empty((len(modes), len(self.slots)))
        costs[:] = self.slots.observed * self.slots.by_slot(self.mismatch)
        costs[np.arange(len(modes))[:, None], modes] = 0
        return costs

    def prototypes(self, centres: Array, modes: Array, p: float | None = None) -> Costs:
        """The k-prototypes costs of these centres and modes."""
        rates = self.rates[None].repeat(len(centres), axis=0)
        return Costs(centres, rates, self.mismatches(modes), p or self.p)

    def around(self, rows: Block) -> Costs:
        """Costs with a centre on each row, for choosing starts. Gaps take the table's centre."""
        centres = np.where(np.isnan(rows.numbers), self.means, rows.numbers)
        modes = np.where(rows.codes == self.slots.gaps, self._table_modes, rows.codes)
        return self.prototypes(centres, modes, self.start_power)

    def table_centre(self) -> Costs:
        """Costs with one centre: the whole table's means and modes."""
        return self.prototypes(self.means[None], self._table_modes[None], self.start_power)

    @cached_property
    def _table_modes(self) -> Array:
        return self.slots.commonest(self.frequencies)

    @property
    def start_power(self) -> float:
        """Above 4, drawing starts in proportion to cost would draw nothing but outliers."""
        return self.p if self.p <= 4 else 2.0
