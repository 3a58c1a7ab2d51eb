"""Agreement between clusters and known classes, from their table of counts."""

import math
import os
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from typing import Any, TypeAlias

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.cells import Levels
from mixscale.columns.level_names import level_keys
from mixscale.errors import InputError

# Rows by (cluster, class).
Contingency: TypeAlias = Counter[tuple[Hashable, Hashable]]

_MOST_CELLS = 10**7


def keyed(levels: Levels, exact: bool) -> tuple[Array, list[str | None]]:
    """A column's codes and what each stands for, which is None for a gap."""
    keys = [*level_keys(levels.names, exact).to_pylist(), None]
    return levels.codes, [
        None if gap else key for key, gap in zip(keys, levels.blank(), strict=True)
    ]


def count_pairs(
    clusters: tuple[Array, Sequence[Hashable]], classes: tuple[Array, Sequence[Hashable]]
) -> Contingency:
    """Count the rows that have both a cluster and a class. Each is given as `keyed` gives it."""
    width = len(classes[1])
    cells, counts = np.unique(clusters[0].astype(np.int64) * width + classes[0], return_counts=True)
    table: Contingency = Counter()
    for cell, count in zip(cells.tolist(), counts.tolist(), strict=True):
        pair = clusters[1][cell // width], classes[1][cell % width]
        if None not in pair:
            table[pair] += count
    return table


def merge_counts(first: Contingency, second: Contingency) -> Contingency:
    """Add two tables, within a bound on memory."""
    merged = first + second
    _check_size(len(merged))
    return merged


def best_pairs(table: Array) -> tuple[Array, Array]:
    """Rows and columns, paired one to one so that their cells add up to the most."""
    favourites = table.argmax(axis=1)
    if len(set(favourites.tolist())) == len(table):
        return np.arange(len(table)), favourites
    return _assignment_solver()(table, maximize=True)


@cache
def _assignment_solver() -> Any:
    """SciPy's solver, loaded alone if it can be. All of `scipy.optimize` takes a quarter of a second and 40 MB."""
    import scipy

    with suppress(Exception):
        found: Any = PathFinder.find_spec("_lsap", [os.path.join(scipy.__path__[0], "optimize")])
        found.loader.exec_module(module := module_from_spec(found))
        return module.linear_sum_assignment
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment


def scores(table: Contingency) -> dict[str, float]:
    """Every score. NMI divides by the geometric mean of the entropies."""
    counts = _matrix(table)
    rows, clusters, classes = int(counts.sum()), counts.sum(axis=1), counts.sum(axis=0)
    rand, adjusted = _rand_indices(counts)
    of_clusters, of_classes = _entropy(clusters), _entropy(classes)
    shared = min(max(of_clusters + of_classes - _entropy(counts), 0.0), of_clusters, of_classes)
    homogeneity = shared / of_classes if of_classes else 1.0
    scale = math.sqrt(of_clusters * of_classes)
    return {
        "accuracy": int(counts[best_pairs(counts)].sum()) / rows,
        "purity": int(counts.max(axis=1).sum()) / rows,
        "rand": rand,
        "adjusted_rand": adjusted,
        "nmi": shared / scale if scale else float(of_clusters == of_classes),
        "homogeneity": homogeneity,
        "completeness": shared / of_clusters if of_clusters else 1.0,
        "recovery_rate": homogeneity,
    }


def adjusted_rand(table: Contingency) -> float:
    """The adjusted Rand index alone."""
    return _rand_indices(_matrix(table))[1]


def _rand_indices(counts: Array) -> tuple[float, float]:
    # Python's integers: products of pair counts overflow 64 bits.
    groups = counts, counts.sum(axis=1), counts.sum(axis=0)
    both, in_cluster, in_class = (
        sum(math.comb(n, 2) for n in sizes[sizes > 1].tolist()) for sizes in groups
    )
    pairs = math.comb(int(counts.sum()), 2)
    spread = pairs * (in_cluster + in_class) - 2 * in_cluster * in_class
    rand = (pairs + 2 * both - in_cluster - in_class) / pairs if pairs else 1.0
    return rand, 2 * (pairs * both - in_cluster * in_class) / spread if spread else 1.0


def _matrix(table: Contingency) -> Array:
    places = [
        {key: place for place, key in enumerate(sorted({pair[side] for pair in table}, key=str))}
        for side in (0, 1)
    ]
    _check_size(len(places[0]) * len(places[1]))
    counts = np.zeros((len(places[0]), len(places[1])), np.int64)
    for (cluster, known), count in table.items():
        counts[places[0][cluster], places[1][known]] = count
    return counts


def _check_size(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise InputError(
            f"clusters and classes form more than {_MOST_CELLS:,} pairs. "
            "Check that --label names the classes, not an identifier."
        )


def _entropy(counts: Array) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log(shares)).sum())
