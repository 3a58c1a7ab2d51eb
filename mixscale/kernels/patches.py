"""The patch: 32 float32 values, held in four vector registers.

Arithmetic is quickest when a patch holds one value for each of 32 rows. But a categorical cost is a
table look-up, which across rows is a slow gather, and across clusters is one contiguous load. So
look-ups fill a patch with 4 rows by 8 clusters, and two of those are then turned on their side.
Numba cannot be told to do this, so this module gives it LLVM's portable vector type, with arithmetic
operators and a few functions. Four registers keep the processor busy while each waits on its own sum.

Nothing here checks bounds. Arrays are C-contiguous. A group is 8 neighbouring values.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.intrinsics import (
    DOUBLES,
    FLOATS,
    INTEGERS,
    WIDTH,
    IntrinsicCall,
    built_in,
    instruction,
    repeated,
    shuffled,
)
from mixscale.kernels.jit import inline, inline_view

VECTORS = 4
ROWS = VECTORS * WIDTH


class _PatchType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Patch")


_PATCH = _PatchType()


@register_model(_PatchType)
class _PatchModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.ArrayType(FLOATS, VECTORS))


def _vectors(call: IntrinsicCall, argument: int) -> list[Any]:
    """A plain number stands for itself everywhere."""
    if call.types[argument] == _PATCH:
        return list(cgutils.unpack_tuple(call.builder, call.values[argument], VECTORS))
    return [repeated(call.builder, call.number(argument, types.float32))] * VECTORS


# Arithmetic, value by value.


def _elementwise(build: Callable[..., Any], arity: int) -> Any:
    @instruction(arity, _PATCH)
    def apply(call: IntrinsicCall, builder: Any) -> Any:
        patches = [_vectors(call, argument) for argument in range(arity)]
        return [build(builder, *vectors) for vectors in zip(*patches, strict=True)]

    return apply


def _overload_operator(python_operator: Any, name: str) -> None:
    apply = _elementwise(lambda builder, a, b: getattr(builder, name)(a, b), 2)
    overload(python_operator, inline="always")(
        lambda a, b: (lambda a, b: apply(a, b)) if _PATCH in (a, b) else None
    )


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _whole_log2(builder: Any, a: Any) -> Any:
    root_half = INTEGERS(0x3F3504F3)
    return builder.ashr(builder.sub(builder.bitcast(a, INTEGERS), root_half), INTEGERS(23))


def _shift_exponent(builder: Any, a: Any, by: Any) -> Any:
    bits = builder.add(builder.bitcast(a, INTEGERS), builder.shl(by, INTEGERS(23)))
    return builder.bitcast(bits, FLOATS)


filled = _elementwise(lambda b, x: x, 1)
absolute = _elementwise(lambda b, x: built_in(b, "llvm.fabs.v8f32", x), 1)
root = _elementwise(lambda b, x: built_in(b, "llvm.sqrt.v8f32", x), 1)
nearest_whole = _elementwise(lambda b, x: built_in(b, "llvm.rint.v8f32", x), 1)
multiply_add = _elementwise(lambda b, *xs: built_in(b, "llvm.fmuladd.v8f32", *xs), 3)
# Both give their second argument where the first is NaN: that is how kernels skip missing cells.
larger = _elementwise(_larger, 2)
smaller = _elementwise(_smaller, 2)
where_below = _elementwise(lambda b, x, y, p, q: b.select(b.fcmp_ordered("<", x, y), p, q), 4)
# x = mantissa * 2 ** exponent, with the mantissa between sqrt(1/2) and sqrt(2).
exponent = _elementwise(lambda b, x: b.sitofp(_whole_log2(b, x), FLOATS), 1)
mantissa = _elementwise(lambda b, x: _shift_exponent(b, x, b.neg(_whole_log2(b, x))), 1)
times_power_of_two = _elementwise(lambda b, x, n: _shift_exponent(b, x, b.fptosi(n, INTEGERS)), 2)


@instruction(1, types.boolean)
def has_nan(call: IntrinsicCall, builder: Any) -> Any:
    """(patch)"""
    found = reduce(builder.or_, (builder.fcmp_unordered("uno", v, v) for v in _vectors(call, 0)))
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(found, bits), bits(0))


# Memory.


def _groups(call: IntrinsicCall, vector: Any = FLOATS) -> list[Any]:
    first = call.builder.mul(index := call.number(1), index.type(VECTORS))
    return [call.group(0, call.builder.add(first, first.type(i)), vector) for i in range(VECTORS)]


@instruction(2, _PATCH)
def load(call: IntrinsicCall, builder: Any) -> Any:
    """(array, index): the array's `index`th patch."""
    return [builder.load(group, align=4) for group in _groups(call)]


@instruction(3, types.void)
def store(call: IntrinsicCall, builder: Any) -> None:
    """(array, index, patch): overwrite a patch of float32, float64 or int32."""
    kind, convert = {
        types.float32: (FLOATS, builder.bitcast),
        types.float64: (DOUBLES, builder.fpext),
        types.int32: (INTEGERS, builder.fptosi),
    }[call.types[0].dtype]
    for group, vector in zip(_groups(call, kind), _vectors(call, 2), strict=True):
        builder.store(convert(vector, kind), group, align=4)


def _four_rows(call: IntrinsicCall, argument: int) -> list[Any]:
    """The addresses of (table, row, column) and of the three cells below it."""
    builder, row, column = call.builder, call.number(argument + 1), call.number(argument + 2)
    width = cgutils.unpack_tuple(builder, call.array(argument).shape, 2)[1]
    first = call.item(argument, builder.add(builder.mul(row, width), column))
    return [
        builder.gep(first, [builder.mul(width, width.type(i))], inbounds=True)
        for i in range(VECTORS)
    ]


@instruction(3, _PATCH)
def cells(call: IntrinsicCall, builder: Any) -> Any:
    """(table, row, column): 4 rows by 8 columns from there on, with zeros beyond the last column."""
    width = cgutils.unpack_tuple(builder, call.array(0).shape, 2)[1]
    count = builder.sub(width, call.number(2))
    return [call.up_to_eight(first, count) for first in _four_rows(call, 0)]


@instruction(2, _PATCH)
def for_each_row(call: IntrinsicCall, builder: Any) -> Any:
    """(array, index): one group, the same for each of 4 rows."""
    return [builder.load(call.group(0, call.number(1)), align=4)] * VECTORS


@instruction(4, _PATCH)
def look_up(call: IntrinsicCall, builder: Any) -> Any:
    """(array, codes, row, column): the group that each of 4 rows' codes names."""
    codes = [builder.zext(builder.load(cell), ir.IntType(64)) for cell in _four_rows(call, 1)]
    return [builder.load(call.group(0, code), align=4) for code in codes]


# Each round of a turn mixes the vectors that lie this far apart, into these two sets of lanes.
_ROUNDS = (
    (1, [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
    (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
    (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
)
_TURNED_ORDER = 0, 2, 1, 3, 4, 6, 5, 7


@instruction(5, types.void)
def store_turned(call: IntrinsicCall, builder: Any) -> None:
    """(array, index, step, upper, lower): write each column of 8 rows to a group, `step` apart."""
    vectors = _vectors(call, 3) + _vectors(call, 4)
    for apart, *both in _ROUNDS:
        for i in (i for i in range(WIDTH) if not i & apart):
            pair = vectors[i], vectors[i + apart]
            vectors[i], vectors[i + apart] = (shuffled(builder, *pair, lanes) for lanes in both)
    first, step = call.number(1), call.number(2)
    for column, i in enumerate(_TURNED_ORDER):
        index = builder.add(first, builder.mul(step, step.type(column)))
        builder.store(vectors[i], call.group(0, index), align=4)


@instruction(2, types.void)
def _fetch(call: IntrinsicCall, builder: Any) -> None:
    """(array, bytes): start to bring a place into the cache. It need not lie within the array."""
    start = builder.bitcast(call.array(0).data, ir.IntType(8).as_pointer())
    read, keep, data = map(ir.IntType(32), (0, 3, 1))
    place = builder.gep(start, [call.number(1)])
    built_in(builder, "llvm.prefetch.p0", place, read, keep, data, result=ir.VoidType())


@inline
def fetch_ahead(table: Array, patch: int, part: int, parts: int) -> None:
    """Ask for a part of a later patch's rows.

    A patch is read all at once, which the processor does not foresee. Long rows are best
    asked for in several parts, with other work between them.
    """
    size = table.strides[0] * ROWS
    lines = size // (64 * parts) + 1
    for line in range(part * lines, (part + 1) * lines):
        _fetch(table, (patch + 2) * size + 64 * line)


@inline_view
def patch_rows(table: Array, patch: int, last: Array) -> Array:
    """The rows from a patch on; or `last`, if the table ends before the patch does."""
    return table[patch * ROWS :] if (patch + 1) * ROWS <= len(table) else last


@inline
def turn_group(rows: Array, column: int, patches: Array) -> bool:
    """Fill 8 patches with 8 columns of 32 rows. Returns whether any of those cells is not finite."""
    for part in range(VECTORS):
        row = part * WIDTH
        store_turned(
            patches, part, VECTORS, cells(rows, row, column), cells(rows, row + VECTORS, column)
        )
    total = load(patches, 0)
    for j in range(1, WIDTH):
        total = total + load(patches, j)
    return has_nan(total - total)


@inline
def turn_columns(rows: Array, patches: Array) -> bool:
    """As `turn_group`, for every column."""
    gaps = False
    for column in range(0, rows.shape[1], WIDTH):
        gaps |= turn_group(rows, column, patches[column:])
    return gaps


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array that starts a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return np.ndarray(
        shape, dtype, memory, -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64
    )


class Workspace(NamedTuple):
    """Memory for the kernels to work in, on one block."""

    # A patch for each of 8 clusters, and one for each numeric column, in whole groups.
    clusters: Array
    columns: Array
    # The block's last rows, which do not fill a patch, and then zeros.
    numbers: Array
    codes: Array

    @classmethod
    def of(cls, rows: Block) -> "Workspace":
        numeric = rows.numbers.shape[1]
        patches = aligned((WIDTH + max(numeric + -numeric % WIDTH, WIDTH), ROWS), np.float32)
        return cls(
            patches[:WIDTH], patches[WIDTH:], _last_patch(rows.numbers), _last_patch(rows.codes)
        )


def _last_patch(table: Array) -> Array:
    patch, rest = np.zeros((ROWS, table.shape[1]), table.dtype), len(table) % ROWS
    patch[:rest] = table[len(table) - rest :]
    return patch
