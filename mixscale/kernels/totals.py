"""Totals: what the pass gives a method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.buckets import Buckets


@dataclass(frozen=True)
class Totals:
    """Weighted sums over each cluster's rows, in float64."""

    objective: float
    sizes: Array
    # [cluster, numeric column], over the cells that are not gaps.
    observed: Array
    sums: Array
    squares: Array
    # [cluster, slot]
    levels: Array
    buckets: Buckets | None = None
    # [cluster, product], where the costs have products.
    products: Array | None = None

    def merge(self, other: "Totals") -> "Totals":
        return Totals(
            self.objective + other.objective,
            self.sizes + other.sizes,
            self.observed + other.observed,
            self.sums + other.sums,
            self.squares + other.squares,
            self.levels + other.levels,
            self.buckets.merge(other.buckets) if self.buckets and other.buckets else None,
            None if self.products is None else self.products + other.products,
        )

    def take(self, clusters: Array) -> "Totals":
        """The totals of some clusters, in the order given."""
        return self._by_cluster(self, lambda mine, _: mine[clusters])

    def beside(self, other: "Totals") -> "Totals":
        """These clusters, and then the other's."""
        return self._by_cluster(other, lambda *both: np.concatenate(both))

    def _by_cluster(self, other: "Totals", combine: Callable[[Array, Array], Array]) -> "Totals":
        names = "sizes", "observed", "sums", "squares", "levels"
        arrays = {name: combine(getattr(self, name), getattr(other, name)) for name in names}
        if self.products is not None and other.products is not None:
            arrays["products"] = combine(self.products, other.products)
        mine, theirs, buckets = self.buckets, other.buckets, None
        if mine and theirs:
            buckets = Buckets(
                mine.p, combine(mine.pivots, theirs.pivots), combine(mine.cells, theirs.cells)
            )
        return Totals(self.objective, buckets=buckets, **arrays)

    def means(self, fallback: Array) -> Array:
        """Each cluster's means, or `fallback` in a column where it has only gaps."""
        means = np.empty(self.sums.shape)
        means[:] = fallback
        return np.divide(self.sums, self.observed, out=means, where=self.observed > 0)

    def squares_about(self, centres: Array) -> Array:
        """The sums of squared differences from the centres."""
        squares = self.squares - 2 * centres * self.sums + centres**2 * self.observed
        return np.maximum(squares, 0)
