"""What every method has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, ClassVar, Self

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.bend import Bend
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.guide import Guide
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.methods.basis import Basis
from mixscale.methods.redundancy import Redundancy
from mixscale.settings import MethodSettings

SCALED = {"scale": "statistical", "estimator": "unbiased"}
# A row as a centre has a cost for every slot, and there can be a thousand rows and a million slots.
_COSTS_AT_ONCE = 2**20


class OnRise(Enum):
    """What to do about a step that raises the objective."""

    CARRY_ON = auto()
    REMEMBER_BEST = auto()
    STOP = auto()


@dataclass(frozen=True)
class Method(ABC):
    """A method set up for one table. `settings` has the method's defaults filled in."""

    basis: Basis
    settings: MethodSettings
    # What `calibrated` may add. With a bend, `basis` and all the rows that the method sees are bent.
    bend: Bend | None = None
    redundancy: Redundancy | None = None
    # With --guide: what steers the clusters, and guides that each saw only 80% of the outcomes.
    guide: Guide | None = None
    fold_guides: tuple[Guide, ...] = ()
    # Whether all clusters have one size and one variance, where the method could give each its own.
    spherical: bool = False
    # Whether each row pulls only its cheapest cluster, though the costs still give memberships.
    hard_steps: bool = False
    # Whether columns of many levels count in full, as they do unless the method is steady.
    full_levels: bool = False

    # One sentence for --help.
    summary: ClassVar[str]
    # The options that the method takes beyond the common ones, with their defaults.
    options: ClassVar[Mapping[str, Any]] = {}
    # Its own defaults for common options.
    defaults: ClassVar[Mapping[str, Any]] = {}
    # The Minkowski power, where --p does not choose it.
    power: ClassVar[float] = 2.0
    # Whether ordinal ranks run from 0 to 1, and are not scaled like numbers.
    unit_ranks: ClassVar[bool] = False
    # Whether a cluster of one row has meaningful costs.
    centres_are_rows: ClassVar[bool] = False
    # Whether it shares rows among clusters even without --fuzziness.
    always_soft: ClassVar[bool] = False
    # Whether a number with only two values is a categorical column.
    flags_are_levels: ClassVar[bool] = False
    # Whether clusters stand for groups: none is tiny, and k is chosen by counting them.
    counts_groups: ClassVar[bool] = False

    def costs(self, totals: Totals) -> Costs:
        """The next step's costs."""
        costs = self._costs(totals)
        if self.guide:
            costs = replace(costs, guide=self.guide.centred_on(totals))
        fuzziness = self.settings.fuzziness
        return replace(costs, fuzziness=fuzziness, posterior=False) if fuzziness else costs

    @abstractmethod
    def _costs(self, totals: Totals) -> Costs: ...

    @classmethod
    def check(cls, settings: MethodSettings) -> None:
        """Refuse values that the method cannot work with."""
        return

    @property
    def k(self) -> int:
        """The number of clusters, once it is chosen."""
        assert isinstance(self.settings.k, int)
        return self.settings.k

    @property
    def soft(self) -> bool:
        """Whether rows are shared among clusters."""
        return self.always_soft or self.settings.fuzziness is not None

    @property
    def steady(self) -> bool:
        """Whether the search prefers clusters that a refit would find again."""
        return self.counts_groups and self.settings.steady

    @property
    def on_rise(self) -> OnRise:
        return OnRise.CARRY_ON

    @property
    def needs_buckets(self) -> bool:
        """Whether centres need more than sums."""
        return False

    @property
    def only_centres_move(self) -> bool:
        """Whether costs are hard, at p = 2, and mostly differ from step to step by their centres alone."""
        return False

    def calibrated(self, sample: Block) -> Self:
        """The method, after whatever it must estimate from a sample of the rows."""
        return self

    def refined(self) -> Self:
        """The method that takes the best run on from the search's end, if that is another."""
        return self

    def with_k(self, k: int) -> Self:
        """The method with this many clusters."""
        return replace(self, settings=replace(self.settings, k=k))

    def shaped(self, spherical: bool) -> Self:
        """The method with clusters of this shape."""
        return replace(self, spherical=spherical)

    def searched(
        self, sample: Block, start: Totals | None, rng: np.random.Generator
    ) -> Totals | None:
        """A start improved by the method's own search, if it has one."""
        return start

    def distances(self, rows: Block) -> Array:
        """The dissimilarity of every pair of rows."""
        step, parts = max(_COSTS_AT_ONCE // max(len(self.basis.slots), 1), 1), []
        for first in range(0, len(rows), step):
            costs = self._around(rows.take(slice(first, first + step)))
            parts.append(Pass(costs).prices(rows))
        terms, parts = np.hstack(parts), []
        # A gap is skipped in one direction and filled in the other; the lower figure skips it.
        terms = np.minimum(terms, terms.T).astype(float)
        terms **= 1 / costs.p if costs.p < np.inf else 1
        np.fill_diagonal(terms, 0)
        return terms

    def _around(self, rows: Block) -> Costs:
        """Costs with a centre on each row. Where centres say more than a row can, the normalised ones."""
        if not self.centres_are_rows or self.needs_buckets:
            return self.basis.around(rows)
        return self._costs(Pass(self.basis.around(rows)).totals_of(rows, np.arange(len(rows))))

    def yardstick(self, objective: float) -> float:
        """What a change of the objective is measured against."""
        return abs(objective)

    def figures(self, objective: float, costs: Costs, sample: Block) -> dict[str, Any]:
        """What the method adds to a run's summary."""
        return {}

    def column_weights(self) -> tuple[Array, Array]:
        """The numeric and the categorical columns' weights, in the user's units."""
        basis = self.basis
        if "scale" not in self.options:
            return basis.numeric_importance, basis.level_importance
        with np.errstate(over="ignore"):
            weights = (basis.rates / basis.scales) ** (basis.p if basis.p < np.inf else 1)
        return np.minimum(weights, np.finfo(float).max), basis.mismatch
