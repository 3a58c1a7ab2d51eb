"""Numba's compiler, less the work that kernels do not need. That would double the wait in a first run.

This rests on Numba's private methods. Whatever goes wrong here, the kernel is compiled in the usual way.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# These are for what kernels do not have: `with`, closures, exceptions, literals and arithmetic on whole arrays.
_NEEDLESS = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "Rewrite dynamic raises",
    "rewrite_semantic_constants",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
}


class _KernelCode(JITCodeLibrary):
    """Numba optimises code three times, to be rid of counts of references. Kernels have none, so once will do."""

    def add_ir_module(self, module: Any) -> None:
        # The code that unpacks Python's arguments is long, and runs only once in a call.
        for function in module.functions:
            if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                function.attributes.add("optnone")
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        # Loops are short or already work on patches, so unrolling them would only make more code.
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _PieceCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        """A piece is optimised within each kernel that it is copied into, and needs no machine code of its own."""
        for function in self._final_module.functions:
            if not function.is_declaration and b"alwaysinline" in b" ".join(function.attributes):
                function.linkage = "available_externally"


class KernelCompiler(Compiler):
    """Compiles a kernel that allocates nothing, or a piece of one."""

    def __init__(self, *given: Any, **named: Any) -> None:
        super().__init__(*given, **named)
        self._usual = partial(Compiler, *given, **named)

    def compile_extra(self, function: Any) -> Any:
        with suppress(Exception):
            return super().compile_extra(function)
        return self._usual().compile_extra(function)

    def define_pipelines(self) -> Any:
        state = self.state
        code = _PieceCode if state.flags.forceinline else _KernelCode
        state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]
