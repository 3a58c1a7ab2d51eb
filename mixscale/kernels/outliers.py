"""Which rows are outliers, and which column makes each of them odd."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.jit import kernel
from mixscale.kernels.lanes import ROWS, filled, where_below
from mixscale.kernels.patches import has_nan, load
from mixscale.kernels.products import as_matrices

ORDINARY = -1


def beyond_fences(rows: Block, fences: Array) -> Array:
    """For each row, the numeric column whose cell lies farthest beyond its fences, or ORDINARY."""
    columns, (low, high) = np.full(len(rows), ORDINARY, np.int32), fences.astype(np.float32)
    _find_beyond(rows.numbers, np.tile(low, ROWS), np.tile(high, ROWS), columns)
    return columns


@kernel
def _find_beyond(numbers: Array, low: Array, high: Array, columns: Array) -> None:
    """The fences are those of each cell of 32 rows. Most such runs lie within them, and are passed over."""
    width, wild = numbers.shape[1], True
    for row in range(len(numbers)):
        if row % ROWS == 0:
            whole, found = row + ROWS <= len(numbers), filled(0)
            for i in range(width if whole else 0):
                cells = load(numbers, row // ROWS * width + i)
                found = where_below(cells, load(low, i), np.nan, found)
                found = where_below(load(high, i), cells, np.nan, found)
            wild = has_nan(found) or not whole
        farthest = np.float32(0)
        for j in range(width if wild else 0):
            x = numbers[row, j]
            if (x < low[j]) | (x > high[j]):
                beyond = (low[j] - x if x < low[j] else x - high[j]) / (high[j] - low[j])
                if beyond >= farthest:
                    farthest, columns[row] = beyond, j


@kernel
def leave_out_costly(labels: Array, lowest: Array, limits: Array, weights: Array) -> float:
    """Take the weight off each row that costs more than its cluster's limit. Returns their weighted limits."""
    total = 0.0
    for row in range(len(labels)):
        limit = limits[np.uint32(labels[row])]
        if lowest[row] > limit:
            total += limit * weights[row]
            weights[row] = 0
    return total


def costliest_columns(costs: Costs, rows: Block, labels: Array) -> Array:
    """For each row, the column whose cell costs most in its cluster."""
    differences = np.abs(rows.numbers - costs.centres[labels]) * costs.rates[labels]
    with np.errstate(over="ignore"):
        numeric = np.nan_to_num(differences ** (costs.p if costs.p < np.inf else 2))
    if costs.products is not None:
        whole = np.flatnonzero(~np.isnan(rows.numbers).any(axis=1))
        numeric[whole] = _savings_if_free(costs, rows.numbers[whole], labels[whole])
    levels = costs.levels[labels[:, None], rows.codes]
    return np.hstack([numeric, levels]).argmax(axis=1)


def _savings_if_free(costs: Costs, numbers: Array, labels: Array) -> Array:
    """What each cell would save by moving to where the row's other numbers expect it."""
    assert costs.products is not None
    columns, savings = numbers.shape[1], np.empty(numbers.shape)
    for cluster, matrix in enumerate(as_matrices(costs.products, columns)):
        x, squares = numbers[labels == cluster], costs.rates[cluster] ** 2
        own = np.diag(matrix)[1:]
        slopes = matrix[0, 1:] + x @ matrix[1:, 1:] + own * x
        slopes += 2 * squares * (x - costs.centres[cluster])
        savings[labels == cluster] = slopes**2 / (4 * (own + squares))
    return savings
