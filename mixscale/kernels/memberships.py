"""How a row is shared out among the clusters, given a buffer of its costs.

The arrays that get a value for each row have room for whole patches of rows.
"""

from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.intrinsics import WIDTH, lesser
from mixscale.kernels.jit import inline, kernel
from mixscale.kernels.lanes import filled, larger, root, smaller, where_below
from mixscale.kernels.patches import load, store
from mixscale.kernels.powers import LN2, exp2, log2, power

_TINY = 1e-30


@kernel
def choose_cheapest(buffer: Array, labels: Array, lowest: Array) -> None:
    """Each row's cheapest cluster, the first of equals, and its cost there."""
    for patch in range(len(buffer)):
        costs = buffer[patch]
        best, chosen = load(costs, 0), filled(0)
        for cluster in range(1, len(costs)):
            cost = load(costs, cluster)
            chosen, best = where_below(cost, best, cluster, chosen), smaller(cost, best)
        store(labels, patch, chosen)
        store(lowest, patch, best)


@kernel
def choose_decided(buffer: Array, reach: Array, labels: Array) -> None:
    """Each row's cheapest cluster; or k, if another could be once each cost's root moves by `reach`."""
    for patch in range(len(buffer)):
        costs, highest = buffer[patch], filled(np.inf)
        for cluster in range(len(costs)):
            roots = root(load(costs, cluster))
            highest = smaller(roots + reach[cluster], highest)
            store(costs, cluster, roots - reach[cluster])
        contenders, last = filled(0), filled(0)
        for cluster in range(len(costs)):
            lowest = load(costs, cluster)
            contenders = contenders + where_below(highest, lowest, 0, 1)
            last = where_below(highest, lowest, last, cluster)
        store(labels, patch, where_below(1, contenders, len(costs), last))


@inline
def _least(costs: Array) -> Any:
    best = filled(np.inf)
    for cluster in range(len(costs)):
        best = smaller(load(costs, cluster), best)
    return best


@inline
def _every_eighth(odds: Array, first: int) -> Any:
    total = filled(0)
    for cluster in range(first, len(odds), WIDTH):
        total = total + load(odds, cluster)
    return total


@inline
def _normalise(odds: Array) -> Any:
    """Divide the odds by their total, and return that."""
    total = filled(0)
    # In any other order, the memberships that a stored model gives would change in their last bit.
    for first in range(0, lesser(len(odds), WIDTH), 4):
        even = _every_eighth(odds, first) + _every_eighth(odds, first + 2)
        total = total + (even + (_every_eighth(odds, first + 1) + _every_eighth(odds, first + 3)))
    for cluster in range(len(odds)):
        store(odds, cluster, load(odds, cluster) / total)
    return total


@kernel
def share_by_posterior(buffer: Array, terms: Array) -> None:
    """Turn negative log-likelihoods into probabilities; `terms` gets each row's own."""
    for patch in range(len(buffer)):
        costs = buffer[patch]
        least = _least(costs)
        for cluster in range(len(costs)):
            store(costs, cluster, exp2((least - load(costs, cluster)) * (1 / LN2)))
        store(terms, patch, least - log2(_normalise(costs)) * LN2)


@kernel
def share_fuzzily(buffer: Array, fuzziness: float, terms: Array) -> None:
    """Turn costs into fuzzy memberships; `terms` gets each row's sum of membership^m * cost."""
    for patch in range(len(buffer)):
        costs = buffer[patch]
        least = _least(costs)
        for cluster in range(len(costs)):
            ratio = larger(least, _TINY) / larger(load(costs, cluster), _TINY)
            store(costs, cluster, power(ratio, 1 / (fuzziness - 1)))
        store(terms, patch, least * exp2(log2(_normalise(costs)) * (1 - fuzziness)))


@kernel
def raise_shares(buffer: Array, fuzziness: float) -> None:
    """Raise memberships to the power m, which is how they weigh in the centres."""
    for index in range(buffer.shape[0] * buffer.shape[1]):
        store(buffer, index, power(load(buffer, index), fuzziness))
