"""Latent classes, fitted by EM."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.basis import Basis
from mixscale.methods.method import Method

# No variance falls below this share of its column's, or a spike of equal values would take over.
VARIANCE_FLOOR = 0.3


@dataclass(frozen=True)
class MixtureMethod(Method):
    """A cluster is a weight, a Gaussian for each numeric column and a distribution for each other.

    A cost is a negative log-likelihood, in which a column's importance is its exponent.
    """

    summary = "Latent classes, with probabilities."
    always_soft = True

    def _costs(self, totals: Totals) -> Costs:
        basis = self.basis
        centres = totals.means(basis.means)
        variances = np.maximum(self._variances(totals, centres), self._variance_floors)
        levels = self._level_costs(totals)
        normalisers = np.log(2 * np.pi * variances) / 2
        if self.settings.fuzziness:
            # Fuzzy k-partition has no cluster weights, and needs costs that are never negative.
            bias, penalty = np.zeros(len(centres)), 0.0
        else:
            normalisers += np.log(basis.scales)
            bias = -np.log(self._shares(totals))
            penalty = float((self._level_prior * levels).sum())
        normalisers *= basis.numeric_importance
        return Costs(
            centres,
            np.sqrt(basis.numeric_importance / (2 * variances)),
            levels,
            bias=bias + normalisers.sum(axis=1),
            gaps=-normalisers if len(basis.rates) else None,
            posterior=True,
            penalty=penalty,
        )

    def _shares(self, totals: Totals) -> Array:
        """Each cluster's chance, before a row's cells are seen."""
        return np.maximum(totals.sizes / totals.sizes.sum(), 1e-300)

    def _variances(self, totals: Totals, centres: Array) -> Array:
        variances = self.basis.variances[None].repeat(len(centres), axis=0)
        squares, observed = totals.squares_about(centres), totals.observed
        return np.divide(squares, observed, out=variances, where=observed > 0)

    @cached_property
    def _level_prior(self) -> Array:
        return _prior(self.basis)

    @cached_property
    def _variance_floors(self) -> Array:
        return VARIANCE_FLOOR * self.basis.variances

    def _level_costs(self, totals: Totals) -> Array:
        return surprises(self.basis, level_shares(self.basis, totals, self._level_prior))

    def yardstick(self, objective: float) -> float:
        # A log-likelihood's size depends on the columns' units; the number of cells does not.
        return self.basis.weight * self.basis.columns

    def figures(self, objective: float, costs: Costs, sample: Block) -> dict[str, Any]:
        if self.settings.fuzziness:
            return {}
        basis = self.basis
        parameters = len(costs) * free_parameters(basis) - 1
        log_likelihood = -objective / basis.one_row
        bic = parameters * math.log(basis.weight / basis.one_row) - 2 * log_likelihood
        return {"log_likelihood": log_likelihood, "parameters": parameters, "bic": bic}


def free_parameters(basis: Basis) -> int:
    """Of one cluster: its size, its means and variances, and its shares of the levels."""
    return 1 + 2 * len(basis.rates) + int(np.count_nonzero(basis.frequencies)) - len(basis.mismatch)


def level_shares(basis: Basis, totals: Totals, prior: Array | None = None) -> Array:
    """Each cluster's shares of the levels, smoothed by the prior's counts or one row's worth."""
    counts = totals.levels * basis.slots.observed
    counts += _prior(basis) if prior is None else prior
    counts /= basis.slots.by_slot(basis.slots.by_column(counts))
    return counts


def surprises(basis: Basis, shares: Array) -> Array:
    """The costs of slots with these chances. Gaps, and levels that the table never had, tell nothing."""
    levels = np.log(shares, out=np.zeros(shares.shape), where=basis.frequencies > 0)
    levels *= -basis.slots.by_slot(basis.level_importance)
    return levels


def _prior(basis: Basis) -> Array:
    # With one column every split is as likely as any other, and smoothing alone would merge them.
    return basis.one_row * basis.frequencies * (1 if basis.columns - basis.repeats > 1.01 else 1e-9)
