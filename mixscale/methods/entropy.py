"""Entropy-based clustering of categorical data (Li, Ma and Ogihara, 2004)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels import moves
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.methods.binary import within_cluster_criterion
from mixscale.methods.method import Method

# A move costs a look at every slot, so wide tables are searched on fewer rows.
_SEARCH_ROWS, _SEARCH_SLOTS = 10_000, 4 * 10**7
_SWEEPS = 1000
# Keeps the cost of a level that a cluster lacks finite.
_NEARLY_NEVER = 1e-12


@dataclass(frozen=True)
class EntropyMethod(Method):
    """Minimises the expected entropy of the clusters' indicators, in nats per row."""

    summary = "Clusters of least expected entropy."
    options = {"bins": 5, "degree": 1.0, "criterion": None}
    defaults = {"init": None}

    def _costs(self, totals: Totals) -> Costs:
        """The tangent of the entropy at the clusters' frequencies.

        Entropy is concave, so it lies below its tangent, and assigning rows by these costs lowers
        it. At degree 1 they are the negative log-likelihoods of a Bernoulli mixture.
        """
        basis, slots = self.basis, self.basis.slots
        theta = np.clip(basis.level_frequencies(totals), _NEARLY_NEVER, 1 - _NEARLY_NEVER)
        absent = self._surprise(1 - theta) * self.indicators
        present = self._surprise(theta) * self.indicators
        levels = slots.by_slot(slots.by_column(absent)) - absent + present
        levels *= slots.by_slot(basis.level_importance) * slots.observed
        none = np.empty((len(theta), 0))
        return Costs(none, none, np.maximum(levels, 0), unit=1 / basis.weight)

    def _surprise(self, q: Array) -> Array:
        """The cost of an outcome of an indicator that gives it the chance q."""
        s = self._degree
        if s == 1:
            return -np.log(q)
        return ((1 - s) * (q**s + (1 - q) ** s) + s * q ** (s - 1) - 1) / (2 ** (1 - s) - 1)

    def searched(self, sample: Block, start: Totals | None, rng: np.random.Generator) -> Totals:
        """The paper's Monte-Carlo search, from the start or else from all rows in one cluster."""
        basis, slots, k = self.basis, self.basis.slots, self.k
        rows = sample.thinned(max(min(_SEARCH_ROWS, _SEARCH_SLOTS // len(slots)), 20 * k), rng)
        weights = rows.row_weights()
        labels = (
            Pass(self.costs(start)).assign(rows).labels if start else np.zeros(len(rows), np.int32)
        )
        tally = Pass(basis.around(rows.take(np.zeros(k, int))))
        counts = tally.totals_of(rows, labels).levels
        clusters = moves.Clusters(
            labels, counts, slots.by_column(counts * slots.observed), np.zeros(k)
        )
        first = slots.by_column(
            np.where(self.indicators, np.arange(len(slots)), len(slots)), np.minimum
        )
        landscape = moves.Landscape(
            first,
            first + slots.by_column(self.indicators.astype(np.intp)),
            slots.gaps,
            basis.level_importance,
            self._degree,
            moves.landscape_phis(int(min(weights.sum(), 2**20)), self._degree),
        )
        for _ in range(_SWEEPS):
            visits = rows.codes, weights, rng.permutation(len(rows))
            if not moves.sweep(landscape, clusters, visits, rng.integers(k * k, size=len(rows))):
                break
        return tally.totals_of(rows, labels)

    def figures(self, objective: float, costs: Costs, sample: Block) -> dict[str, Any]:
        figures = {}
        if name := self.settings.criterion:
            labels = Pass(costs).assign(sample).labels
            figures["criterion"] = within_cluster_criterion(
                sample, labels, self.indicators, name, self.settings.seed
            )
        if self._degree != 1 or costs.soft:
            return figures
        rows = self.basis.weight / self.basis.one_row
        parameters = len(costs) * int(self.indicators.sum())
        bic = parameters * math.log(rows) + 2 * rows * objective
        return figures | {"log_likelihood": -rows * objective, "parameters": parameters, "bic": bic}

    @cached_property
    def indicators(self) -> Array:
        """Which slots are indicators: the second level of a two-level column, else every level."""
        slots = self.basis.slots
        first_of_two = np.zeros(len(slots), bool)
        first_of_two[slots.starts[np.array(slots.level_counts) == 2]] = True
        return slots.named & ~first_of_two

    @property
    def _degree(self) -> float:
        return self.settings.degree or 1.0
