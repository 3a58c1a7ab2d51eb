"""How far segments hold: the search is repeated on other rows, and its answers are compared."""

import math
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.evaluation.scores import best_pairs
from mixscale.kernels.costs import Costs
from mixscale.search.on_sample import search_sample
from mixscale.search.restarts import SEARCHED_ROWS, Search
from mixscale.search.sample import has_distinct

_SHARE = 0.8
_REPEATS, _FEW_REPEATS = 5, 2
# Two segments swap rows if a repeat puts a row of each together at least this often.
_OFTEN = 0.2


class Stability(NamedTuple):
    """Shares of the rows' weight, from 0 to 1."""

    # What two repeats put in the same segment.
    between_repeats: float
    # What a repeat puts in the same segment as the model does.
    kept: float
    # By segment: its mean Jaccard index with its match in the repeats.
    by_segment: list[float]
    # Pairs of segments, and how often a repeat puts a row of each together. The worst come first.
    swaps: list[tuple[int, int, float]]


def repeat_count(search: Search) -> int:
    """How many repeats are made. With many clusters, luck evens out within each repeat."""
    return _FEW_REPEATS if search.has_many_clusters else _REPEATS


def rows_of_a_repeat(search: Search) -> tuple[int, bool]:
    """How many rows a repeat has, and whether those are fewer than four fifths of the table."""
    share = math.ceil(_SHARE * len(search.sample.block))
    return min(share, SEARCHED_ROWS), share > SEARCHED_ROWS or not search.sample.whole


def repeat(search: Search, number: int) -> Costs:
    """What the search finds afresh, with its own rows and starts, on the calling thread."""
    method, block = search.method, search.sample.block
    rng = np.random.default_rng([method.settings.seed, 10, number])
    rows = block.take(np.sort(rng.permutation(len(block))[: math.ceil(_SHARE * len(block))]))
    if len(rows) > SEARCHED_ROWS:
        weight = rows.row_weights().sum()
        rows = rows.thinned(SEARCHED_ROWS, rng)
        rows = replace(rows, weights=np.full(len(rows), weight / len(rows)))
    if not has_distinct(rows, method.k):
        rows = block
    method = replace(method, settings=replace(method.settings, seed=int(rng.integers(2**31))))
    if method.guide:
        # The guide is part of the fit, so a repeat must not share the one that saw every outcome.
        method = replace(method, guide=method.fold_guides[number % len(method.fold_guides)])
    again = replace(search, method=method, nested=True).of(rows)
    return search_sample(again).saved.runs[0].best.costs


def compare(model: Array, segments: Array, repeats: list[Array], weights: Array) -> Stability:
    """Compare the components that a model and its repeats give the same rows.

    `segments` has the segment of each of the model's components. A repeat knows nothing of
    merges, so its components first take the segments of the model's that they match.
    """
    weights, k = weights / weights.sum(), int(segments.max()) + 1
    merged = [_as_segments(labels, model, segments, weights) for labels in repeats]
    between = [_crossed(one, other, k, weights) for one, other in combinations(merged, 2)]
    # [repeat, the model's segment, the repeat's]
    tables = np.array([_crossed(segments[model], labels, k, weights) for labels in merged])
    shared, ours, theirs = tables.diagonal(axis1=1, axis2=2), tables.sum(axis=2), tables.sum(axis=1)
    jaccard = shared / np.maximum(ours + theirs - shared, 1e-300)
    destinations = tables / np.maximum(ours, 1e-300)[:, :, None]
    together = np.einsum("raj,rbj->ab", destinations, destinations) / len(repeats)
    pairs = [(a, b, float(together[a, b])) for a, b in combinations(range(k), 2)]
    return Stability(
        _share(np.mean([table[best_pairs(table)].sum() for table in between])),
        _share(shared.sum(axis=1).mean()),
        list(map(_share, jaccard.mean(axis=0))),
        sorted((pair for pair in pairs if pair[2] >= _OFTEN), key=lambda pair: -pair[2]),
    )


def _as_segments(labels: Array, model: Array, segments: Array, weights: Array) -> Array:
    """A repeat's labels, each replaced by the segment of the model's component that it matches."""
    return segments[best_pairs(_crossed(labels, model, len(segments), weights))[1]][labels]


def _crossed(first: Array, second: Array, k: int, weights: Array) -> Array:
    """The weight of the rows, by their label in the first and in the second."""
    return np.bincount(first.astype(np.intp) * k + second, weights, k * k).reshape(k, k)


def _share(value: float | np.floating) -> float:
    """Without the rounding error that would carry a sum of shares past 1."""
    return round(float(value), 10)
