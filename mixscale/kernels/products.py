"""Costs and totals in the products of pairs of numbers, for columns that move together in a cluster.

A row's numbers follow a leading 1, and their products are in the order of a lower triangle:
1, x0, x0 x0, x1, x1 x0, x1 x1, x2, and so on. A row with a numeric gap has no products.
"""

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.jit import kernel
from mixscale.kernels.lanes import absolute, filled, multiply_add, where_below
from mixscale.kernels.patches import Workspace, load, patch_rows, store, turn_columns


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
def add_product_costs(numbers: Array, factors: Array, room: Workspace, buffer: Array) -> None:
    """Add the sum of `factors[cluster, product]` times each product."""
    for patch in range(len(buffer)):
        turn_columns(patch_rows(numbers, patch, room.numbers), room.columns)
        costs = buffer[patch]
        for cluster in range(len(costs)):
            own = factors[cluster]
            total, place = filled(own[0]), 1
            for i in range(numbers.shape[1]):
                part, line = filled(own[place]), own[place + 1 :]
                for j in range(i + 1):
                    part = multiply_add(load(room.columns, j), line[j], part)
                total = multiply_add(load(room.columns, i), part, total)
                place += i + 2
            total = where_below(absolute(total), np.inf, total, 0)
            store(costs, cluster, load(costs, cluster) + total)
