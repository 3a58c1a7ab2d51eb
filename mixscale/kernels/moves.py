"""The entropy method's search: move single rows between clusters while that lowers the entropy."""

from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.jit import inline, kernel


class Landscape(NamedTuple):
    """What the entropy of a cluster depends on."""

    # Each column's first slot, the slot after its last indicator, and its slot for a gap.
    starts: Array
    ends: Array
    gaps: Array
    importance: Array
    degree: float
    # `_phi` of 0, 1, 2, ...: most counts are whole, and a logarithm costs ten look-ups.
    phis: Array


class Clusters(NamedTuple):
    """The state of the search."""

    labels: Array
    counts: Array  # [cluster, slot]
    seen: Array  # [cluster, column]: the weight of observed cells
    entropies: Array  # [cluster]: size times entropy


def landscape_phis(rows: int, degree: float) -> Array:
    """The table for `Landscape.phis`."""
    counts = np.arange(rows + 2.0)
    return counts * np.log(np.maximum(counts, 1)) if degree == 1 else counts**degree


@inline
def _phi(count: float, landscape: Landscape) -> float:
    whole = int(count)
    if whole == count and 0 <= whole < len(landscape.phis):
        return landscape.phis[np.uint64(whole)]
    if count <= 0:
        return 0.0
    return count * np.log(count) if landscape.degree == 1 else count**landscape.degree


@kernel
def _entropy(landscape: Landscape, counts: Array, seen: Array, row: Array, change: float) -> float:
    """A cluster's size times its entropy, were `change` added to the row's weight in it."""
    total, degree = 0.0, landscape.degree
    size, whole = -1.0, 0.0
    for j in range(len(row)):
        n = seen[j] + (0.0 if row[j] == landscape.gaps[j] else change)
        if n <= 1e-9 * abs(change):
            continue
        if n != size:
            size, whole = n, _phi(n, landscape)
        deficit = 0.0
        for slot in range(landscape.starts[j], landscape.ends[j]):
            count = counts[np.uint64(slot)] + (change if slot == row[j] else 0.0)
            deficit += whole - _phi(count, landscape) - _phi(n - count, landscape)
        if degree != 1:
            deficit *= n / whole / (1 - 2 ** (1 - degree))
        total += landscape.importance[j] * deficit
    return total


@inline
def _shift(
    landscape: Landscape, clusters: Clusters, cluster: int, row: Array, change: float
) -> None:
    for j in range(len(row)):
        clusters.counts[cluster, row[j]] += change
        if row[j] != landscape.gaps[j]:
            clusters.seen[cluster, j] += change


@kernel
def sweep(landscape: Landscape, clusters: Clusters, rows: tuple[Array, ...], draws: Array) -> int:
    """Offer each row every other cluster, from a random one on. Returns the number that moved.

    `rows` holds the codes, the weights and the order of the visits; `draws` a number for each.
    """
    codes, weights, order = rows
    labels, counts, seen, entropies = clusters
    k, moved = len(entropies), 0
    for cluster in range(k):
        entropies[cluster] = _entropy(landscape, counts[cluster], seen[cluster], codes[0], 0.0)
    rounding = 1e-11 * entropies.sum() / k
    for i in order:
        home, row, weight = labels[i], codes[i], weights[i]
        without = _entropy(landscape, counts[home], seen[home], row, -weight)
        for attempt in range(k - 1):
            other = (home + 1 + (draws[i] + attempt) % (k - 1)) % k
            joined = _entropy(landscape, counts[other], seen[other], row, weight)
            if without + joined < entropies[home] + entropies[other] - rounding:
                _shift(landscape, clusters, home, row, -weight)
                _shift(landscape, clusters, other, row, weight)
                labels[i], entropies[home], entropies[other] = other, without, joined
                moved += 1
                break
    return moved
