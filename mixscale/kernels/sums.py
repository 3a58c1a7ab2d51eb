"""Adding to float64 totals, several at a time. As for patches, nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types

from mixscale.kernels.intrinsics import (
    DOUBLES,
    WIDTH,
    IntrinsicCall,
    VectorType,
    built_in,
    instruction,
    repeated,
    shuffled,
)
from mixscale.kernels.patches import groups_of

# A strip is 16 float64 values in registers.
STRIP = 16
_STRIP_VECTOR = ir.VectorType(ir.DoubleType(), STRIP)
_STRIP = VectorType("Strip", _STRIP_VECTOR)


@instruction(2, _STRIP)
def strip(call: IntrinsicCall, builder: Any) -> Any:
    """(float64 array, index): the array's `index`th strip."""
    return builder.load(call.group(0, call.number(1), _STRIP_VECTOR), align=8)


@instruction(1, types.float64)
def strip_total(call: IntrinsicCall, builder: Any) -> Any:
    """(strip): its sum, in an order that is the same on every processor."""
    values = call.values[0]
    while half := values.type.count // 2:
        lanes = list(range(2 * half))
        values = builder.fadd(
            *(shuffled(builder, values, values, part) for part in (lanes[:half], lanes[half:]))
        )
    return builder.extract_element(values, ir.IntType(32)(0))


no_strip = instruction(0, _STRIP)(lambda call, builder: _STRIP_VECTOR(None))
plus = instruction(2, _STRIP)(lambda call, builder: builder.fadd(*call.values))
times = instruction(2, _STRIP)(lambda call, builder: builder.fmul(*call.values))
times_plus = instruction(3, _STRIP)(
    lambda call, builder: built_in(builder, "llvm.fmuladd.v16f64", *call.values)
)


def _add_to(call: IntrinsicCall, index: Any, a: Any, b: Any) -> None:
    group = call.group(0, index, DOUBLES)
    before = call.builder.load(group, align=8)
    call.builder.store(built_in(call.builder, "llvm.fmuladd.v8f64", a, b, before), group, align=8)


@instruction(4, types.void)
def add_shares(call: IntrinsicCall, builder: Any) -> None:
    """(float64 array, index, patch, float64 factor): add the patch's first group times the factor."""
    shares = builder.fpext(groups_of(builder, call.values[2])[0], DOUBLES)
    _add_to(call, call.number(1), shares, repeated(builder, call.values[3]))


def _cells(call: IntrinsicCall) -> Any:
    """A row's group of up to 8 cells, which the third to fifth arguments name."""
    builder, row, group = call.builder, call.number(3), call.number(4)
    width = builder.extract_value(call.array(2).shape, 1)
    column = builder.mul(group, group.type(WIDTH))
    first = call.item(2, builder.add(builder.mul(row, width), column))
    return builder.fpext(call.up_to_eight(first, builder.sub(width, column)), DOUBLES)


@instruction(5, types.void)
def add_plain_moments(call: IntrinsicCall, builder: Any) -> None:
    """(float64 array, index, table, row, group): add those cells to one group, and their squares to the next."""
    values, index = _cells(call), call.number(1)
    for i, factor in enumerate([DOUBLES(1.0), values]):
        _add_to(call, builder.add(index, index.type(i)), values, factor)


@instruction(6, types.void)
def add_moments(call: IntrinsicCall, builder: Any) -> None:
    """(float64 array, index, table, row, group, float64 weight): add those cells, a lane each.

    Three groups from the index on get the weight, the weighted cell and the weighted square.
    """
    values = _cells(call)
    observed = builder.fcmp_ordered("==", values, values)
    values = builder.select(observed, values, DOUBLES(None))
    weights = builder.select(observed, repeated(builder, call.values[5]), DOUBLES(None))
    index = call.number(1)
    for i, factor in enumerate([DOUBLES(1.0), values, builder.fmul(values, values)]):
        _add_to(call, builder.add(index, index.type(i)), weights, factor)


@instruction(4, types.void)
def copy_group(call: IntrinsicCall, builder: Any) -> None:
    """(target, position, source, index): copy a group of 8 items to any position."""
    first = call.item(0, call.number(1))
    vector = ir.VectorType(call.context.get_value_type(call.types[0].dtype), WIDTH)
    group = builder.load(call.group(2, call.number(3), vector), align=4)
    builder.store(group, builder.bitcast(first, vector.as_pointer()), align=4)


@instruction(4, types.void)
def add_powers(call: IntrinsicCall, builder: Any) -> None:
    """(float64 array, position, float64 x, float64 weight): add weight * (1, x, x * x, 1) there."""
    x, weight = repeated(builder, call.values[2]), repeated(builder, call.values[3])
    four = ir.VectorType(ir.IntType(32), 4)
    a, b, w = (
        builder.shuffle_vector(vector, DOUBLES(1.0), four(lanes))
        for vector, lanes in ((x, [8, 0, 0, 8]), (x, [8, 8, 0, 8]), (weight, [0, 0, 0, 0]))
    )
    place = builder.bitcast(call.item(0, call.number(1)), a.type.as_pointer())
    before = builder.load(place, align=8)
    builder.store(
        built_in(builder, "llvm.fmuladd.v4f64", builder.fmul(a, w), b, before), place, align=8
    )


# The bits of a float64, as an integer.
bit_pattern = instruction(1, types.int64)(
    lambda call, builder: builder.bitcast(call.values[0], ir.IntType(64))
)
