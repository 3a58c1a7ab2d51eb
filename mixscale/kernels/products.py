"""Costs and totals in the products of pairs of numbers, for columns that move together in a cluster.

A row's numbers follow a leading 1, and their products are in the order of a lower triangle:
1, x0, x0 x0, x1, x1 x0, x1 x1, x2, and so on. A row with a numeric gap has no products.
"""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.compiling import kernel
from mixscale.kernels.patches import (
    ROWS,
    absolute,
    add_shares,
    cells,
    for_each_row,
    load,
    multiply_add,
    store,
    where_below,
)


def product_count(columns: int) -> int:
    """How many products a row of this many numbers has."""
    return (columns + 1) * (columns + 2) // 2


def as_matrices(products: Array, columns: int) -> Array:
    """[cluster, product] as symmetric [cluster, 1 + column, 1 + column]."""
    matrices = np.empty((len(products), columns + 1, columns + 1))
    rows, others = np.tril_indices(columns + 1)
    matrices[:, rows, others] = matrices[:, others, rows] = products
    return matrices


def as_coefficients(matrices: Array) -> Array:
    """What multiplies each product in the quadratic form of symmetric matrices."""
    rows, others = np.tril_indices(matrices.shape[1])
    return matrices[:, rows, others] * np.where(rows == others, 1, 2)


@kernel
def add_product_costs(numbers: Array, lanes: Array, buffer: Array) -> None:
    """Add the sum of `lanes[group, product]` times each product."""
    groups = len(lanes)
    for group in range(groups):
        factors = lanes[group]
        for patch in range(len(buffer)):
            total, place = for_each_row(factors, 0), 1
            for i in range(numbers.shape[1]):
                part = for_each_row(factors, place)
                for j in range(i + 1):
                    x = cells(numbers, patch * ROWS, j)
                    part = multiply_add(x, for_each_row(factors, place + 1 + j), part)
                total = multiply_add(cells(numbers, patch * ROWS, i), part, total)
                place += i + 2
            index = patch * groups + group
            total = where_below(absolute(total), np.inf, total, 0)
            store(buffer, index, load(buffer, index) + total)


@kernel
def tally_products(numbers: Array, weights: Array, buffer: Array, totals: Array) -> None:
    """Add each row's products to `totals[cluster // 8, product, cluster % 8]`, by its shares."""
    groups = len(totals)
    for row in range(len(numbers)):
        values, whole = numbers[row], True
        for x in values:
            whole &= not np.isnan(x)
        if not whole:
            continue
        weight = weights[row] if len(weights) else 1.0
        for group in range(groups):
            sums = totals[group]
            shares = for_each_row(buffer, (row // ROWS * groups + group) * ROWS + row % ROWS)
            add_shares(sums, 0, shares, weight)
            place = 1
            for i in range(len(values)):
                weighted = weight * values[i]
                add_shares(sums, place, shares, weighted)
                for j in range(i + 1):
                    add_shares(sums, place + 1 + j, shares, weighted * values[j])
                place += i + 2
