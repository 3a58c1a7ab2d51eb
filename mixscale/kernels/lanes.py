"""Arithmetic on patches, value by value.

Each function here is ordinary Python that writes LLVM's instructions while a kernel is being compiled.
So one may call another, and Numba compiles none of them, which would take a tenth of a second each.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from mixscale.kernels.intrinsics import WIDTH, VectorType, built_in, repeated

Function = TypeVar("Function", bound=Callable[..., Any])

VECTORS = 4
ROWS = VECTORS * WIDTH
PATCH_FLOATS = ir.VectorType(ir.FloatType(), ROWS)
PATCH_INTEGERS = ir.VectorType(ir.IntType(32), ROWS)
PATCH = VectorType("Patch", PATCH_FLOATS)


@dataclass(frozen=True)
class Lanes:
    """A patch in a kernel that is being compiled. Beside one, a plain number stands for itself everywhere."""

    builder: Any
    value: Any

    @classmethod
    def of(cls, context: Any, builder: Any, value: Any, numba_type: Any) -> "Lanes":
        """A kernel's patch or number."""
        if numba_type != PATCH:
            number = context.cast(builder, value, numba_type, types.float32)
            value = repeated(builder, number, ROWS)
        return cls(builder, value)

    def __add__(self, other: Any) -> "Lanes":
        return _written(ir.IRBuilder.fadd, self, other)

    def __sub__(self, other: Any) -> "Lanes":
        return _written(ir.IRBuilder.fsub, self, other)

    def __mul__(self, other: Any) -> "Lanes":
        return _written(ir.IRBuilder.fmul, self, other)

    def __truediv__(self, other: Any) -> "Lanes":
        return _written(ir.IRBuilder.fdiv, self, other)


def _written(write: Callable[..., Any], *patches: Any) -> Lanes:
    builder = next(patch.builder for patch in patches if isinstance(patch, Lanes))
    values = (
        patch.value if isinstance(patch, Lanes) else _constant(builder, float(patch), PATCH_FLOATS)
        for patch in patches
    )
    return Lanes(builder, write(builder, *values))


def _constant(builder: Any, number: float, vector: Any) -> Any:
    return repeated(builder, vector.element(number), ROWS)


def _lowered(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return function(*map(partial(Lanes.of, context, builder), values, signature.args)).value


def arithmetic(function: Function) -> Function:
    """Let kernels call a function of one to four patches or numbers, which gives a patch."""
    typers = (
        lambda a: PATCH,
        lambda a, b: PATCH,
        lambda a, b, c: PATCH,
        lambda a, b, c, d: PATCH,
    )
    arity = function.__code__.co_argcount
    type_callable(function)(lambda _: typers[arity - 1])
    lower_builtin(function, *[types.Any] * arity)(partial(_lowered, function))
    return function


for _operator in (operator.add, operator.sub, operator.mul, operator.truediv):
    type_callable(_operator)(lambda _: lambda a, b: PATCH if PATCH in (a, b) else None)
    for _pair in ((PATCH, PATCH), (PATCH, types.Number), (types.Number, PATCH)):
        lower_builtin(_operator, *_pair)(partial(_lowered, _operator))


def _of_llvm(name: str, *patches: Any) -> Lanes:
    return _written(lambda b, *values: built_in(b, f"llvm.{name}.v{ROWS}f32", *values), *patches)


@arithmetic
def filled(x: Any) -> Any:
    """A number in every lane."""
    return x


@arithmetic
def absolute(x: Any) -> Any:
    """|x|"""
    return _of_llvm("fabs", x)


@arithmetic
def root(x: Any) -> Any:
    """The square root."""
    return _of_llvm("sqrt", x)


@arithmetic
def multiply_add(x: Any, factor: Any, term: Any) -> Any:
    """x * factor + term, rounded once where the processor can."""
    return _of_llvm("fmuladd", x, factor, term)


@arithmetic
def where_below(x: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """`then` where x < bound. NaN is below nothing."""
    return _written(
        lambda b, x, y, p, q: b.select(b.fcmp_ordered("<", x, y), p, q), x, bound, then, otherwise
    )


@arithmetic
def larger(x: Any, y: Any) -> Any:
    """The larger, or y where x is NaN: that is how kernels skip missing cells."""
    return where_below(y, x, x, y)


@arithmetic
def smaller(x: Any, y: Any) -> Any:
    """The smaller, or y where x is NaN."""
    return where_below(x, y, x, y)


def nearest_whole(x: Lanes) -> Lanes:
    """x rounded, with ties to even."""
    return _of_llvm("rint", x)


def exponent_and_mantissa(x: Lanes) -> tuple[Lanes, Lanes]:
    """x = mantissa * 2 ** exponent, with the mantissa between sqrt(1/2) and sqrt(2)."""
    builder = x.builder
    root_half, width = (_constant(builder, n, PATCH_INTEGERS) for n in (0x3F3504F3, 23))
    whole = builder.ashr(builder.sub(builder.bitcast(x.value, PATCH_INTEGERS), root_half), width)
    return Lanes(builder, builder.sitofp(whole, PATCH_FLOATS)), _shifted(x, builder.neg(whole))


def times_power_of_two(x: Lanes, whole: Lanes) -> Lanes:
    """x * 2 ** whole, where that is a normal number."""
    return _shifted(x, x.builder.fptosi(whole.value, PATCH_INTEGERS))


def _shifted(x: Lanes, by: Any) -> Lanes:
    builder = x.builder
    step = builder.shl(by, _constant(builder, 23, PATCH_INTEGERS))
    bits = builder.add(builder.bitcast(x.value, PATCH_INTEGERS), step)
    return Lanes(builder, builder.bitcast(bits, PATCH_FLOATS))
