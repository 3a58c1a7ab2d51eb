"""Compiled kernels on disk, safe from other processes, from damage and from going stale."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from mixscale import sealed


class DiskCache(FunctionCache):
    """Numba's cache, made quick to start and unable to fail a run."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        super().__init__(function)
        self._allocates = allocates
        # Kernels inline functions from other files, so the kernel's own file does not tell its age.
        folders = Path(__file__).parent, Path(function.__code__.co_filename).parent
        stem = Path(self._cache_path, self._impl.filename_base)
        self._cache_file: Any = _Entries(stem, b"".join(map(sealed.digest_of_sources, folders)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba first imports all that it could ever compile. That takes half a second, and code
        # that is already compiled needs none of it unless it allocates.
        if self._allocates:
            target_context.refresh()
        with suppress(OSError):
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Entries:
    """One self-contained file for each signature of a kernel.

    Numba numbers a kernel's files and lists them in an index. Two processes that compile different
    signatures at once take the same number, and one signature is then served the other's code.
    """

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._sources = stem, sources

    def load(self, key: Any) -> Any:
        code = sealed.read(self._path(key), self._origin(key))
        return None if code is None else pickle.loads(code)

    def save(self, key: Any, data: Any) -> None:
        sealed.write(self._path(key), self._origin(key), dumps(data))

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbi")

    def _origin(self, key: Any) -> bytes:
        return f"{numba.__version__}{key}".encode() + self._sources
