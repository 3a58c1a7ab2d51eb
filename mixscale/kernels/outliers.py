"""Which rows are outliers, and which column makes each of them odd."""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.jit import kernel
from mixscale.kernels.products import as_matrices

ORDINARY = -1
_RUN_CELLS = 2048


def beyond_fences(rows: Block, fences: Array) -> Array:
    """For each row, the numeric column whose cell lies farthest beyond its fences, or ORDINARY."""
    columns, (low, high) = np.full(len(rows), ORDINARY, np.int32), fences.astype(np.float32)
    if len(wild := _rows_beyond(rows.numbers, low, high)):
        x = rows.numbers[wild]
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = np.maximum(low - x, x - high) / (high - low)
        # The last of equals.
        columns[wild] = (
            len(low) - 1 - np.where((x < low) | (x > high), beyond, -1)[:, ::-1].argmax(axis=1)
        )
    return columns


def _rows_beyond(numbers: Array, low: Array, high: Array) -> Array:
    """NumPy is slow along short rows, so it takes as many at a time as make a long one."""
    run = max(_RUN_CELLS // max(len(low), 1), 1)
    whole = len(numbers) // run * run
    runs, rest = numbers[:whole].reshape(whole // run, run * len(low)), numbers[whole:]
    cells = np.flatnonzero((runs < np.tile(low, run)) | (runs > np.tile(high, run)))
    last = np.flatnonzero(((rest < low) | (rest > high)).any(axis=1))
    rows = np.append(cells // max(len(low), 1), whole + last)
    return rows[np.diff(rows, prepend=-1) > 0]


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
