"""The patch: float32 values for 4 rows by 8 clusters, held in vector registers.

A categorical cost is a table look-up. Across rows that is a gather, which is slow; across clusters
it is one contiguous load. Numba cannot be told to vectorise that way, so this module gives it
LLVM's portable vector type, with arithmetic operators and a few functions. Four rows at a time keep
the processor busy while each waits on its own sum.

Nothing here checks bounds. Arrays are C-contiguous, and those named `lanes` or `buffer` have whole
groups of 8 in their last dimension.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

ROWS = 4
WIDTH = 8

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class _PatchType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Patch")


_PATCH = _PatchType()


@register_model(_PatchType)
class _PatchModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.ArrayType(_FLOATS, ROWS))


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, _INTEGERS(lanes))


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return _shuffle(builder, first, empty, [0] * WIDTH)


def _vectors(context: Any, builder: Any, value: Any, numba_type: Any) -> list[Any]:
    """One vector for each row. A plain number stands for itself everywhere."""
    if numba_type == _PATCH:
        return list(cgutils.unpack_tuple(builder, value, ROWS))
    return [_repeat(builder, context.cast(builder, value, numba_type, types.float32))] * ROWS


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _intrinsic(generate: Callable[..., Any], arity: int, result: Any = _PATCH) -> Any:
    typers = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        3: lambda _, a, b, c: (result(a, b, c), generate),
        4: lambda _, a, b, c, d: (result(a, b, c, d), generate),
    }
    return intrinsic(typers[arity])


# Arithmetic, value by value.


def _elementwise(build: Callable[..., Any], arity: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        patches = [_vectors(context, builder, *p) for p in zip(values, signature.args, strict=True)]
        return cgutils.pack_array(builder, [build(builder, *r) for r in zip(*patches, strict=True)])

    return _intrinsic(generate, arity)


def _overload_operator(python_operator: Any, instruction: str) -> None:
    apply = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b), 2)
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
    root_half = _INTEGERS(0x3F3504F3)
    return builder.ashr(builder.sub(builder.bitcast(a, _INTEGERS), root_half), _INTEGERS(23))


def _shift_exponent(builder: Any, a: Any, by: Any) -> Any:
    bits = builder.add(builder.bitcast(a, _INTEGERS), builder.shl(by, _INTEGERS(23)))
    return builder.bitcast(bits, _FLOATS)


filled = _elementwise(lambda b, x: x, 1)
absolute = _elementwise(lambda b, x: _call(b, "llvm.fabs.v8f32", x), 1)
root = _elementwise(lambda b, x: _call(b, "llvm.sqrt.v8f32", x), 1)
nearest_whole = _elementwise(lambda b, x: _call(b, "llvm.rint.v8f32", x), 1)
multiply_add = _elementwise(lambda b, *xs: _call(b, "llvm.fmuladd.v8f32", *xs), 3)
# Both give their second argument where the first is NaN: that is how kernels skip missing cells.
larger = _elementwise(_larger, 2)
smaller = _elementwise(_smaller, 2)
where_below = _elementwise(lambda b, x, y, p, q: b.select(b.fcmp_ordered("<", x, y), p, q), 4)
# x = mantissa * 2 ** exponent, with the mantissa between sqrt(1/2) and sqrt(2).
exponent = _elementwise(lambda b, x: b.sitofp(_whole_log2(b, x), _FLOATS), 1)
mantissa = _elementwise(lambda b, x: _shift_exponent(b, x, b.neg(_whole_log2(b, x))), 1)
times_power_of_two = _elementwise(lambda b, x, n: _shift_exponent(b, x, b.fptosi(n, _INTEGERS)), 2)


# Across the clusters of each row; the result fills the row.


def _across(combine: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fold(a: Any, b: Any, left: list[int], right: list[int]) -> Any:
            return combine(builder, _shuffle(builder, a, b, left), _shuffle(builder, a, b, right))

        # Interleaving the rows lets each instruction work for several of them.
        a, b, c, d = _vectors(context, builder, values[0], signature.args[0])
        singles = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
        pairs = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
        halves = fold(fold(a, b, *singles), fold(c, d, *singles), *pairs)
        whole = fold(halves, halves, list(range(WIDTH)), [4, 5, 6, 7, 0, 1, 2, 3])
        rows = [_shuffle(builder, whole, whole, [row] * 4 + [row + 4] * 4) for row in range(ROWS)]
        return cgutils.pack_array(builder, rows)

    return _intrinsic(generate, 1)


row_lowest = _across(_smaller)
row_total = _across(lambda builder, a, b: builder.fadd(a, b))


# Memory.


class _Memory:
    """The arguments of an intrinsic that reads or writes arrays."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.values, self.types = values, signature.args

    def integer(self, argument: int) -> Any:
        return self.context.cast(
            self.builder, self.values[argument], self.types[argument], types.intp
        )

    def vectors(self, argument: int) -> list[Any]:
        return _vectors(self.context, self.builder, self.values[argument], self.types[argument])

    def array(self, argument: int) -> Any:
        make = self.context.make_array(self.types[argument])
        return make(self.context, self.builder, self.values[argument])

    def item(self, argument: int, index: Any) -> Any:
        return self.builder.gep(self.array(argument).data, [index], inbounds=True)

    def group(self, argument: int, index: Any, vector: Any = _FLOATS) -> Any:
        first = self.item(argument, self.builder.mul(index, index.type(WIDTH)))
        return self.builder.bitcast(first, vector.as_pointer())

    def groups(self, argument: int, index: Any) -> list[Any]:
        first = self.builder.mul(index, index.type(ROWS))
        return [self.group(argument, self.builder.add(first, first.type(i))) for i in range(ROWS)]

    def cells(self, argument: int) -> list[Any]:
        """The cells of (table, row, column) and the rows below it; the last row stands for more."""
        builder, row, column = self.builder, self.integer(argument + 1), self.integer(argument + 2)
        height, width = cgutils.unpack_tuple(builder, self.array(argument).shape, 2)
        last = builder.sub(height, height.type(1))
        rows = [builder.add(row, row.type(i)) for i in range(ROWS)]
        starts = [builder.mul(_call(builder, "llvm.smin.i64", r, last), width) for r in rows]
        return [builder.load(self.item(argument, builder.add(s, column))) for s in starts]


def _memory(arity: int, result: Any = _PATCH) -> Callable[..., Any]:
    def decorate(build: Callable[[_Memory, Any], Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = build(_Memory(context, builder, signature, values), builder)
            return None if vectors is None else cgutils.pack_array(builder, vectors)

        return _intrinsic(generate, arity, result)

    return decorate


@_memory(2)
def for_each_row(memory: _Memory, builder: Any) -> Any:
    """(lanes, index): one group of clusters' values, the same for every row."""
    return [builder.load(memory.group(0, memory.integer(1)), align=4)] * ROWS


@_memory(3)
def cells(memory: _Memory, builder: Any) -> Any:
    """(numbers, row, column): each row's cell, the same for every cluster."""
    return [_repeat(builder, cell) for cell in memory.cells(0)]


@_memory(4)
def look_up(memory: _Memory, builder: Any) -> Any:
    """(lanes, codes, row, column): the group that each row's code names."""
    codes = [builder.zext(code, ir.IntType(64)) for code in memory.cells(1)]
    return [builder.load(memory.group(0, code), align=4) for code in codes]


@_memory(2)
def load(memory: _Memory, builder: Any) -> Any:
    """(buffer, index): a whole patch."""
    return [builder.load(group, align=4) for group in memory.groups(0, memory.integer(1))]


@_memory(3, types.void)
def store(memory: _Memory, builder: Any) -> None:
    """(buffer, index, patch): overwrite a whole patch."""
    for group, vector in zip(memory.groups(0, memory.integer(1)), memory.vectors(2), strict=True):
        builder.store(vector, group, align=4)


@_memory(3, types.void)
def store_rows(memory: _Memory, builder: Any) -> None:
    """(values, row, patch): write one value for each row, as float32 or as an integer."""
    kind = memory.types[0].dtype
    values = ir.VectorType(ir.FloatType(), ROWS)(None)
    for i, vector in enumerate(memory.vectors(2)):
        lane = ir.IntType(32)(i)
        values = builder.insert_element(values, builder.extract_element(vector, lane), lane)
    if kind != types.float32:
        values = builder.fptosi(values, ir.VectorType(memory.context.get_value_type(kind), ROWS))
    first = memory.item(0, memory.integer(1))
    builder.store(values, builder.bitcast(first, values.type.as_pointer()), align=4)


def _add_to(memory: _Memory, index: Any, a: Any, b: Any) -> None:
    group = memory.group(0, index, _DOUBLES)
    before = memory.builder.load(group, align=8)
    memory.builder.store(_call(memory.builder, "llvm.fmuladd.v8f64", a, b, before), group, align=8)


@_memory(4, types.void)
def add_shares(memory: _Memory, builder: Any) -> None:
    """(float64 lanes, index, patch, float64 factor): add the patch's first row times the factor."""
    shares = builder.fpext(memory.vectors(2)[0], _DOUBLES)
    _add_to(memory, memory.integer(1), shares, _repeat(builder, memory.values[3]))


# Eight float64 values in registers, for sums over many rows that would otherwise each wait on memory.


class _SumsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Sums")


_SUMS = _SumsType()


@register_model(_SumsType)
class _SumsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _load_sums(*call: Any) -> Any:
    memory = _Memory(*call)
    return memory.builder.load(memory.group(0, memory.integer(1), _DOUBLES), align=8)


def _store_sums(*call: Any) -> None:
    memory = _Memory(*call)
    memory.builder.store(memory.values[2], memory.group(0, memory.integer(1), _DOUBLES), align=8)


def _plus_shares(*call: Any) -> Any:
    memory = _Memory(*call)
    shares = memory.builder.fpext(memory.vectors(1)[0], _DOUBLES)
    factor = _repeat(memory.builder, memory.values[2])
    return _call(memory.builder, "llvm.fmuladd.v8f64", shares, factor, memory.values[0])


# (float64 lanes, index), and (float64 lanes, index, sums).
load_sums, store_sums = _intrinsic(_load_sums, 2, _SUMS), _intrinsic(_store_sums, 3, types.void)
# (sums, patch, float64 factor): as `add_shares`.
plus_shares = _intrinsic(_plus_shares, 3, _SUMS)


def _up_to_eight(memory: _Memory, argument: int) -> Any:
    """An array's first cells as float64, with zeros where it has fewer than 8."""
    builder = memory.builder
    count = builder.trunc(memory.array(argument).nitems, ir.IntType(32))
    inside = builder.icmp_signed("<", _INTEGERS(list(range(WIDTH))), _repeat(builder, count))
    first = memory.group(argument, ir.IntType(64)(0))
    arguments = [first, ir.IntType(32)(4), inside, _FLOATS(None)]
    masked = ir.FunctionType(_FLOATS, [value.type for value in arguments])
    function = cgutils.get_or_insert_function(builder.module, masked, "llvm.masked.load.v8f32.p0")
    return builder.fpext(builder.call(function, arguments), _DOUBLES)


@_memory(3, types.void)
def add_plain_moments(memory: _Memory, builder: Any) -> None:
    """(float64 lanes, index, cells): add up to 8 cells to one group, and their squares to the next."""
    values, index = _up_to_eight(memory, 2), memory.integer(1)
    for i, factor in enumerate([_DOUBLES(1.0), values]):
        _add_to(memory, builder.add(index, index.type(i)), values, factor)


@_memory(4, types.void)
def add_moments(memory: _Memory, builder: Any) -> None:
    """(float64 lanes, index, cells, float64 weight): add up to 8 cells of one row, a lane each.

    Three groups from the index on get the weight, the weighted cell and the weighted square.
    """
    values = _up_to_eight(memory, 2)
    observed = builder.fcmp_ordered("==", values, values)
    values = builder.select(observed, values, _DOUBLES(None))
    weights = builder.select(observed, _repeat(builder, memory.values[3]), _DOUBLES(None))
    index = memory.integer(1)
    for i, factor in enumerate([_DOUBLES(1.0), values, builder.fmul(values, values)]):
        _add_to(memory, builder.add(index, index.type(i)), weights, factor)


@_memory(4, types.void)
def copy_group(memory: _Memory, builder: Any) -> None:
    """(target, position, source, index): copy a group of 8 items to any position."""
    first = memory.item(0, memory.integer(1))
    vector = ir.VectorType(memory.context.get_value_type(memory.types[0].dtype), WIDTH)
    group = builder.load(memory.group(2, memory.integer(3), vector), align=4)
    builder.store(group, builder.bitcast(first, vector.as_pointer()), align=4)


@_memory(4, types.void)
def add_powers(memory: _Memory, builder: Any) -> None:
    """(float64 array, position, float64 x, float64 weight): add weight * (1, x, x * x, 1) there."""
    x, weight = _repeat(builder, memory.values[2]), _repeat(builder, memory.values[3])
    four = ir.VectorType(ir.IntType(32), 4)
    a, b, w = (
        builder.shuffle_vector(vector, _DOUBLES(1.0), four(lanes))
        for vector, lanes in ((x, [8, 0, 0, 8]), (x, [8, 8, 0, 8]), (weight, [0, 0, 0, 0]))
    )
    place = builder.bitcast(memory.item(0, memory.integer(1)), a.type.as_pointer())
    before = builder.load(place, align=8)
    builder.store(
        _call(builder, "llvm.fmuladd.v4f64", builder.fmul(a, w), b, before), place, align=8
    )


# The bits of a float64, as an integer.
bit_pattern = _intrinsic(
    lambda _, builder, __, values: builder.bitcast(values[0], ir.IntType(64)), 1, types.int64
)
