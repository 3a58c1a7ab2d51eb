"""What each row costs in each cluster.

Every kernel fills a buffer of patches, indexed [row // 4, cluster // 8, row % 4, cluster % 8].
Each is compiled on its first use, so a job pays only for the form of cost that it needs.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.compiling import inline, kernel
from mixscale.kernels.patches import (
    ROWS,
    WIDTH,
    absolute,
    cells,
    filled,
    for_each_row,
    larger,
    load,
    look_up,
    multiply_add,
    root,
    row_lowest,
    smaller,
    store,
    store_rows,
    where_below,
)
from mixscale.kernels.powers import power

# The cost of the lanes beyond the last cluster. Real costs are held below it.
UNREACHABLE = 1e38
_HIGHEST = 1e36
LANE_NUMBERS = np.arange(WIDTH, dtype=np.float32)
_ABSOLUTE, _SQUARED, _GENERAL, _LARGEST = range(4)


class Lanes(NamedTuple):
    """Costs as float32, indexed [cluster // 8, ..., cluster % 8]."""

    rates: Array
    shifts: Array  # -centre * rate, so that one instruction gives the scaled difference
    levels: Array
    bias: Array
    ceiling: Array
    p: float


class Pricer(NamedTuple):
    """The kernels for one form of cost."""

    # (numbers, codes, lanes, buffer): fill the buffer.
    price: Callable[..., None]
    # (numbers, codes, lanes, labels, lowest): what `sharing.choose_cheapest` would make of that buffer.
    choose: Callable[..., None]


@inline
def _cost(form: int, numbers: Array, codes: Array, lanes: Lanes, row: int, group: int) -> Any:
    rates, shifts, levels = lanes.rates[group], lanes.shifts[group], lanes.levels[group]
    numeric = filled(0)
    for j in range(numbers.shape[1]):
        x = cells(numbers, row, j)
        d = multiply_add(x, for_each_row(rates, j), for_each_row(shifts, j))
        if form == _SQUARED:
            numeric = larger(multiply_add(d, d, numeric), numeric)
        elif form == _ABSOLUTE:
            numeric = larger(numeric + absolute(d), numeric)
        elif form == _GENERAL:
            numeric = numeric + power(absolute(d), lanes.p)
        else:
            numeric = larger(absolute(d), numeric)
    rest = for_each_row(lanes.bias, group)
    for j in range(codes.shape[1]):
        rest = rest + look_up(levels, codes, row, j)
    if form == _LARGEST:
        rest = root(rest)
    return smaller(numeric + rest, for_each_row(lanes.ceiling, group))


def _pricer(form: int) -> Pricer:
    def price(numbers: Array, codes: Array, lanes: Lanes, buffer: Array) -> None:
        groups = len(lanes.bias)
        for group in range(groups):
            for patch in range(len(buffer)):
                store(
                    buffer,
                    patch * groups + group,
                    _cost(form, numbers, codes, lanes, patch * ROWS, group),
                )

    def choose(numbers: Array, codes: Array, lanes: Lanes, labels: Array, lowest: Array) -> None:
        for row in range(0, len(numbers), ROWS):
            best, clusters = (
                _cost(form, numbers, codes, lanes, row, 0),
                for_each_row(LANE_NUMBERS, 0),
            )
            chosen = clusters
            for group in range(1, len(lanes.bias)):
                here, clusters = _cost(form, numbers, codes, lanes, row, group), clusters + WIDTH
                chosen, best = where_below(here, best, clusters, chosen), smaller(here, best)
            store_cheapest(best, chosen, row, labels, lowest)

    # Numba keys its disk cache and its symbols by name.
    for function in (price, choose):
        function.__qualname__ = f"{function.__name__}_{form}"
    return Pricer(kernel(price), kernel(choose))


@inline
def store_cheapest(best: Any, chosen: Any, row: int, labels: Array, lowest: Array) -> None:
    """Given each lane's lowest cost and its cluster, write each row's lowest, the first of equals."""
    least = row_lowest(best)
    store_rows(lowest, row, least)
    store_rows(labels, row, row_lowest(where_below(least, best, np.inf, chosen)))


_BY_POWER = {1.0: _pricer(_ABSOLUTE), 2.0: _pricer(_SQUARED), math.inf: _pricer(_LARGEST)}
_ANY_POWER = _pricer(_GENERAL)


def pricer(p: float) -> Pricer:
    """The kernels for a Minkowski power."""
    return _BY_POWER.get(p, _ANY_POWER)


def to_lanes(values: Array, padding: float = 0.0) -> Array:
    """[cluster] or [cluster, item] as float32 [cluster // 8, ..., cluster % 8]."""
    whole, rest = divmod(len(values), WIDTH)
    lanes = aligned((whole + bool(rest), *values.shape[1:], WIDTH), np.float32)
    if whole:
        lanes[:whole] = (
            values[: whole * WIDTH].reshape(whole, WIDTH, *values.shape[1:]).swapaxes(1, -1)
        )
    if rest:
        lanes[whole, ..., :rest], lanes[whole, ..., rest:] = values[whole * WIDTH :].T, padding
    return lanes


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array that starts a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return np.ndarray(
        shape, dtype, memory, -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64
    )


def pack(centres: Array, rates: Array, levels: Array, bias: Array, p: float) -> Lanes:
    """Lay [cluster, ...] costs out for the kernels."""
    return Lanes(
        rates=to_lanes(rates),
        shifts=to_lanes(-centres * rates),
        levels=to_lanes(levels),
        bias=to_lanes(bias, np.inf),
        ceiling=to_lanes(np.full(len(bias), _HIGHEST), UNREACHABLE),
        p=p,
    )


@kernel
def add_gap_costs(numbers: Array, gaps: Array, buffer: Array) -> None:
    """Add `gaps[group, column]` for each missing numeric cell."""
    groups = len(gaps)
    for patch in range(len(buffer)):
        for group in range(groups):
            cost = load(buffer, patch * groups + group)
            for j in range(numbers.shape[1]):
                x = cells(numbers, patch * ROWS, j)
                cost = cost + where_below(x, np.inf, 0, for_each_row(gaps[group], j))
            store(buffer, patch * groups + group, cost)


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
    """Turn each row's costs into `cost * factor + offset`, given as float32 [row, 1] arrays."""
    groups = buffer.shape[1]
    for patch in range(len(buffer)):
        factor, offset = cells(factors, patch * ROWS, 0), cells(offsets, patch * ROWS, 0)
        for index in range(patch * groups, (patch + 1) * groups):
            cost = load(buffer, index)
            scaled = larger(multiply_add(cost, factor, offset), 0)
            store(buffer, index, where_below(cost, UNREACHABLE, scaled, cost))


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
    buffer[:] = UNREACHABLE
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
            where = row // ROWS, cluster // WIDTH, row % ROWS, cluster % WIDTH
            buffer[where] = min(relative, _HIGHEST)
