"""k-prototypes (Huang, 1998) under the normalisation of Suarez-Alvarez et al. (2012)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.method import SCALED, Method, OnRise

_PAIR_CELLS = 2**22


@dataclass(frozen=True)
class Prototypes(Method):
    """A centre is a Minkowski centre in each numeric column and a mode in each categorical one."""

    summary = "Means and modes, with every column weighted fairly."
    options = {"p": 2.0, **SCALED}
    centres_are_rows = True

    # What multiplies the numeric and the categorical metric at p = inf.
    parts: tuple[float, float] = (1.0, 1.0)

    def _costs(self, totals: Totals) -> Costs:
        costs = self.basis.prototypes(self._centres(totals), self.basis.modes(totals))
        numeric, categorical = self.parts
        return replace(costs, rates=costs.rates * numeric, levels=costs.levels * categorical**2)

    def _centres(self, totals: Totals) -> Array:
        if totals.buckets:
            return totals.buckets.centres(self.basis.p, self.basis.means)[0]
        return totals.means(self.basis.means)

    @property
    def needs_buckets(self) -> bool:
        return self.basis.p not in (2, math.inf) and len(self.basis.rates) > 0

    @property
    def only_centres_move(self) -> bool:
        return self.basis.p == 2 and not self.soft and len(self.basis.rates) > 0

    @property
    def on_rise(self) -> OnRise:
        # At p = inf no centre is known to be best. Means and modes are tried, and kept if they help.
        return OnRise.STOP if math.isinf(self.basis.p) else OnRise.CARRY_ON

    def calibrated(self, sample: Block) -> Self:
        """At p = inf, scale each of the two metrics to a mean over pairs of its number of columns."""
        basis = self.basis
        if math.isfinite(basis.p) or self.settings.scale != "statistical":
            return self
        rng, weights = np.random.default_rng([self.settings.seed, 1]), sample.row_weights()
        pairs = rng.choice(
            len(sample), (2, _PAIR_CELLS // max(basis.columns, 16)), p=weights / weights.sum()
        )
        first, second = sample.take(pairs[0]), sample.take(pairs[1])
        differences = np.nan_to_num(np.abs(first.numbers - second.numbers)) * basis.rates
        seen = basis.slots.observed[first.codes] & basis.slots.observed[second.codes]
        differ = seen & ((first.codes != second.codes) | (first.codes == basis.slots.rare))
        means = (
            differences.max(axis=1, initial=0).mean(),
            np.sqrt((differ * basis.mismatch).sum(axis=1)).mean(),
        )
        counts = basis.numeric_importance.sum(), basis.level_importance.sum()
        numeric, categorical = (
            float(n / mean) if mean else 1.0 for n, mean in zip(counts, means, strict=True)
        )
        return replace(self, parts=(numeric, categorical))
