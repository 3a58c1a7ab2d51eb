"""Choosing k: each candidate is fitted to part of the sample, and the fits are compared."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.evaluate.scores import adjusted_rand
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.search.descent import Run
from mixscale.search.restarts import Search
from mixscale.search.sampling import Sample

_ROWS, _PAIRED_ROWS = 8192, 1200
_RESAMPLES, _STARTS = 3, 6
# Clusters that come back less reliably than this are chosen only if no k does better.
_STABLE = 0.7
# Clear clusters have a silhouette this far above that of rows with no structure.
_CLEAR_MARGIN = 0.05


@dataclass(frozen=True)
class Choice:
    """The comparison, as run.json has it."""

    k: int
    reason: str
    clear: bool
    candidates: list[dict[str, Any]]


def choose_k(search: Search, ks: range) -> Choice:
    """The best k by BIC where the method has a true likelihood, and otherwise by silhouette."""
    rng = np.random.default_rng([search.method.settings.seed, 4])
    rows = search.sample.block.thinned(_ROWS, rng)
    if len(search.sample.block) > _ROWS:
        rows = replace(rows, weights=np.full(_ROWS, search.method.basis.weight / _ROWS))
    judge = _Judge(search, rows, rng)
    candidates = search.rows.runner.each("Choosing k", "values", partial(_assess, judge), ks)
    for fewer, more in pairwise(candidates):
        if "log_likelihood" in more:
            more["likelihood_ratio"] = 2 * (more["log_likelihood"] - fewer["log_likelihood"])
    if search.method.soft and "bic" in candidates[0]:
        best, reason = min(candidates, key=lambda c: c["bic"]), "it has the lowest BIC"
    else:
        stable = [c for c in candidates if c["stability"] >= _STABLE]
        best = max(stable or candidates, key=lambda c: c["silhouette"])
        reason = "it has the highest silhouette" + " of those that are stable under resampling" * (
            0 < len(stable) < len(candidates)
        )
    chance = _Judge(search, _without_structure(rows, rng), rng)
    baseline = chance.silhouette(chance.fit(best["k"], chance.rows, 0))
    clear = best["silhouette"] >= baseline + _CLEAR_MARGIN and best["stability"] >= _STABLE
    reason += f" (silhouette {best['silhouette']:.2f}, against {baseline:.2f} for rows with no structure; "
    reason += f"stability {best['stability']:.2f})"
    return Choice(best["k"], reason, clear, candidates)


def silhouette(distances: Array, labels: Array, weights: Array) -> float:
    """Rousseeuw's mean silhouette width. A row alone in its cluster scores 0."""
    clusters = np.unique(labels, return_inverse=True)[1]
    members = np.eye(clusters.max() + 1)[clusters] * weights[:, None]
    if members.shape[1] < 2:
        return 0.0
    sums, sizes, rows = distances @ members, members.sum(axis=0), np.arange(len(labels))
    others = sizes[clusters] - np.minimum(weights, 1)
    within = sums[rows, clusters] / np.maximum(others, 1e-300)
    between = np.where(members > 0, np.inf, sums / sizes).min(axis=1)
    widths = (between - within) / np.maximum(np.maximum(within, between), 1e-300)
    return float(np.average(widths * (others > 1e-9), weights=weights))


class _Judge:
    """Rows to fit, and the dissimilarities among some of them."""

    def __init__(self, search: Search, rows: Block, rng: np.random.Generator) -> None:
        self.search, self.rows = search, rows
        self.paired = rows.thinned(_PAIRED_ROWS, rng)
        self.distances = search.method.distances(self.paired)

    def fit(self, k: int, rows: Block, number: int) -> Run:
        method = self.search.method
        starts = method.settings.n_init or (_STARTS if number else 2 * _STARTS)
        settings = replace(method.settings, k=k, n_init=starts, seed=method.settings.seed + number)
        return Search(
            self.search.rows, Sample(rows, whole=False), replace(method, settings=settings)
        ).alone()

    def labels(self, run: Run) -> Array:
        return Pass(run.best.costs).assign(self.paired).labels

    def silhouette(self, run: Run) -> float:
        return silhouette(self.distances, self.labels(run), self.paired.row_weights())


def _assess(judge: _Judge, k: int) -> dict[str, Any]:
    method, rows = judge.search.method, judge.rows
    run, agreements = judge.fit(k, rows, 0), []
    for number in range(1, _RESAMPLES + 1):
        rng = np.random.default_rng([method.settings.seed, 5, number])
        half = rows.take(
            rng.permutation(len(rows))[
                : max(min(len(rows) // 2, _ROWS // 4), min(2 * k, len(rows)))
            ]
        )
        half = replace(
            half, weights=half.row_weights() * rows.row_weights().sum() / half.row_weights().sum()
        )
        pairs = zip(
            judge.labels(run).tolist(),
            judge.labels(judge.fit(k, half, number)).tolist(),
            strict=True,
        )
        agreements.append(adjusted_rand(Counter(pairs)))
    objective = run.best.totals.objective
    # A likelihood is judged at the size of the rows that were fitted, not of the table.
    share = (
        min(1.0, len(rows) * method.basis.one_row / method.basis.weight)
        if len(rows) >= _ROWS
        else 1.0
    )
    at_size = replace(method, basis=replace(method.basis, one_row=method.basis.one_row / share))
    figures = {"silhouette": judge.silhouette(run), "stability": float(np.mean(agreements))}
    return {
        "k": k,
        "objective": objective,
        **figures,
        **at_size.figures(objective, run.best.costs, judge.paired),
    }


def _without_structure(rows: Block, rng: np.random.Generator) -> Block:
    """Rows whose columns are independent, and whose numbers have one peak each."""
    numbers = np.empty_like(rows.numbers)
    for j, column in enumerate(rows.numbers.T):
        numbers[:, j] = _single_peaked(column[~np.isnan(column)], rng.random(len(rows)))
    codes = np.ascontiguousarray(rng.permuted(rows.codes, axis=0))
    return replace(rows, numbers=numbers, codes=codes)


def _single_peaked(values: Array, ranks: Array) -> Array:
    """Values at these ranks, with the column's spread and tails but with its valleys filled.

    Tails must stay: skewed noise has a high silhouette too.
    """
    from scipy.optimize import isotonic_regression

    if len(values) < 2 or not (steps := np.diff(np.sort(values).astype(float))).any():
        return np.zeros(len(ranks))
    # Under one peak, the steps between sorted values shrink toward it and grow beyond it.
    window = max(len(steps) // 10, 1)
    peak = int(np.convolve(steps, np.ones(window), "valid").argmin()) + window // 2
    below, above = (
        isotonic_regression(steps[:peak][::-1]).x[::-1],
        isotonic_regression(steps[peak:]).x,
    )
    filled = np.cumsum([0, *below, *above])
    return np.quantile(filled - filled.mean(), ranks) * values.std() / filled.std()
