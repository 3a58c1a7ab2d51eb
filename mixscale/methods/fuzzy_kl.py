"""Fuzzy k-means with the Kullback-Leibler divergence."""

from dataclasses import dataclass

import numpy as np

from mixscale.kernels.costs import Averaging, Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.method import Method

# The share of each centre that is the whole table's distribution, so that no divergence is infinite.
SMOOTHING = 1e-6


@dataclass(frozen=True)
class FuzzyKl(Method):
    """Rows and centres are distributions over the levels of all columns."""

    summary = "Fuzzy memberships by Kullback-Leibler divergence."
    always_soft = True
    options = {"bins": 5}
    defaults = {"fuzziness": 1.2}

    def _costs(self, totals: Totals) -> Costs:
        basis, slots = self.basis, self.basis.slots
        importance = slots.by_slot(basis.level_importance) * slots.observed
        mass = totals.levels * importance
        table = basis.frequencies * importance / basis.level_importance.sum()
        centres = mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
        centres = (1 - SMOOTHING) * centres + SMOOTHING * table
        # A level that the table never had costs the same in every cluster.
        ratios = np.divide(
            importance, centres, out=np.full(mass.shape, 1 / SMOOTHING), where=table > 0
        )
        none = np.empty((len(mass), 0))
        return Costs(
            none,
            none,
            importance * np.log(ratios),
            averaging=Averaging(
                np.empty(0),
                slots.by_slot(basis.level_importance) * ~slots.observed,
                divergence=True,
            ),
            unit=1 / float((basis.level_weight * basis.level_importance).sum()),
        )
