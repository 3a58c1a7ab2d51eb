"""Ways to choose the first centres from the sample. Each gives costs with k centres."""

from collections.abc import Callable

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.methods.basis import Basis

Start = Callable[[Block, Basis, int, np.random.Generator], Costs]

_ANOMALOUS_STEPS = 50
_ANOMALOUS_SPARES = 100


class _Seeds:
    """The rows chosen so far, and every row's cost from the nearest of them."""

    def __init__(self, sample: Block, basis: Basis) -> None:
        self.sample, self.basis = sample, basis
        self.weights = sample.row_weights()
        self.rows: list[int] = []
        self.nearest = np.full(len(sample), np.inf)

    def distances(self, rows: Array) -> Array:
        return Pass(self.basis.around(self.sample.take(rows))).prices(self.sample)

    def add(self, row: int, distances: Array | None = None) -> None:
        distances = self.distances(np.array([row]))[:, 0] if distances is None else distances
        self.rows.append(int(row))
        self.nearest = np.minimum(self.nearest, distances)
        # Rounding leaves a row a tiny cost from itself; its copies have just the same.
        self.nearest[distances <= distances[row]] = 0

    def unused(self) -> Array:
        """The weights of the rows unlike every chosen one; of all rows, if there is none."""
        weights = self.weights * (self.nearest > 0)
        return weights if weights.any() else self.weights

    def costs(self) -> Costs:
        return self.basis.around(self.sample.take(np.array(self.rows)))


def draw_rows(odds: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows drawn with replacement, in proportion to their odds."""
    running = np.cumsum(odds, dtype=np.float64)
    return np.searchsorted(running, rng.random(count) * running[-1], side="right")


def draw_steadily(odds: Array, count: int, rng: np.random.Generator) -> Array:
    """As `draw_rows`, but each row has a draw of its own, so slightly other odds mostly give the same rows."""
    return (odds / rng.standard_exponential((count, len(odds)), np.float32).clip(1e-30)).argmax(
        axis=1
    )


def random_rows(sample: Block, basis: Basis, k: int, rng: np.random.Generator) -> Costs:
    """k different rows."""
    seeds = _Seeds(sample, basis)
    for _ in range(k):
        seeds.add(draw_rows(seeds.unused(), 1, rng)[0])
    return seeds.costs()


def k_means_plus_plus(
    sample: Block,
    basis: Basis,
    k: int,
    rng: np.random.Generator,
    draw: Callable[[Array, int, np.random.Generator], Array] = draw_rows,
) -> Costs:
    """Arthur and Vassilvitskii (2007): the best of a few rows, drawn in proportion to their cost."""
    seeds = _Seeds(sample, basis)
    seeds.add(draw(seeds.weights, 1, rng)[0])
    while len(seeds.rows) < k:
        odds = seeds.weights * seeds.nearest
        candidates = draw(odds if odds.any() else seeds.weights, 2 + int(np.log(k)), rng)
        distances = np.ascontiguousarray(seeds.distances(candidates).T)
        best = np.argmin((np.minimum(distances, seeds.nearest) * seeds.weights).sum(axis=1))
        seeds.add(candidates[best], distances[best])
    return seeds.costs()


def huang(sample: Block, basis: Basis, k: int, rng: np.random.Generator) -> Costs:
    """Huang (1998): draw each column's value by its frequency, then take the nearest unused row."""
    seeds = _Seeds(sample, basis)
    numeric, categorical = np.arange(len(basis.rates)), np.arange(len(basis.mismatch))
    for _ in range(k):
        rows = draw_rows(seeds.weights, basis.columns, rng)
        made_up = Block(
            sample.numbers[rows[: len(numeric)], numeric][None],
            sample.codes[rows[len(numeric) :], categorical][None],
        )
        distances = Pass(basis.around(made_up)).prices(sample)[:, 0]
        seeds.add(int(np.argmin(np.where(seeds.unused() > 0, distances, np.inf))))
    return seeds.costs()


def cao(sample: Block, basis: Basis, k: int, rng: np.random.Generator) -> Costs:
    """Cao, Liang and Bai (2009): dense rows that lie far from those already chosen.

    A row's density is the mean frequency of its cells; numbers count in bins of half a deviation.
    """
    seeds = _Seeds(sample, basis)
    density = (basis.frequencies * basis.slots.named)[sample.codes].sum(axis=1)
    for column in sample.numbers.T:
        seen = ~np.isnan(column)
        bins = np.unique(np.round(2 * column[seen]), return_inverse=True)[1]
        density[seen] += np.bincount(bins, seeds.weights[seen])[bins] / seeds.weights.sum()
    for _ in range(k):
        merit = density * seeds.nearest if seeds.rows else density
        seeds.add(int(np.argmax(np.where(seeds.unused() > 0, merit, -1))))
    return seeds.costs()


def anomalous(sample: Block, basis: Basis, k: int, rng: np.random.Generator) -> Costs:
    """Mirkin (2005): peel off clusters that grow around the farthest row, and keep the k largest."""
    rest = sample.take(sample.row_weights() > 0)
    from_centre = Pass(basis.table_centre()).prices(rest)[:, 0]
    found: list[tuple[float, Block]] = []
    while len(rest) and len(found) < k + _ANOMALOUS_SPARES:
        members, centre = _grow(rest, basis, from_centre)
        found.append((float(rest.row_weights()[members].sum()), centre))
        rest, from_centre = rest.take(~members), from_centre[~members]
    centres = [centre for _, centre in sorted(found, key=lambda pair: -pair[0])[:k]]
    while len(centres) < k:
        costs = Pass(basis.around(Block.joined(centres))).assign(sample).terms
        centres.append(sample.take(np.argmax(costs * (sample.row_weights() > 0), keepdims=True)))
    return basis.around(Block.joined(centres))


def _grow(rows: Block, basis: Basis, from_centre: Array) -> tuple[Array, Block]:
    farthest = np.argmax(from_centre, keepdims=True)
    centre, members = rows.take(farthest), np.zeros(len(rows), bool)
    for _ in range(_ANOMALOUS_STEPS):
        one = Pass(basis.around(centre))
        closer = one.prices(rows)[:, 0] < from_centre
        closer[farthest] |= not closer.any()
        if np.array_equal(closer, members):
            break
        members = closer
        totals = one.totals([rows.take(members)])
        centre = Block(totals.means(basis.means), basis.modes(totals))
    return members, centre


STARTS: dict[str, Start] = {
    "k-means++": k_means_plus_plus,
    "random": random_rows,
    "huang": huang,
    "cao": cao,
    "anomalous": anomalous,
}
# These draw nothing, so a second run of them would repeat the first.
FIXED_STARTS = ("cao", "anomalous")
