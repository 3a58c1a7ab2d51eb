"""What each row costs in each cluster.

A buffer of costs is made of patches, and indexed [row // 32, cluster, row % 32].
Each kernel is compiled on its first use, so a job pays only for the form of cost that it needs.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.intrinsics import WIDTH, lesser
from mixscale.kernels.jit import inline, kernel
from mixscale.kernels.lanes import (
    ROWS,
    VECTORS,
    absolute,
    filled,
    larger,
    multiply_add,
    root,
    smaller,
    where_below,
)
from mixscale.kernels.patches import (
    Workspace,
    aligned,
    fetch_ahead,
    for_each_row,
    load,
    look_up,
    patch_rows,
    store,
    store_turned,
    turn_columns,
)
from mixscale.kernels.powers import power

# Costs are held below this, so that their sums and differences stay finite.
_HIGHEST = 1e36
_ABSOLUTE, _SQUARED, _GENERAL, _LARGEST = range(4)


class Packed(NamedTuple):
    """Costs as float32."""

    # [cluster, column]. The gaps have no columns where they cost nothing.
    rates: Array
    shifts: Array  # -centre * rate, so that one instruction gives the scaled difference
    gaps: Array
    # [cluster // 8, ..., cluster % 8]
    levels: Array
    bias: Array
    p: float

    @classmethod
    def of(cls, costs: Costs) -> "Packed":
        gaps = np.empty((0, 0)) if costs.gaps is None else costs.gaps
        tables = costs.rates, -costs.centres * costs.rates, gaps
        rates, shifts, gaps = (np.array(table, np.float32, order="C") for table in tables)
        k, slots = costs.levels.shape
        groups = -(-k // WIDTH)
        bias = np.zeros(groups * WIDTH, np.float32)
        bias[:k] = 0 if costs.bias is None else costs.bias
        levels = aligned((groups, slots, WIDTH), np.float32)
        levels[-1:] = 0
        for group in range(groups):
            own = costs.levels[group * WIDTH : (group + 1) * WIDTH]
            levels[group, :, : len(own)] = own.T
        return cls(rates, shifts, gaps, levels, bias.reshape(groups, WIDTH), costs.p)


@inline
def _price_levels(codes: Array, packed: Packed, group: int, patches: Array) -> None:
    """Fill a patch for each of 8 clusters with its bias and its categorical costs."""
    levels = packed.levels[group]
    for part in range(VECTORS):
        row = part * WIDTH
        upper = lower = for_each_row(packed.bias, group)
        for j in range(codes.shape[1]):
            upper = upper + look_up(levels, codes, row, j)
            lower = lower + look_up(levels, codes, row + VECTORS, j)
        store_turned(patches, part, VECTORS, upper, lower)


def _pricer(form: int) -> Callable[..., bool]:
    """Only plain values may be closed over: they are part of the kernel's key in the disk cache."""

    def price(
        rows: tuple[Array, Array], packed: Packed, room: Workspace, results: tuple[Array, ...]
    ) -> bool:
        (numbers, codes), (buffer, labels, lowest) = rows, results
        (k, columns), found = packed.rates.shape, False
        for patch in range(len(labels) // ROWS):
            gaps = turn_columns(patch_rows(numbers, patch, room.numbers), room.columns)
            found |= gaps
            if columns <= 2 * WIDTH:
                fetch_ahead(numbers, patch, 0, 1)
            fetch_ahead(codes, patch, 0, 1)
            store(lowest, patch, np.inf)
            chosen = filled(0)
            for group in range(len(packed.bias)):
                _price_levels(patch_rows(codes, patch, room.codes), packed, group, room.clusters)
                best = load(lowest, patch)
                for cluster in range(group * WIDTH, lesser((group + 1) * WIDTH, k)):
                    if columns > 2 * WIDTH:
                        fetch_ahead(numbers, patch, cluster, k)
                    own, cost = np.uint64(cluster), filled(0)
                    rates, shifts = packed.rates[own], packed.shifts[own]
                    if form == _SQUARED and not gaps:
                        for j in range(columns):
                            d = multiply_add(load(room.columns, j), rates[j], shifts[j])
                            cost = multiply_add(d, d, cost)
                    else:
                        # A gap is NaN, which each of these passes over.
                        for j in range(columns):
                            d = multiply_add(load(room.columns, j), rates[j], shifts[j])
                            if form == _SQUARED:
                                cost = larger(multiply_add(d, d, cost), cost)
                            elif form == _ABSOLUTE:
                                cost = larger(cost + absolute(d), cost)
                            elif form == _GENERAL:
                                cost = cost + power(absolute(d), packed.p)
                            else:
                                cost = larger(absolute(d), cost)
                    rest = load(room.clusters, cluster & (WIDTH - 1))
                    cost = smaller(cost + (root(rest) if form == _LARGEST else rest), _HIGHEST)
                    for j in range(packed.gaps.shape[1] if gaps else 0):
                        cost = cost + where_below(
                            load(room.columns, j), np.inf, 0, packed.gaps[own, j]
                        )
                    if len(buffer):
                        store(buffer, patch * k + cluster, cost)
                    chosen, best = where_below(cost, best, cluster, chosen), smaller(cost, best)
                store(lowest, patch, best)
            store(labels, patch, chosen)
        return found

    # Numba keys its disk cache and its symbols by name.
    price.__qualname__ = f"price_{form}"
    return kernel(price)


_BY_POWER = {1.0: _pricer(_ABSOLUTE), 2.0: _pricer(_SQUARED), math.inf: _pricer(_LARGEST)}
_ANY_POWER = _pricer(_GENERAL)


def price(rows: Block, packed: Packed, buffer: Array, labels: Array, lowest: Array) -> bool:
    """Find each row's cheapest cluster, the first of equals, and its cost there. Returns whether a number is a gap.

    The buffer gets every cost, unless it is empty.
    """
    pricer = _BY_POWER.get(packed.p, _ANY_POWER)
    return pricer((rows.numbers, rows.codes), packed, Workspace.of(rows), (buffer, labels, lowest))


@kernel
def subtract_gaps(numbers: Array, codes: Array, numeric: Array, slots: Array, sums: Array) -> None:
    """From each row's sum, take `numeric[column]` for each numeric gap and `slots[code]` for each code."""
    values, cells = numbers.reshape(-1), codes.reshape(-1)
    for i in range(len(values)):
        if np.isnan(values[i]):
            sums[i // len(numeric)] -= numeric[i % len(numeric)]
    for i in range(len(cells)):
        if slots[cells[i]]:
            sums[i // codes.shape[1]] -= slots[cells[i]]


@kernel
def rescale_rows(factors: Array, offsets: Array, buffer: Array) -> None:
    """Turn each row's costs into `cost * factor + offset`. Both have whole patches of rows."""
    k = buffer.shape[1]
    for patch in range(len(buffer)):
        factor, offset = load(factors, patch), load(offsets, patch)
        for index in range(patch * k, (patch + 1) * k):
            store(buffer, index, larger(multiply_add(load(buffer, index), factor, offset), 0))


@inline
def _log_cost(numbers: Array, centres: Array, rates: Array, p: float, rest: float) -> float:
    largest = 0.0
    for j in range(len(numbers)):
        if abs(numbers[j] - centres[j]) * rates[j] > largest:
            largest = abs(numbers[j] - centres[j]) * rates[j]
    if largest == 0:
        return np.log(rest)
    relative = 0.0
    for j in range(len(numbers)):
        if not np.isnan(numbers[j]):
            relative += (abs(numbers[j] - centres[j]) * rates[j] / largest) ** p
    return np.logaddexp(p * np.log(largest) + np.log(relative), np.log(rest))


@kernel
def price_widely(
    numbers: Array, codes: Array, costs: tuple[Any, ...], logs: Array, buffer: Array, units: Array
) -> None:
    """Price by logarithms, for costs beyond float32's range: very large powers or raw units.

    The buffer gets each row's costs as multiples of `units[row]`, its lowest.
    """
    centres, rates, levels, p = costs
    buffer[:] = 1
    for row in range(len(numbers)):
        for cluster in range(len(centres)):
            rest = 0.0
            for code in codes[row]:
                rest += levels[cluster, code]
            logs[cluster] = _log_cost(numbers[row], centres[cluster], rates[cluster], p, rest)
        lowest = min(logs)
        units[row] = np.exp(lowest)
        for cluster in range(len(centres)):
            relative = 1.0 if logs[cluster] == lowest else np.exp(logs[cluster] - lowest)
            buffer[row // ROWS, cluster, row % ROWS] = min(relative, _HIGHEST)
