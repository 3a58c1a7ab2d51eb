"""Latent classes, fitted by EM."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.method import Method

# No variance falls below this share of its column's, or a spike of equal values would take over.
VARIANCE_FLOOR = 0.3


@dataclass(frozen=True)
class Mixture(Method):
    """A cluster is a weight, a Gaussian for each numeric column and a distribution for each other.

    A cost is a negative log-likelihood, in which a column's importance is its exponent.
    """

    summary = "Latent classes, with probabilities."
    always_soft = True

    def _costs(self, totals: Totals) -> Costs:
        basis, slots = self.basis, self.basis.slots
        centres = totals.means(basis.means)
        variances = np.broadcast_to(basis.variances, centres.shape).copy()
        np.divide(
            totals.squares_about(centres), totals.observed, out=variances, where=totals.observed > 0
        )
        variances = np.maximum(variances, VARIANCE_FLOOR * basis.variances)

        # With one column every split is as likely as any other, and smoothing alone would merge them.
        prior = basis.one_row * basis.frequencies * (1 if basis.columns > 1 else 1e-9)
        counts = totals.levels * slots.observed + prior
        shares = counts / slots.by_column(counts)[:, slots.columns]
        # Gaps, and levels that the table never had, tell nothing.
        levels = -np.log(shares, out=np.zeros(shares.shape), where=prior > 0)
        levels *= basis.level_importance[slots.columns]

        normalisers = np.log(2 * np.pi * variances) / 2
        if self.settings.fuzziness:
            # Fuzzy k-partition has no cluster weights, and needs costs that are never negative.
            bias, penalty = np.zeros(len(centres)), 0.0
        else:
            normalisers += np.log(basis.scales)
            bias = -np.log(np.maximum(totals.sizes / totals.sizes.sum(), 1e-300))
            penalty = float((prior * levels).sum())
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

    def yardstick(self, objective: float) -> float:
        # A log-likelihood's size depends on the columns' units; the number of cells does not.
        return self.basis.weight * self.basis.columns

    def figures(self, objective: float, costs: Costs, sample: Block) -> dict[str, Any]:
        if self.settings.fuzziness:
            return {}
        basis = self.basis
        per_cluster = (
            1 + 2 * len(basis.rates) + np.count_nonzero(basis.frequencies) - len(basis.mismatch)
        )
        parameters = len(costs) * int(per_cluster) - 1
        log_likelihood = -objective / basis.one_row
        bic = parameters * math.log(basis.weight / basis.one_row) - 2 * log_likelihood
        return {"log_likelihood": log_likelihood, "parameters": parameters, "bic": bic}
