"""Costs: what a method gives the pass."""

from dataclasses import dataclass
from typing import NamedTuple

from mixscale.arrays import Array
from mixscale.kernels.bend import Bend
from mixscale.kernels.guide import Guide


class Averaging(NamedTuple):
    """Divides a row's cost by Q, the total importance of the columns that it has."""

    # The importance of each numeric column, and of each categorical one in its slot for a gap.
    numeric: Array
    slots: Array
    # Also subtract log Q and weigh the row's term by Q: a cross-entropy becomes a divergence.
    divergence: bool = False


class Outliers(NamedTuple):
    """What makes a row an outlier. Either is enough."""

    # By cluster: a row whose cheapest cluster this is may cost this much.
    limits: Array
    # [(lowest, highest), numeric column]: where an ordinary cell lies, before any bend.
    fences: Array | None = None


@dataclass(frozen=True)
class Costs:
    """How a row is priced in each cluster, and how it is then shared out.

        cost = bias + sum((rate * |x - centre|) ** p) + sum(levels[slot])

    At p = inf it is max(rate * |x - centre|) + sqrt(sum(levels[slot])). Arrays are float64,
    indexed by cluster first. Weights enter as rates, their p-th roots, which cannot overflow.
    """

    centres: Array
    rates: Array
    levels: Array
    p: float = 2.0
    bias: Array | None = None
    # [cluster, numeric column]: what a gap adds. Otherwise it adds nothing.
    gaps: Array | None = None
    averaging: Averaging | None = None
    # A row goes to its cheapest cluster, unless one of these two says otherwise.
    fuzziness: float | None = None
    posterior: bool = False
    # Multiplies each row's term of the objective.
    unit: float = 1.0
    # What the method's prior or constant adds to the objective, beyond the rows' terms.
    penalty: float = 0.0
    # Applied to the numbers first. Centres, rates, products and totals are then in its units.
    bend: Bend | None = None
    # [cluster, product]: also added, times the products of the row's numbers (see products.py).
    products: Array | None = None
    # Outliers get a cluster like any row, but pull no centre.
    outliers: Outliers | None = None
    # Also added: how far the row's predicted outcome lies from the cluster's (see guide.py).
    guide: Guide | None = None

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def plain_centres(self) -> Array:
        """The centres in the units of a block, whether or not numbers are bent."""
        return self.bend.undone(self.centres) if self.bend else self.centres

    @property
    def soft(self) -> bool:
        return self.posterior or self.fuzziness is not None
