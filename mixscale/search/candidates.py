"""Fitting one value of k to a few thousand rows, and measuring the result."""

from collections import Counter
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.evaluation.scores import adjusted_rand
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.methods.mixture import free_parameters
from mixscale.search.descent import Run
from mixscale.search.guard import Guard
from mixscale.search.guided_k import guide_figures
from mixscale.search.race import race
from mixscale.search.restarts import Search
from mixscale.search.sample import Sample
from mixscale.search.valleys import Terrain, Valleys

# The figures of one k, as run.json has them.
Candidate = dict[str, Any]

ROWS, _PAIRED_ROWS = 8192, 1200
_RESAMPLES, _STARTS = 3, 6
COUNTING_STARTS = 4
# Gains need no more than a good optimum, which takes fewer starts than the best one does.
_SPHERICAL_EFFORT = 0.45


class Judge:
    """Rows to fit, and what is needed to measure their clusters."""

    def __init__(self, search: Search, rows: Block, rng: np.random.Generator) -> None:
        self.search, self.rows = search, rows
        self.paired = rows.thinned(_PAIRED_ROWS, rng)
        self.terrain = Terrain(rows, search.method, rng)

    def fit(self, k: int, starts: int, rows: Block | None = None, number: int = 0) -> Run:
        """The best of some starts, unless the user chose how many. `number` tells repeats apart."""
        method, given = self.search.method, self.search.method.settings
        n_init = given.n_init or (None if method.steady else starts)
        settings = replace(given, k=k, n_init=n_init, seed=given.seed + number)
        sample = Sample(self.rows if rows is None else rows, whole=False)
        search = Search(self.search.rows, sample, replace(method, settings=settings), nested=True)
        return race(search, starts / COUNTING_STARTS) if method.steady else search.alone()

    def labels(self, run: Run) -> Array:
        """The clusters of the rows that have distances."""
        return Pass(run.best.costs).cheapest(self.paired)[0]

    def silhouette(self, run: Run) -> float:
        return silhouette(self._distances, self.labels(run), self.paired.row_weights())

    def measured_once(self, k: int, starts: int) -> Candidate:
        """Fit k clusters and measure them, without keeping the rows' distances for another k."""
        return copy(self).measured(self.fit(k, starts))

    def valleys(self, run: Run) -> Valleys:
        costs = run.best.costs
        return self.terrain.valleys(Pass(costs).cheapest(self.rows)[0], len(costs))

    def gain(self, run: Run) -> float:
        """The log-likelihood that a row gains over one cluster, less what chance would give."""
        basis, weights = self.search.method.basis, self.rows.row_weights()
        lowest = Pass(run.best.costs).cheapest(self.rows)[1]
        parameters = (len(run.best.costs) - 1) * free_parameters(basis)
        by_chance = parameters / min(len(weights), basis.weight / basis.one_row)
        return float(np.average(self._as_one - lowest, weights=weights)) - by_chance

    @cached_property
    def _distances(self) -> Array:
        return self.search.method.distances(self.paired)

    @cached_property
    def _as_one(self) -> Array:
        method = self.search.method
        totals = Pass(method.basis.table_centre()).totals([self.rows])
        return Pass(method.costs(totals)).cheapest(self.rows)[1]

    def measured(self, run: Run) -> Candidate:
        """The figures that every candidate has."""
        shallowest, groups = self.valleys(run)
        figures = {
            "k": len(run.best.costs),
            "objective": run.best.totals.objective,
            "silhouette": self.silhouette(run),
            "separation": 1 - shallowest,
            "groups": groups,
            **guide_figures(run),
        }
        if not self.search.method.counts_groups:
            return figures
        guard = Guard(self.rows, True, float(self.rows.row_weights().sum()), False)
        return figures | {"gain": self.gain(run), "tiny_cluster": not guard.holds(run.best.costs)}


def counted(judge: Judge, k: int) -> Candidate:
    """A candidate's figures, for a method that counts groups."""
    return judge.measured(judge.fit(k, COUNTING_STARTS))


def spherical_gains(search: Search, ks: range) -> list[float]:
    """For each k, the log-likelihood that a row gains over one cluster if all are spherical."""
    search = replace(search.thinned(), nested=True)
    method = search.method.shaped(spherical=True)

    def objective(k: int) -> float:
        return race(search.by(method.with_k(k)), _SPHERICAL_EFFORT).best.totals.objective

    as_one, *objectives = search.each("Choosing k", "values", objective, [1, *ks])
    return [(as_one - one) / search.sample.block.row_weights().sum() for one in objectives]


def with_stability(judge: Judge, k: int) -> Candidate:
    """A candidate's figures, with how well its clusters come back from halves of the rows."""
    method, rows = judge.search.method, judge.rows
    run, agreements = judge.fit(k, 2 * _STARTS), []
    for number in range(1, _RESAMPLES + 1):
        rng = np.random.default_rng([method.settings.seed, 5, number])
        half = rows.take(
            rng.permutation(len(rows))[: max(min(len(rows) // 2, ROWS // 4), min(2 * k, len(rows)))]
        )
        half = replace(
            half, weights=half.row_weights() * rows.row_weights().sum() / half.row_weights().sum()
        )
        pairs = zip(
            judge.labels(run).tolist(),
            judge.labels(judge.fit(k, _STARTS, half, number)).tolist(),
            strict=True,
        )
        agreements.append(adjusted_rand(Counter(pairs)))
    objective = run.best.totals.objective
    # A likelihood is judged at the size of the rows that were fitted, not of the table.
    share = (
        min(1.0, len(rows) * method.basis.one_row / method.basis.weight)
        if len(rows) >= ROWS
        else 1.0
    )
    at_size = replace(method, basis=replace(method.basis, one_row=method.basis.one_row / share))
    figures = {"stability": float(np.mean(agreements))}
    return {
        **judge.measured(run),
        **figures,
        **at_size.figures(objective, run.best.costs, judge.paired),
    }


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
