"""Which rows are outliers, and which column makes each of them odd."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.compiling import kernel
from mixscale.kernels.costs import Costs
from mixscale.kernels.products import as_matrices

ORDINARY = -1


def beyond_fences(rows: Block, fences: Array) -> Array:
    """For each row, the numeric column whose cell lies farthest beyond its fences, or ORDINARY."""
    columns = np.full(len(rows), ORDINARY, np.int32)
    _find_beyond(rows.numbers, fences.astype(np.float32), columns)
    return columns


@kernel
def _find_beyond(numbers: Array, fences: Array, columns: Array) -> None:
    low, high = fences[0], fences[1]
    for row in range(len(numbers)):
        farthest = np.float32(0)
        for j in range(numbers.shape[1]):
            x = numbers[row, j]
            if (x < low[j]) | (x > high[j]):
                beyond = max(low[j] - x, x - high[j]) / (high[j] - low[j])
                if beyond >= farthest:
                    farthest, columns[row] = beyond, j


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
