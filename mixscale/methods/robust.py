"""Latent classes for tables as they come: long tails, ties, and columns that repeat one another."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.products import as_coefficients, as_matrices, product_count
from mixscale.kernels.totals import Totals
from mixscale.methods.mixture import MixtureMethod, level_shares, surprises
from mixscale.methods.redundancy import Redundancy
from mixscale.methods.tails import bend_for, sorted_columns
from mixscale.settings import MethodSettings

# The least variance of a bent column within a cluster, without ties and with many. A cluster of
# equal values has no variance at all, and would otherwise be worth more than any real group.
_FLOORS = 0.1, 0.5
# Correlations are fitted where numbers have this share of the weight, in tables up to this wide,
# and with this share of rows free of numeric gaps. On more mixed tables they gain nothing.
_MOSTLY, _WIDEST, _COMPLETE = 0.75, 40, 0.8
# A cluster's covariances lean on those of all clusters, by this many rows for each column.
_POOLED_ROWS = 4
_RIDGE = 0.01
# Any cut of a column's levels gains about as much as a real group does, and a column with many has
# many such cuts. So in a steady fit a column counts in full only up to this many even levels.
_SPHERICAL_LEVELS, _FREE_LEVELS = 2, 8
# It also lends a cluster this many rows for each level, and more in a table larger than a search.
_SPHERICAL_LOAN, _FREE_LOAN, _SEARCHED_ROWS = 2.0, 1.0, 10_000


@dataclass(frozen=True)
class RobustMethod(MixtureMethod):
    """A mixture of bent numbers, in which columns that say one thing share one column's weight.

    The search treats columns as independent within a cluster. In a table of mostly numbers, the
    best run is then refined with each cluster's own correlations. Searching with correlations from
    the start finds likelier clusters, but they are further from the groups that people know.
    """

    summary = "For real tables: tames long tails, and counts repeated columns once."
    flags_are_levels = True
    counts_groups = True

    # By numeric column: how often two different rows have the same value.
    ties: Array = field(default_factory=lambda: np.empty(0))
    refinable: bool = False
    correlated: bool = False

    @classmethod
    def check(cls, settings: MethodSettings) -> None:
        if settings.fuzziness:
            raise InputError(
                "--fuzziness does not apply to --method robust, whose memberships are "
                "probabilities. Leave it out."
            )

    def calibrated(self, sample: Block) -> Self:
        """The method with its bend, and with a basis in the units of the bent numbers."""
        basis, columns = self.basis, sorted_columns(sample)
        # Which columns repeat one another is a fact about the table, so the seed has no say in it.
        redundancy = Redundancy.of(sample, basis.slots, np.random.default_rng(0))
        redundancy.shares[list(basis.unshared)] = 1
        numeric = basis.numeric_importance * redundancy.shares[: len(columns)]
        levels = basis.level_importance * redundancy.shares[len(columns) :]
        ones = np.ones(len(columns))
        bent = replace(
            basis,
            means=0 * ones,
            variances=ones,
            scales=ones,
            rates=np.sqrt(numeric / 2),
            numeric_importance=numeric,
            level_importance=levels,
            mismatch=levels,
            repeats=float((1 - redundancy.shares).sum()),
        )
        complete = np.average(~np.isnan(sample.numbers).any(axis=1), weights=sample.row_weights())
        refinable = (
            2 <= numeric.sum() <= _WIDEST
            and len(columns) <= 2 * _WIDEST
            and numeric.sum() >= _MOSTLY * (numeric.sum() + levels.sum())
            and complete >= _COMPLETE
            # Correlations would undo a weight: they find the same shape in a stretched column.
            and (basis.numeric_importance == 1).all()
        )
        ties = np.array([column.tie_chance() for column in columns])
        return replace(
            self,
            basis=bent,
            bend=bend_for(columns),
            redundancy=redundancy,
            ties=np.maximum(ties - basis.one_row / basis.weight, 0),
            refinable=bool(refinable),
        )

    def refined(self) -> Self:
        return replace(self, correlated=True) if self.refinable and not self.spherical else self

    def _costs(self, totals: Totals) -> Costs:
        costs = super()._costs(totals)
        if not self.correlated:
            return costs
        if totals.products is None or not totals.products[:, 0].any():
            return replace(costs, products=np.zeros((len(costs), product_count(len(self.ties)))))
        return replace(costs, products=self._correlations(totals.products, costs))

    def _correlations(self, products: Array, plain: Costs) -> Array:
        """What turns a complete row's plain costs into those of a Gaussian with correlations."""
        importance, columns = self.basis.numeric_importance, len(self.ties)
        moments = as_matrices(products, columns)
        sizes = np.maximum(moments[:, :1, :1], 1e-300)
        means = moments[:, 1:, :1] / sizes
        scatter = moments[:, 1:, 1:] - sizes * means * means.mT
        lent = _POOLED_ROWS * importance.sum() * self.basis.one_row
        covariances = (scatter + lent * scatter.sum(axis=0) / sizes.sum()) / (sizes + lent)
        # Seven copies at a seventh of the weight then span what one column does.
        weights = np.sqrt(np.outer(importance, importance))
        ridge = _RIDGE + self.ties
        covariances = covariances * weights + np.diag(ridge)
        inverses = np.linalg.inv(covariances)
        precisions = inverses * weights / 2
        form = _about(precisions, np.where(sizes > 1e-300, means, plain.centres[..., None]))
        form -= _about(plain.rates[..., None] ** 2 * np.eye(columns), plain.centres[..., None])
        assert plain.gaps is not None
        normalisers = np.linalg.slogdet(covariances)[1] + importance.sum() * np.log(2 * np.pi)
        # The ridge stands for noise on every cell. Charging for that noise keeps the steps downhill.
        normalisers += np.diagonal(inverses, axis1=1, axis2=2) @ ridge
        # Directions in which copies cannot differ have the ridge alone, and tell nothing.
        normalisers -= (1 - importance) @ (np.log(ridge) + 1)
        form[:, 0, 0] += normalisers / 2 + plain.gaps.sum(axis=1)
        return as_coefficients(form)

    def _shares(self, totals: Totals) -> Array:
        k = len(totals.sizes)
        return np.full(k, 1 / k) if self.spherical else super()._shares(totals)

    def _variances(self, totals: Totals, centres: Array) -> Array:
        if not self.spherical:
            return super()._variances(totals, centres)
        importance = self.basis.numeric_importance
        squares = (totals.squares_about(centres) * importance).sum()
        return np.full(centres.shape, squares / max((totals.observed * importance).sum(), 1e-300))

    @cached_property
    def _level_prior(self) -> Array:
        basis, prior = self.basis, super()._level_prior
        if self.full_levels or not self.steady:
            return prior
        loan = _SPHERICAL_LOAN if self.spherical else _FREE_LOAN
        loan *= max(basis.weight / basis.one_row / _SEARCHED_ROWS, 1)
        return prior * loan * basis.slots.by_slot(np.maximum(basis.slots.level_counts, 1))

    @cached_property
    def _variance_floors(self) -> Array:
        # With only a number or two, each must be able to tell many groups apart.
        lowest = min(_FLOORS[0], max(self.basis.numeric_importance.sum(), 1) ** 2 / 100)
        highest = _FLOORS[1]
        return lowest + (highest - lowest) * np.minimum(3 * self.ties, 1)

    def _level_costs(self, totals: Totals) -> Array:
        costs = self._twinned_costs(totals)
        return costs if self.full_levels or not self.steady else costs * self._level_discounts

    @cached_property
    def _level_discounts(self) -> Array:
        basis, slots = self.basis, self.basis.slots
        levels = _SPHERICAL_LEVELS if self.spherical else _FREE_LEVELS
        discounts = np.minimum(levels * slots.by_column(basis.frequencies**2), 1)
        # Some column must count in full, or all memberships would blur until the clusters met.
        fullest = 1 if len(basis.rates) else discounts.max()
        return slots.by_slot(discounts) / fullest

    def _twinned_costs(self, totals: Totals) -> Array:
        """Whether a cell is a level with twins counts at a shared weight; which other level it is, in full."""
        basis, slots = self.basis, self.basis.slots
        shares = level_shares(basis, totals, self._level_prior)
        costs = surprises(basis, shares)
        if not (twinned := self._twin_weights < 1).any():
            return costs
        rest = slots.by_slot(slots.by_column(shares * ~twinned))
        repeated = surprises(basis, np.where(twinned, shares, np.maximum(rest, 1e-300)))
        weights = slots.by_slot(slots.by_column(self._twin_weights, np.minimum))
        return costs - (1 - weights) * repeated

    @cached_property
    def _twin_weights(self) -> Array:
        weights, numeric = np.ones(len(self.basis.slots)), len(self.ties)
        assert self.redundancy
        for twins in map(list, self.redundancy.twin_levels):
            counted = self.redundancy.shares[numeric + self.basis.slots.columns[twins]].sum()
            weights[twins] = np.minimum(weights[twins], 1 / counted)
        return weights

    def figures(self, objective: float, costs: Costs, sample: Block) -> dict[str, Any]:
        # The likelihood is of bent numbers, so it cannot be set beside another model's.
        return {}


def _about(matrices: Array, centres: Array) -> Array:
    """The form (x - centre)' M (x - centre), as matrices over (1, x)."""
    identity = np.broadcast_to(np.eye(matrices.shape[1]), matrices.shape)
    shift = np.concatenate([-centres, identity], axis=2)
    return shift.mT @ matrices @ shift
