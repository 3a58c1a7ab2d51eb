"""C4.5 trees (Quinlan, 1993) that predict one categorical column from the others.

A tree is stored as the column that each node splits on, or LEAF, in depth-first order. A node has
a child for each level among its rows, in order, so with the rows that list is the whole tree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.jit import allocating_kernel, kernel

LEAF = -1
# A column with more levels in the pool is never split on; as a target, its rarest count as one.
MOST_BRANCHES = 256
# C4.5's defaults: two rows in two branches, and pruning at 25% confidence.
_FEWEST_ROWS = 2
_CONFIDENCE, _DEVIATE = 0.25, 0.6745


class Forest(NamedTuple):
    """One tree for each column, laid out for searching. A node's rows are `rows[start:end]`."""

    roots: Array
    # By node: the column, the slot that leads here, start, end, and the node after its subtree.
    nodes: Array
    rows: Array


def grow_tree(codes: Array, weights: Array, target: int) -> Array:
    """A pruned tree for `codes[target]`. Codes are [column, row]."""
    ranks = np.empty(codes.shape, np.int32)
    for column, cells in enumerate(codes):
        levels = np.unique(cells, return_inverse=True)[1]
        if column == target:
            commonest_first = np.argsort(-np.bincount(levels, weights), kind="stable")
            levels = np.minimum(np.argsort(commonest_first), MOST_BRANCHES - 1)[levels]
        ranks[column] = levels
    candidates = np.flatnonzero(ranks.max(axis=1) < MOST_BRANCHES)
    return _grow(ranks, weights, target, candidates[candidates != target])


def lay_out(codes: Array, trees: Sequence[Array]) -> Forest:
    """Send the rows down the trees. Raises ValueError if a tree does not fit them."""
    count, rows = codes.shape[1], np.tile(np.arange(codes.shape[1], dtype=np.int32), len(trees))
    roots = np.cumsum([0, *map(len, trees)])
    nodes = np.empty((roots[-1], 5), np.int64)
    for number, (tree, root) in enumerate(zip(trees, roots, strict=False)):
        nodes[root : root + len(tree), 0] = tree
        inside = len(tree) and tree.min() >= LEAF and tree.max() < len(codes)
        if not inside or not _route(codes, nodes[root : root + len(tree)], rows, number * count):
            raise ValueError("a tree does not fit the pool")
        nodes[root : root + len(tree), 4] += root
    return Forest(roots[:-1], nodes, rows)


@allocating_kernel
def _split(cells: Array, rows: Array, start: int, end: int) -> Array:
    """Sort a node's rows by a column, and return the bounds of its children."""
    part = rows[start:end]
    order = np.argsort(cells[part], kind="mergesort")
    sorted_rows, bounds, count = part[order], np.empty(end - start + 1, np.int64), 0
    for i in range(len(part)):
        part[i] = sorted_rows[i]
        if i == 0 or cells[part[i]] != cells[part[i - 1]]:
            bounds[count] = start + i
            count += 1
    bounds[count] = end
    return bounds[: count + 1]


@allocating_kernel
def _route(codes: Array, nodes: Array, rows: Array, first: int) -> bool:
    waiting = [(first, first + codes.shape[1], LEAF)]
    for node in range(len(nodes)):
        if len(waiting) == 0:
            return False
        start, end, parent_split = waiting.pop()
        slot = -1 if parent_split == LEAF else codes[parent_split, rows[start]]
        split, nodes[node, 1], nodes[node, 2], nodes[node, 3] = nodes[node, 0], slot, start, end
        if split != LEAF:
            bounds = _split(codes[split], rows, start, end)
            for child in range(len(bounds) - 2, -1, -1):
                waiting.append((bounds[child], bounds[child + 1], split))
    for node in range(len(nodes) - 1, -1, -1):
        after = node + 1
        while after < len(nodes) and nodes[after, 2] < nodes[node, 3]:
            after = nodes[after, 4]
        nodes[node, 4] = after
    return len(waiting) == 0


@kernel
def _information(
    keys: Array, others: Array, rows: Array, weights: Array, counts: Array
) -> tuple[float, int]:
    """Sum of n log2 n over the pairs (key, other) in the rows, and how many have enough rows."""
    for row in rows:
        counts[keys[row] * MOST_BRANCHES + others[row]] += weights[row]
    total, enough = 0.0, 0
    for row in rows:
        place = keys[row] * MOST_BRANCHES + others[row]
        if counts[place]:
            total += counts[place] * np.log2(counts[place])
            enough += counts[place] >= _FEWEST_ROWS
            counts[place] = 0
    return total, enough


@allocating_kernel
def _best_column(
    ranks: Array, classes: Array, rows: Array, weights: Array, candidates: Array, counts: Array
) -> int:
    """The highest gain ratio among the columns with at least the average gain."""
    size = weights[rows].sum()
    whole = size * np.log2(size)
    before = whole - _information(classes, classes, rows, weights, counts)[0]
    gains, ratios, usable = np.zeros(len(candidates)), np.zeros(len(candidates)), 0
    for i, column in enumerate(candidates):
        branches, enough = _information(ranks[column], ranks[column], rows, weights, counts)
        if enough >= 2:
            gains[i] = (
                before - branches + _information(ranks[column], classes, rows, weights, counts)[0]
            )
            ratios[i], usable = gains[i] / (whole - branches), usable + 1
    best, highest, average = LEAF, 1e-9, gains.sum() / max(usable, 1)
    for i, column in enumerate(candidates):
        if gains[i] >= average - 1e-9 * size and ratios[i] > highest * (1 + 1e-9):
            best, highest = column, ratios[i]
    return best


@kernel
def pessimistic_errors(size: float, wrong: float) -> float:
    """The errors to expect of a leaf: the upper confidence limit of its binomial error rate."""
    none = size * (1 - _CONFIDENCE ** (1 / size))
    errors = min(max(wrong, 1.0) + 0.5, size)
    spread = _DEVIATE * np.sqrt(errors * (1 - errors / size) + _DEVIATE**2 / 4)
    some = size * (errors + _DEVIATE**2 / 2 + spread) / (size + _DEVIATE**2)
    return some if wrong >= 1 else none + wrong * (some - none)


@allocating_kernel
def _grow(ranks: Array, weights: Array, target: int, candidates: Array) -> Array:
    classes, rows = ranks[target], np.arange(ranks.shape[1]).astype(np.int32)
    counts, most = np.zeros(MOST_BRANCHES**2), 2 * len(rows)
    columns, parents, as_leaf = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    waiting, nodes = [(0, len(rows), -1)], 0
    while waiting:
        start, end, parents[nodes] = waiting.pop()
        votes, right = np.zeros(MOST_BRANCHES), 0.0
        for row in rows[start:end]:
            votes[classes[row]] += weights[row]
            right = max(right, votes[classes[row]])
        as_leaf[nodes], columns[nodes] = pessimistic_errors(votes.sum(), votes.sum() - right), LEAF
        if votes.sum() > right:
            columns[nodes] = _best_column(
                ranks, classes, rows[start:end], weights, candidates, counts
            )
        if columns[nodes] != LEAF:
            bounds = _split(ranks[columns[nodes]], rows, start, end)
            for child in range(len(bounds) - 2, -1, -1):
                waiting.append((bounds[child], bounds[child + 1], nodes))
        nodes += 1
    return _pruned(columns[:nodes], parents[:nodes], as_leaf[:nodes])


@allocating_kernel
def _pruned(columns: Array, parents: Array, as_leaf: Array) -> Array:
    """Replace each subtree that is expected to err no less than a leaf in its place."""
    as_tree, kept = np.zeros(len(columns)), np.ones(len(columns), np.bool_)
    for node in range(len(columns) - 1, -1, -1):
        if columns[node] == LEAF or as_leaf[node] <= as_tree[node] + 0.1:
            columns[node], as_tree[node] = LEAF, as_leaf[node]
        if node:
            as_tree[parents[node]] += as_tree[node]
    for node in range(1, len(columns)):
        kept[node] = kept[parents[node]] and columns[parents[node]] != LEAF
    return columns[kept]
