"""The compiled search for a row's donors, their affinities, and the draw among them."""

from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.filling.trees import LEAF, Forest
from mixscale.kernels.jit import allocating_kernel, inline, kernel

# For `best`, the donors' mean is joined by this many rows' worth of the column's mean.
SHRINKAGE = 10.0


class Lookup(NamedTuple):
    """A pool, laid out for searching. Rows with the same levels are one entry."""

    codes: Array  # int32 [column, entry]
    weights: Array
    numbers: Array  # [entry, numeric column]: means
    means: Array
    gaps: Array
    rare: Array
    # A random number for each slot, and their sum for each entry. Sums name sets of levels.
    slot_hashes: Array
    hashes: Array


@allocating_kernel
def candidates_for(row: Array, pool: Lookup, forest: Forest, taken: Array) -> Array:
    """T: the entries of every leaf that the row reaches in the trees of its gaps."""
    nodes, found, count, any_gap = forest.nodes, np.empty(len(taken), np.int32), 0, False
    for column in range(len(row)):
        if row[column] != pool.gaps[column]:
            continue
        any_gap, waiting = True, [forest.roots[column]]
        while waiting:
            node = waiting.pop()
            split, child, before = nodes[node, 0], node + 1, len(waiting)
            while split != LEAF and child < nodes[node, 4]:
                if row[split] == pool.gaps[split] or row[split] == nodes[child, 1]:
                    waiting.append(child)
                child = nodes[child, 4]
            # A leaf, or a level that no entry here has: then all the node's entries are candidates.
            if len(waiting) == before:
                for entry in forest.rows[nodes[node, 2] : nodes[node, 3]]:
                    found[count] = entry
                    count += not taken[entry]
                    taken[entry] = True
    for entry in found[:count]:
        taken[entry] = False
    return found[:count] if any_gap else np.arange(len(pool.weights)).astype(np.int32)


@allocating_kernel
def donors_among(row: Array, pool: Lookup, candidates: Array) -> Array:
    """The candidates that agree with the row in the most columns. Rare levels never agree."""
    agreement, most, count = np.zeros(len(pool.weights), np.int32), 0, 0
    for column in range(len(row)):
        slot, cells = row[column], pool.codes[column]
        if slot < pool.rare[column]:
            for entry in range(len(cells)):
                agreement[entry] += cells[entry] == slot
    donors = np.empty(len(candidates), np.int32)
    for entry in candidates:
        if agreement[entry] >= most:
            count = count if agreement[entry] == most else 0
            most, donors[count] = agreement[entry], entry
            count += 1
    return np.sort(donors[:count])


@inline
def _place(keys: Array, key: int) -> int:
    """Where a key is, or would go, in an open hash table whose empty places are zero."""
    place = (key >> 20) & (len(keys) - 1)
    while keys[place] and keys[place] != key:
        place = (place + 1) & (len(keys) - 1)
    return place


@allocating_kernel
def _totals_by_key(wanted: Array, keys: Array, weights: Array) -> Array:
    """For each wanted key, the total weight that `keys` has of it."""
    size = 256
    while size < 4 * len(wanted):
        size *= 2
    table, totals, found = np.zeros(size, np.int64), np.zeros(size), np.empty(len(wanted))
    for key in wanted:
        table[_place(table, key | 1)] = key | 1
    for i in range(len(keys)):
        totals[_place(table, keys[i] | 1)] += weights[i]
    for i in range(len(wanted)):
        found[i] = totals[_place(table, wanted[i] | 1)]
    return found


@allocating_kernel
def _offers(row: Array, pool: Lookup, entries: Array) -> Array:
    """A name for each entry's levels in the row's missing columns."""
    keys = np.zeros(len(entries), np.int64)
    for column in range(len(row)):
        if row[column] == pool.gaps[column]:
            cells = pool.codes[column]
            for i in range(len(entries)):
                keys[i] += pool.slot_hashes[cells[entries[i]]]
    return keys


@allocating_kernel
def affinities(row: Array, pool: Lookup, candidates: Array, donors: Array) -> tuple[Array, Array]:
    """IS and MCS of one row of each donor entry, counted among the candidates."""
    weights, offered, offers = (
        pool.weights[candidates],
        _offers(row, pool, donors),
        _offers(row, pool, candidates),
    )
    with_offer = _totals_by_key(offered, offers, weights)
    with_rest = _totals_by_key(
        pool.hashes[donors] - offered, pool.hashes[candidates] - offers, weights
    )
    similarity, size = np.zeros(len(donors)), weights.sum() + 1
    for column in range(len(row)):
        if row[column] == pool.gaps[column]:
            continue
        cells, first = pool.codes[column], pool.gaps[column - 1] + 1 if column else 0
        shares = np.empty(0)
        for i in range(len(donors)):
            if cells[donors[i]] == row[column]:
                similarity[i] += row[column] != pool.rare[column]
                continue
            if not len(shares):
                shares = np.zeros(pool.gaps[column] - first)
                shares[row[column] - first] = 1 / size
                for entry in candidates:
                    shares[cells[entry] - first] += pool.weights[entry] / size
            mine, theirs = shares[row[column] - first], shares[cells[donors[i]] - first]
            similarity[i] += 2 * np.log(min(mine + theirs, 1.0)) / (np.log(mine) + np.log(theirs))
    return pool.weights[donors] / np.sqrt(with_offer * with_rest), similarity


@kernel
def _mean_of(pool: Lookup, donors: Array, shrinkage: float, means: Array) -> None:
    for j in range(len(means)):
        total, weight = shrinkage * pool.means[j], shrinkage
        for entry in donors:
            total, weight = (
                total + pool.weights[entry] * pool.numbers[entry, j],
                weight + pool.weights[entry],
            )
        means[j] = total / weight


@allocating_kernel
def fill_rows(
    rows: tuple[Array, ...], groups: Array, pool: Lookup, forest: Forest, best: bool
) -> None:
    """Fill rows in place. `groups` bounds the runs with equal codes, which share one search.

    `rows` holds the numbers, the int32 codes and a uniform draw for each row.
    """
    numbers, codes, draws = rows
    taken, means = np.zeros(len(pool.weights) + 1, np.bool_), np.empty(len(pool.means))
    for group in range(len(groups) - 1):
        row, any_gap = codes[groups[group]].copy(), False
        for column in range(len(row)):
            any_gap |= row[column] == pool.gaps[column]
        candidates = candidates_for(row, pool, forest, taken)
        donors = donors_among(row, pool, candidates)
        odds = pool.weights[donors]
        if any_gap and len(donors) > 1:
            association, similarity = affinities(row, pool, candidates, donors)
            odds = odds * (association + similarity) / 2
        offers = _offers(row, pool, donors)
        chosen, running = donors[np.argmax(_totals_by_key(offers, offers, odds))], np.cumsum(odds)
        _mean_of(pool, donors, SHRINKAGE if best else 0.0, means)
        for i in range(groups[group], groups[group + 1]):
            if not best:
                chosen = donors[
                    min(np.searchsorted(running, draws[i] * running[-1]), len(donors) - 1)
                ]
            for column in range(len(row)):
                if row[column] == pool.gaps[column]:
                    codes[i, column] = pool.codes[column, chosen]
            for j in range(len(means)):
                if np.isnan(numbers[i, j]):
                    numbers[i, j] = means[j]
