"""The patch: 32 float32 values in vector registers, and how it is loaded and stored.

Arithmetic is quickest when a patch holds one value for each of 32 rows. But a categorical cost is a
table look-up, which across rows is a slow gather, and across clusters is one contiguous load. So
look-ups fill a patch with 4 rows by 8 clusters, and two of those are then turned on their side.
Numba cannot be told to do this, so a patch is LLVM's portable vector type. `lanes.py` has its arithmetic.
A patch fills several registers, which keep the processor busy while each waits on its own sum.

Nothing here checks bounds. Arrays are C-contiguous. A group is 8 neighbouring values.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.intrinsics import (
    WIDTH,
    IntrinsicCall,
    instruction,
    prefetch,
    shuffled,
)
from mixscale.kernels.jit import inline, inline_view
from mixscale.kernels.lanes import PATCH, PATCH_FLOATS, PATCH_INTEGERS, ROWS, VECTORS, Lanes


def _patch(call: IntrinsicCall, argument: int) -> Any:
    """A plain number stands for itself everywhere."""
    return Lanes.of(call.context, call.builder, call.values[argument], call.types[argument]).value


def groups_of(builder: Any, patch: Any) -> list[Any]:
    """A patch as four vectors."""
    firsts = range(0, ROWS, WIDTH)
    return [shuffled(builder, patch, patch, list(range(i, i + WIDTH))) for i in firsts]


def _joined(builder: Any, groups: list[Any]) -> Any:
    pairs = groups[:2], groups[2:]
    first, second = (shuffled(builder, a, b, list(range(2 * WIDTH))) for a, b in pairs)
    return shuffled(builder, first, second, list(range(ROWS)))


@instruction(1, types.boolean)
def has_nan(call: IntrinsicCall, builder: Any) -> Any:
    """(patch)"""
    patch, bits = call.values[0], ir.IntType(ROWS)
    found = builder.fcmp_unordered("uno", patch, patch)
    return builder.icmp_unsigned("!=", builder.bitcast(found, bits), bits(0))


@instruction(2, PATCH)
def load(call: IntrinsicCall, builder: Any) -> Any:
    """(array, index): the array's `index`th patch."""
    return builder.load(call.group(0, call.number(1), PATCH_FLOATS), align=4)


@instruction(3, types.void)
def store(call: IntrinsicCall, builder: Any) -> None:
    """(array, index, patch): overwrite a patch of float32, float64 or int32."""
    kind, convert = {
        types.float32: (PATCH_FLOATS, builder.bitcast),
        types.float64: (ir.VectorType(ir.DoubleType(), ROWS), builder.fpext),
        types.int32: (PATCH_INTEGERS, builder.fptosi),
    }[call.types[0].dtype]
    builder.store(convert(_patch(call, 2), kind), call.group(0, call.number(1), kind), align=4)


def _four_rows(call: IntrinsicCall, argument: int) -> list[Any]:
    """The addresses of (table, row, column) and of the three cells below it."""
    builder, row, column = call.builder, call.number(argument + 1), call.number(argument + 2)
    width = cgutils.unpack_tuple(builder, call.array(argument).shape, 2)[1]
    first = call.item(argument, builder.add(builder.mul(row, width), column))
    return [
        builder.gep(first, [builder.mul(width, width.type(i))], inbounds=True)
        for i in range(VECTORS)
    ]


@instruction(3, PATCH)
def cells(call: IntrinsicCall, builder: Any) -> Any:
    """(table, row, column): 4 rows by 8 columns from there on, with zeros beyond the last column."""
    width = cgutils.unpack_tuple(builder, call.array(0).shape, 2)[1]
    count = builder.sub(width, call.number(2))
    return _joined(builder, [call.up_to_eight(first, count) for first in _four_rows(call, 0)])


@instruction(2, PATCH)
def for_each_row(call: IntrinsicCall, builder: Any) -> Any:
    """(array, index): one group, the same for each of 4 rows."""
    group = builder.load(call.group(0, call.number(1)), align=4)
    return shuffled(builder, group, group, list(range(WIDTH)) * VECTORS)


@instruction(4, PATCH)
def look_up(call: IntrinsicCall, builder: Any) -> Any:
    """(array, codes, row, column): the group that each of 4 rows' codes names."""
    codes = [builder.zext(builder.load(cell), ir.IntType(64)) for cell in _four_rows(call, 1)]
    return _joined(builder, [builder.load(call.group(0, code), align=4) for code in codes])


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
    vectors = groups_of(builder, call.values[3]) + groups_of(builder, call.values[4])
    for apart, *both in _ROUNDS:
        for i in (i for i in range(WIDTH) if not i & apart):
            pair = vectors[i], vectors[i + apart]
            vectors[i], vectors[i + apart] = (shuffled(builder, *pair, lanes) for lanes in both)
    first, step = call.number(1), call.number(2)
    for column, i in enumerate(_TURNED_ORDER):
        index = builder.add(first, builder.mul(step, step.type(column)))
        builder.store(vectors[i], call.group(0, index), align=4)


@instruction(4, types.void)
def fetch_ahead(call: IntrinsicCall, builder: Any) -> None:
    """(table, patch, part, parts): start to bring a part of a later patch's rows into the cache.

    A patch is read all at once, which the processor does not foresee. Long rows are best
    asked for in several parts, with other work between them. They need not lie within the table.
    """
    table, (patch, part, parts) = call.array(0), map(call.number, (1, 2, 3))
    whole = patch.type
    size = builder.mul(builder.extract_value(table.strides, 0), whole(ROWS))
    lines = builder.add(builder.udiv(size, builder.mul(parts, whole(64))), whole(1))
    start = builder.bitcast(table.data, ir.IntType(8).as_pointer())
    start = builder.gep(start, [builder.mul(builder.add(patch, whole(2)), size)])
    with cgutils.for_range(builder, lines) as loop:
        line = builder.add(builder.mul(part, lines), loop.index)
        prefetch(builder, builder.gep(start, [builder.mul(line, whole(64))]))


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
