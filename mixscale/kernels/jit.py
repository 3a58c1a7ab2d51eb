"""How kernels are compiled: serial, without the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.compiler import Compiler

from mixscale.kernels.compiler import KernelCompiler

# Most kernels allocate nothing, so Numba's reference counting would only cost time in their inner loops.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a loop that Python calls."""
    options = _OPTIONS | options
    compiled = numba.njit(**options)(function)
    # If no folder is writable, or Numba's private classes have changed, each process compiles.
    with suppress(Exception):
        from mixscale.kernels.disk_cache import DiskCache

        compiled._cache = DiskCache(function, options["_nrt"])
    return compiled


def allocating_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that makes arrays of its own."""
    return kernel(function, _nrt=True, pipeline_class=Compiler)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a piece of a kernel into its callers."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def inline_view(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inline`, for a piece that returns a part of an array. Numba allows that only as source."""
    return numba.njit(inline="always")(function)
