"""Numba's compiler, less the work that kernels do not need. That is a third of the wait in a first run.

This rests on Numba's private methods. If it stops calling them, kernels are compiled in its usual way.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelCode(JITCodeLibrary):
    """Numba optimises code three times, to be rid of counts of references. Kernels have none, so once will do."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        # Loops are short or already work on patches, so unrolling them would only make more code.
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class KernelCompiler(Compiler):
    """Compiles a kernel that allocates nothing, or a piece of one."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _KernelCode(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()
