"""What each row costs in each cluster.

Every kernel fills a buffer of patches, indexed [row // 32, cluster, row % 32].
Each is compiled on its first use, so a job pays only for the form of cost that it needs.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.compiling import inline, kernel
from mixscale.kernels.costs import Costs
from mixscale.kernels.intrinsics import WIDTH
from mixscale.kernels.patches import (
    ROWS,
    VECTORS,
    Room,
    absolute,
    aligned,
    filled,
    for_each_row,
    larger,
    load,
    look_up,
    multiply_add,
    patch_rows,
    root,
    smaller,
    store,
    store_turned,
    turn_columns,
    where_below,
)
from mixscale.kernels.powers import power

# Costs are held below this, so that their sums and differences stay finite.
_HIGHEST = 1e36
_ABSOLUTE, _SQUARED, _GENERAL, _LARGEST = range(4)


class Packed(NamedTuple):
    """Costs as float32."""

    # [cluster, column]. The gaps have no rows where they cost nothing.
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
        bias = np.zeros(len(costs)) if costs.bias is None else costs.bias
        return cls(rates, shifts, gaps, _in_groups(costs.levels), _in_groups(bias), costs.p)


def _in_groups(values: Array) -> Array:
    """[cluster] or [cluster, item] as float32 [cluster // 8, ..., cluster % 8]."""
    whole, rest = divmod(len(values), WIDTH)
    groups = aligned((whole + bool(rest), *values.shape[1:], WIDTH), np.float32)
    if whole:
        groups[:whole] = (
            values[: whole * WIDTH].reshape(whole, WIDTH, *values.shape[1:]).swapaxes(1, -1)
        )
    if rest:
        groups[whole, ..., :rest], groups[whole, ..., rest:] = values[whole * WIDTH :].T, 0
    return groups


class Pricer(NamedTuple):
    """The kernels for one form of cost. Each returns whether the numbers have a gap."""

    # (numbers, codes, packed, room, buffer): fill the buffer.
    price: Callable[..., bool]
    # (numbers, codes, packed, room, labels, lowest): what `sharing.choose_cheapest` would make of it.
    choose: Callable[..., bool]


@inline
def _price_levels(codes: Array, packed: Packed, group: int, room: Room) -> None:
    """Put the bias and the categorical costs of 8 clusters in the room."""
    levels = packed.levels[group]
    for part in range(VECTORS):
        row = part * WIDTH
        upper = lower = for_each_row(packed.bias, group)
        for j in range(codes.shape[1]):
            upper = upper + look_up(levels, codes, row, j)
            lower = lower + look_up(levels, codes, row + VECTORS, j)
        store_turned(room.clusters, part, VECTORS, upper, lower)


@inline
def _cost(form: int, packed: Packed, cluster: int, room: Room, gaps: bool) -> Any:
    own = np.uint64(cluster)
    rates, shifts, numeric = packed.rates[own], packed.shifts[own], filled(0)
    if form == _SQUARED and not gaps:
        for j in range(len(rates)):
            d = multiply_add(load(room.columns, j), rates[j], shifts[j])
            numeric = multiply_add(d, d, numeric)
    else:
        for j in range(len(rates)):
            d = multiply_add(load(room.columns, j), rates[j], shifts[j])
            if form == _SQUARED:
                numeric = larger(multiply_add(d, d, numeric), numeric)
            elif form == _ABSOLUTE:
                numeric = larger(numeric + absolute(d), numeric)
            elif form == _GENERAL:
                numeric = numeric + power(absolute(d), packed.p)
            else:
                numeric = larger(absolute(d), numeric)
    rest = load(room.clusters, cluster & (WIDTH - 1))
    cost = smaller(numeric + (root(rest) if form == _LARGEST else rest), _HIGHEST)
    if gaps and len(packed.gaps):
        for j in range(len(rates)):
            cost = cost + where_below(load(room.columns, j), np.inf, 0, packed.gaps[own, j])
    return cost


def _pricer(form: int) -> Pricer:
    def price(numbers: Array, codes: Array, packed: Packed, room: Room, buffer: Array) -> bool:
        k, found = len(packed.rates), False
        # A group's table of levels may be large, so one group is finished before the next.
        for group in range(len(packed.bias)):
            for patch in range(len(buffer)):
                gaps = turn_columns(patch_rows(numbers, patch, room.numbers), room.columns)
                found |= gaps
                _price_levels(patch_rows(codes, patch, room.codes), packed, group, room)
                for cluster in range(group * WIDTH, min((group + 1) * WIDTH, k)):
                    store(buffer, patch * k + cluster, _cost(form, packed, cluster, room, gaps))
        return found

    def choose(
        numbers: Array, codes: Array, packed: Packed, room: Room, labels: Array, lowest: Array
    ) -> bool:
        k, found = len(packed.rates), False
        for patch in range(len(labels) // ROWS):
            gaps = turn_columns(patch_rows(numbers, patch, room.numbers), room.columns)
            found |= gaps
            store(lowest, patch, np.inf)
            chosen = filled(0)
            for group in range(len(packed.bias)):
                _price_levels(patch_rows(codes, patch, room.codes), packed, group, room)
                best = load(lowest, patch)
                for cluster in range(group * WIDTH, min((group + 1) * WIDTH, k)):
                    cost = _cost(form, packed, cluster, room, gaps)
                    chosen, best = where_below(cost, best, cluster, chosen), smaller(cost, best)
                store(lowest, patch, best)
            store(labels, patch, chosen)
        return found

    # Numba keys its disk cache and its symbols by name.
    for function in (price, choose):
        function.__qualname__ = f"{function.__name__}_{form}"
    return Pricer(kernel(price), kernel(choose))


_BY_POWER = {1.0: _pricer(_ABSOLUTE), 2.0: _pricer(_SQUARED), math.inf: _pricer(_LARGEST)}
_ANY_POWER = _pricer(_GENERAL)


def pricer(p: float) -> Pricer:
    """The kernels for a Minkowski power."""
    return _BY_POWER.get(p, _ANY_POWER)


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
