"""Intelligent Minkowski weighted k-means (de Amorim and Mirkin, 2012), for mixed columns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.kernels.costs import Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.method import SCALED, Method
from mixscale.settings import MethodSettings

# The constant added to each dispersion, as a share of an average cluster's in an average column.
# Without it, a column in which a cluster is pure would take all of that cluster's weight.
CONSTANT_SHARE = 0.1
_HIGHEST_POWER = 10


@dataclass(frozen=True)
class Weighted(Method):
    """Each cluster weighs its columns by how tight it is in them.

    A column of importance 2 counts as two copies of it. Simply doubling its term would not do: the
    learned weight would shrink to make up for it.
    """

    summary = "Each cluster learns its own column weights."
    options = {"p": 2.0, **SCALED}
    defaults = {"init": "anomalous"}

    @classmethod
    def check(cls, settings: MethodSettings) -> None:
        if not 1 < (settings.p or 2) <= _HIGHEST_POWER:
            raise InputError(
                f"--method weighted needs --p above 1 and at most {_HIGHEST_POWER}, not {settings.p:g}."
            )

    def _costs(self, totals: Totals) -> Costs:
        basis, p = self.basis, self.basis.p
        if totals.buckets:
            centres, norms = totals.buckets.centres(p, basis.means)
            numeric = (norms * basis.rates) ** p
        else:
            centres = totals.means(basis.means)
            numeric = totals.squares_about(centres) * basis.rates**2
        costs = basis.prototypes(centres, basis.modes(totals))
        categorical = basis.slots.by_column(totals.levels * costs.levels)
        constant = self._constant / len(centres)
        dispersions = np.hstack([numeric, categorical]) / self._importance + constant
        odds = (dispersions.min(axis=1, keepdims=True) / dispersions) ** (1 / (p - 1))
        weights = odds / (odds * self._importance).sum(axis=1, keepdims=True)
        split = len(basis.rates)
        return replace(
            costs,
            rates=costs.rates * weights[:, :split],
            levels=costs.levels * basis.slots.by_slot(weights[:, split:]) ** p,
            penalty=constant * float((weights**p * self._importance).sum()),
        )

    @property
    def needs_buckets(self) -> bool:
        return self.basis.p != 2 and len(self.basis.rates) > 0

    @cached_property
    def _constant(self) -> float:
        basis = self.basis
        numeric = (basis.rates * np.sqrt(basis.variances)) ** basis.p
        categorical = (basis.table_centre().levels * basis.frequencies).sum()
        typical = (math.fsum(numeric) + float(categorical)) / self._importance.sum()
        return float(CONSTANT_SHARE * basis.weight * typical)

    @cached_property
    def _importance(self) -> Array:
        return np.append(self.basis.numeric_importance, self.basis.level_importance)
