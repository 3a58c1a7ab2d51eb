"""Clustering by Gower's (1971) distance."""

from dataclasses import dataclass, replace

from mixscale.kernels.costs import Averaging, Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.method import SCALED, Method, OnRise


@dataclass(frozen=True)
class GowerMethod(Method):
    """The distance is the weighted mean of the observed columns' absolute differences."""

    summary = "Means and modes under Gower's distance."
    options = {**SCALED, "scale": "zscore"}
    power = 1.0
    unit_ranks = True
    centres_are_rows = True

    def _costs(self, totals: Totals) -> Costs:
        basis = self.basis
        costs = basis.prototypes(totals.means(basis.means), basis.modes(totals))
        by_slot = basis.slots.by_slot(basis.level_importance) * ~basis.slots.observed
        return replace(costs, averaging=Averaging(basis.numeric_importance, by_slot))

    @property
    def on_rise(self) -> OnRise:
        # A mean does not minimise absolute differences.
        return OnRise.REMEMBER_BEST
