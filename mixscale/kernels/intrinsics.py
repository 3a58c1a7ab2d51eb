"""What is needed to write a Numba function in LLVM's own instructions, on vectors of 8 values."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8

FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class VectorType(types.Type):
    """The type by which a kernel holds one of LLVM's vectors in a variable."""

    def __init__(self, name: str, vector: Any) -> None:
        super().__init__(name=name)
        self.vector = vector


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def shuffled(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    """These lanes of two vectors, numbered through both."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def repeated(builder: Any, value: Any, lanes: int = WIDTH) -> Any:
    """A vector with one value in every lane."""
    empty = ir.VectorType(value.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return shuffled(builder, first, empty, [0] * lanes)


def built_in(builder: Any, name: str, *arguments: Any, result: Any = None) -> Any:
    """Call one of LLVM's functions. By default its result has the type of its first argument."""
    signature = ir.FunctionType(result or arguments[0].type, [value.type for value in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def prefetch(builder: Any, address: Any) -> None:
    """Start to bring an address into the cache. It need not be one that may be read."""
    place = builder.bitcast(address, ir.IntType(8).as_pointer())
    read, keep, data = map(ir.IntType(32), (0, 3, 1))
    built_in(builder, "llvm.prefetch.p0", place, read, keep, data, result=ir.VoidType())


class IntrinsicCall:
    """One use of an intrinsic. Its methods take an argument's position."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.values, self.types = values, signature.args

    def number(self, argument: int, numba_type: Any = types.intp) -> Any:
        return self.context.cast(
            self.builder, self.values[argument], self.types[argument], numba_type
        )

    def array(self, argument: int) -> Any:
        make = self.context.make_array(self.types[argument])
        return make(self.context, self.builder, self.values[argument])

    def item(self, argument: int, index: Any) -> Any:
        """The address of a C-contiguous array's item, counted through all its dimensions."""
        return self.builder.gep(self.array(argument).data, [index], inbounds=True)

    def group(self, argument: int, index: Any, vector: Any = FLOATS) -> Any:
        """The address of an array's `index`th vector."""
        first = self.item(argument, self.builder.mul(index, index.type(vector.count)))
        return self.builder.bitcast(first, vector.as_pointer())

    def up_to_eight(self, first: Any, count: Any) -> Any:
        """The float32 values from an address on, with zeros after the first `count`."""
        builder = self.builder
        counts = repeated(builder, builder.trunc(count, ir.IntType(32)))
        inside = builder.icmp_signed("<", INTEGERS(list(range(WIDTH))), counts)
        arguments = builder.bitcast(first, FLOATS.as_pointer()), ir.IntType(32)(4), inside
        name = "llvm.masked.load.v8f32.p0"
        return built_in(builder, name, *arguments, FLOATS(None), result=FLOATS)


def instruction(arity: int, result: Any) -> Callable[[Callable[[IntrinsicCall, Any], Any]], Any]:
    """Make a function for kernels to call, from one that builds its instructions."""

    def decorate(build: Callable[[IntrinsicCall, Any], Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(IntrinsicCall(context, builder, signature, values), builder)

        typers = {
            0: lambda _: (result(), generate),
            1: lambda _, a: (result(a), generate),
            2: lambda _, a, b: (result(a, b), generate),
            3: lambda _, a, b, c: (result(a, b, c), generate),
            4: lambda _, a, b, c, d: (result(a, b, c, d), generate),
            5: lambda _, a, b, c, d, e: (result(a, b, c, d, e), generate),
            6: lambda _, a, b, c, d, e, f: (result(a, b, c, d, e, f), generate),
        }
        return intrinsic(typers[arity])

    return decorate


@instruction(2, types.intp)
def lesser(call: IntrinsicCall, builder: Any) -> Any:
    """(integer, integer): as `min`, which Numba would compile for each pair of types."""
    a, b = call.number(0), call.number(1)
    return builder.select(builder.icmp_signed("<", a, b), a, b)


@instruction(2, types.void)
def fetch(call: IntrinsicCall, builder: Any) -> None:
    """(array, index): start to bring an item into the cache. It need not lie within the array."""
    prefetch(builder, builder.gep(call.array(0).data, [call.number(1)]))
