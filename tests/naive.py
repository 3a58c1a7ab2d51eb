"""The methods in plain float64 NumPy, straight from their formulas. Nothing here uses mixscale.

Each step takes the rows' shares, [row, cluster], and gives their next costs in the same shape.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.optimize import brentq
from scipy.special import xlogy
from scipy.stats import multivariate_normal, norm


class Data(NamedTuple):
    numbers: np.ndarray  # NaN is a gap
    levels: np.ndarray  # -1 is a gap

    def table(self):
        columns = {f"x{j}": column for j, column in enumerate(self.numbers.T)}
        for j, column in enumerate(self.levels.T):
            columns[f"y{j}"] = pa.array(
                [None if v < 0 else f"level {v:03}" for v in column], pa.string()
            )
        return pa.table(columns)


def random_data(seed, rows=150, numeric=3, categorical=4, gaps=0.05):
    rng = np.random.default_rng(seed)
    group = rng.integers(3, size=rows)
    numbers = rng.normal(size=(3, numeric))[group] * 1.5 + rng.gamma(2, size=(rows, numeric))
    numbers = numbers * rng.uniform(0.5, 20, numeric) + rng.normal(0, 50, numeric)
    levels = np.empty((rows, categorical), int)
    for j in range(categorical):
        count = 2 + j % 4
        levels[:, j] = np.where(
            rng.random(rows) < 0.6, (group + j) % count, rng.integers(count, size=rows)
        )
    hidden = rng.random((rows, numeric + categorical)) < gaps
    hidden[:, 0] = False
    numbers[hidden[:, :numeric]], levels[hidden[:, numeric:]] = np.nan, -1
    return Data(numbers, levels)


def mean_over_pairs(between, unbiased=True):
    n = len(between)
    return between.sum() / (n * (n - unbiased))


def alpha(x, p, unbiased=True):
    x = x[~np.isnan(x)]
    return 1 / mean_over_pairs(np.abs(x[:, None] - x) ** p, unbiased)


def beta(y, unbiased=True):
    y = y[y >= 0]
    return 1 / mean_over_pairs(y[:, None] != y, unbiased)


def centre(x, weights, p):
    seen = ~np.isnan(x) & (weights > 0)
    x, weights = x[seen], weights[seen]
    if p == 2 or x.min() == x.max():
        return np.average(x, weights=weights)
    if p == 1:
        return np.quantile(x, 0.5, weights=weights, method="inverted_cdf")
    slope = lambda c: (weights * np.sign(c - x) * np.abs((c - x) / np.ptp(x)) ** (p - 1)).sum()  # noqa: E731
    return brentq(slope, x.min(), x.max(), xtol=1e-12)


def counts(y, shares):
    """[cluster, level]"""
    return shares.T @ (y[:, None] == np.arange(y.max() + 1))


def by_level(y, table):
    """[row, cluster] from [cluster, level], and nothing for a gap."""
    return np.where(y[:, None] < 0, 0, table.T[y])


def differences(x, shares, p):
    return np.nan_to_num(np.abs(x[:, None] - [centre(x, weights, p) for weights in shares.T]))


def mismatches(y, shares):
    return (y[:, None] != counts(y, shares).argmax(axis=1)) & (y[:, None] >= 0)


def column_terms(data, shares, p):
    """[column, row, cluster]"""
    numeric = [alpha(x, p) * differences(x, shares, p) ** p for x in data.numbers.T]
    return np.array(numeric + [beta(y) * mismatches(y, shares) for y in data.levels.T])


def prototypes(data, shares, p=2):
    return column_terms(data, shares, p).sum(axis=0)


def chebyshev_parts(data, shares):
    numeric = [differences(x, shares, 2) / (np.nanmax(x) - np.nanmin(x)) for x in data.numbers.T]
    return np.max(numeric, axis=0), np.sqrt(
        sum(beta(y) * mismatches(y, shares) for y in data.levels.T)
    )


def gower(data, shares):
    total = sum(differences(x, shares, 2) / np.nanstd(x, ddof=1) for x in data.numbers.T)
    total = total + sum(mismatches(y, shares) for y in data.levels.T)
    observed = (~np.isnan(data.numbers)).sum(axis=1) + (data.levels >= 0).sum(axis=1)
    return total / observed[:, None]


def representatives(data, shares, kernel=False, information=False):
    total = sum(alpha(x, 2) * differences(x, shares, 2) ** 2 for x in data.numbers.T)
    centres = [
        counts(y, shares) / counts(y, shares).sum(axis=1, keepdims=True) for y in data.levels.T
    ]
    if kernel:
        purity = np.array([(f**2).sum(axis=1) for f in centres])
        present = np.array([(f > 0).sum(axis=1) for f in centres])
        smoothing = (1 - purity).sum(axis=0) / (
            (shares.sum(axis=0) - 1) * (purity - 1 / present).sum(axis=0)
        )
        smoothing = np.clip(smoothing, 0, 1)[:, None]
        centres = [
            smoothing * (f > 0) / n[:, None] + (1 - smoothing) * f
            for f, n in zip(centres, present, strict=True)
        ]
    for y, distribution in zip(data.levels.T, centres, strict=True):
        seen = y[y >= 0]
        f = np.bincount(seen) / len(seen)
        between = 1 - np.eye(len(f))
        if information:
            between *= 1 - 2 * np.log(f[:, None] + f) / (np.log(f)[:, None] + np.log(f))
        total = total + by_level(y, distribution @ between) / mean_over_pairs(
            between[seen][:, seen]
        )
    return total


def indicators(y):
    flags = y[:, None] == np.arange(y.max() + 1)
    return flags[:, 1:] if flags.shape[1] == 2 else flags


def expected_entropy(data, labels, degree=1):
    total = 0
    for y in data.levels.T:
        for cluster in np.unique(labels):
            flags = indicators(y)[(labels == cluster) & (y >= 0)]
            q = (
                np.array([flags.mean(axis=0), 1 - flags.mean(axis=0)])
                if len(flags)
                else np.ones((1, 1))
            )
            each = (
                -xlogy(q, q).sum(axis=0)
                if degree == 1
                else ((q**degree).sum(axis=0) - 1) / (2 ** (1 - degree) - 1)
            )
            total += len(flags) * each.sum()
    return total / len(labels)


def entropy(data, shares):
    total = 0
    for y in data.levels.T:
        flags, seen = indicators(y), shares * (y >= 0)[:, None]
        theta = np.clip(seen.T @ flags / seen.sum(axis=0)[:, None], 1e-12, 1 - 1e-12)
        total = total - (flags @ np.log(theta).T + ~flags @ np.log(1 - theta).T) * (y >= 0)[:, None]
    return total


def fuzzy_kl(data, shares):
    flags = np.hstack([y[:, None] == np.arange(y.max() + 1) for y in data.levels.T])
    q = flags.sum(axis=1, keepdims=True)
    rows, weights = flags / q, shares * q / q.sum()
    centres = weights.T @ rows / weights.sum(axis=0)[:, None]
    table = np.hstack([np.bincount(y[y >= 0]) / (y >= 0).sum() for y in data.levels.T])
    centres = (1 - 1e-6) * centres + 1e-6 * table / data.levels.shape[1]
    return xlogy(rows[:, None], rows[:, None] / centres).sum(axis=2)


def mixture(data, shares, floors=None):
    total = -np.log(shares.mean(axis=0))
    floors = 0.3 * np.nanvar(data.numbers, axis=0) if floors is None else floors
    for x, floor in zip(data.numbers.T, floors, strict=True):
        squares, seen = differences(x, shares, 2) ** 2, shares * ~np.isnan(x)[:, None]
        variance = np.maximum((seen * squares).sum(axis=0) / seen.sum(axis=0), floor)
        total = (
            total - norm.logpdf(np.sqrt(squares), scale=np.sqrt(variance)) * ~np.isnan(x)[:, None]
        )
    for y in data.levels.T:
        smoothed = counts(y, shares) + np.bincount(y[y >= 0]) / (y >= 0).sum()
        total = total - by_level(y, np.log(smoothed / smoothed.sum(axis=1, keepdims=True)))
    return total


def bent(x):
    """The column as robust sees it, and the chance that two of its values are equal."""
    seen = x[~np.isnan(x)]
    middle = np.quantile(seen, 0.5, method="inverted_cdf")
    distances = np.abs(seen - middle)
    ordinary = np.quantile(distances[distances > 0], 0.98, method="inverted_cdf")
    z = np.clip(np.arcsinh((x - middle) / np.minimum(distances, ordinary).mean()), -2.5, 2.5)
    z -= np.nanmean(z)
    ties = ((np.unique(seen, return_counts=True)[1] / len(seen)) ** 2).sum() - 1 / len(x)
    return z / max(np.nanstd(z), np.nanmax(np.abs(z)) / 3), ties


def robust(data, shares):
    columns, ties = zip(*map(bent, data.numbers.T), strict=True)
    lowest = min(0.1, len(ties) ** 2 / 100)
    floors = lowest + (0.5 - lowest) * np.minimum(3 * np.array(ties), 1)
    return mixture(Data(np.column_stack(columns), data.levels), shares, floors)


def robust_with_correlations(numbers, shares):
    """For rows of numbers without gaps."""
    columns, ties = zip(*map(bent, numbers.T), strict=True)
    z, ridge, lent = np.column_stack(columns), np.diag(0.01 + np.array(ties)), 4 * len(ties)
    own = [np.cov(z.T, aweights=weights, ddof=0) for weights in shares.T]
    pooled, costs = np.average(own, axis=0, weights=shares.sum(axis=0)), []
    for weights, covariance in zip(shares.T, own, strict=True):
        covariance = (weights.sum() * covariance + lent * pooled) / (weights.sum() + lent) + ridge
        normal = multivariate_normal(np.average(z, axis=0, weights=weights), covariance)
        noise = np.trace(np.linalg.solve(covariance, ridge)) / 2
        costs.append(noise - normal.logpdf(z) - np.log(weights.mean()))
    return np.column_stack(costs)


def weighted(data, shares, p=2):
    terms = column_terms(data, shares, p)
    typical = [alpha(x, p) * np.nanstd(x) ** p for x in data.numbers.T]
    typical += [
        beta(y) * (1 - np.bincount(y[y >= 0]).max() / (y >= 0).sum()) for y in data.levels.T
    ]
    dispersions = (terms * shares).sum(axis=1) + 0.1 * np.mean(typical) * len(
        shares
    ) / shares.shape[1]
    weights = 1 / ((dispersions[:, None] / dispersions[None]) ** (1 / (p - 1))).sum(axis=1)
    return (weights[:, None] ** p * terms).sum(axis=0)


def memberships(costs, m):
    odds = costs ** (-1 / (m - 1))
    return odds / odds.sum(axis=1, keepdims=True)


def lloyd(data, rows):
    """k-prototypes from centres at these rows, which must have no gaps, to its fixed point."""
    shares = np.zeros((len(data.numbers), len(rows)))
    shares[rows, range(len(rows))] = 1
    while True:
        labels = prototypes(data, shares).argmin(axis=1)
        if np.array_equal(shares, shares := np.eye(len(rows))[labels]):
            return labels
