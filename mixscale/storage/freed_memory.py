"""Handing freed memory back to the system."""

import ctypes
import sys

import pyarrow as pa


def give_back() -> None:
    """Allocators keep what is freed, where a library that has another allocator cannot use it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
