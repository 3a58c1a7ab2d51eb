"""How a row is shared out among the clusters, given a buffer of its costs."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.compiling import inline, kernel
from mixscale.kernels.patches import (
    ROWS,
    WIDTH,
    cells,
    filled,
    for_each_row,
    larger,
    load,
    root,
    row_lowest,
    row_total,
    smaller,
    store,
    store_rows,
    where_below,
)
from mixscale.kernels.powers import LN2, exp2, log2, power
from mixscale.kernels.pricing import LANE_NUMBERS, UNREACHABLE, store_cheapest

_TINY = 1e-30


@kernel
def choose_cheapest(buffer: Array, labels: Array, lowest: Array) -> None:
    """Each row's cheapest cluster, the first of equals, and its cost there."""
    groups = buffer.shape[1]
    for patch in range(len(buffer)):
        best, clusters = load(buffer, patch * groups), for_each_row(LANE_NUMBERS, 0)
        chosen = clusters
        for group in range(1, groups):
            cost, clusters = load(buffer, patch * groups + group), clusters + WIDTH
            chosen, best = where_below(cost, best, clusters, chosen), smaller(cost, best)
        store_cheapest(best, chosen, patch * ROWS, labels, lowest)


@kernel
def count_contenders(buffer: Array, reach: Array, counts: Array) -> None:
    """How many clusters could be a row's cheapest, if each cost's root may move by `reach`."""
    groups = buffer.shape[1]
    for patch in range(len(buffer)):
        highest = filled(np.inf)
        for group in range(groups):
            roots = root(load(buffer, patch * groups + group))
            highest = smaller(roots + for_each_row(reach, group), highest)
            store(buffer, patch * groups + group, roots - for_each_row(reach, group))
        highest, count = row_lowest(highest), filled(0)
        for index in range(patch * groups, (patch + 1) * groups):
            count = count + where_below(highest, load(buffer, index), 0, 1)
        store_rows(counts, patch * ROWS, row_total(count))


@inline
def _least(buffer: Array, patch: int) -> object:
    best = filled(np.inf)
    for group in range(buffer.shape[1]):
        best = smaller(load(buffer, patch * buffer.shape[1] + group), best)
    return row_lowest(best)


@kernel
def share_by_posterior(buffer: Array, terms: Array, totals: Array) -> None:
    """Turn negative log-likelihoods into probabilities; `terms` gets each row's own.

    `terms` and `totals` have room for whole patches of rows. Each step has a loop of its own,
    since the processor can overlap the rounds of a short loop.
    """
    groups, by_row = buffer.shape[1], (len(terms), 1)
    for patch in range(len(buffer)):
        store_rows(terms, patch * ROWS, _least(buffer, patch))
    for patch in range(len(buffer)):
        least = cells(terms.reshape(by_row), patch * ROWS, 0)
        for index in range(patch * groups, (patch + 1) * groups):
            store(buffer, index, exp2((least - load(buffer, index)) * (1 / LN2)))
    for patch in range(len(buffer)):
        total = filled(0)
        for index in range(patch * groups, (patch + 1) * groups):
            total = total + load(buffer, index)
        total = row_total(total)
        for index in range(patch * groups, (patch + 1) * groups):
            store(buffer, index, load(buffer, index) / total)
        store_rows(totals, patch * ROWS, total)
    for index in range(len(terms) // (ROWS * WIDTH)):
        store(terms, index, load(terms, index) - log2(load(totals, index)) * LN2)


@kernel
def share_fuzzily(buffer: Array, fuzziness: float, terms: Array) -> None:
    """Turn costs into fuzzy memberships; `terms` gets each row's sum of membership^m * cost."""
    groups = buffer.shape[1]
    for patch in range(len(buffer)):
        least, total = _least(buffer, patch), filled(0)
        for index in range(patch * groups, (patch + 1) * groups):
            cost = load(buffer, index)
            odds = power(larger(least, _TINY) / larger(cost, _TINY), 1 / (fuzziness - 1))
            odds = where_below(cost, UNREACHABLE, odds, 0)
            store(buffer, index, odds)
            total = total + odds
        total = row_total(total)
        for index in range(patch * groups, (patch + 1) * groups):
            store(buffer, index, load(buffer, index) / total)
        store_rows(terms, patch * ROWS, least * exp2(log2(total) * (1 - fuzziness)))


@kernel
def raise_shares(buffer: Array, fuzziness: float) -> None:
    """Raise memberships to the power m, which is how they weigh in the centres."""
    for index in range(buffer.shape[0] * buffer.shape[1]):
        store(buffer, index, power(load(buffer, index), fuzziness))
