"""Compiled kernels on disk, safe from other processes, from damage and from going stale.

This rests on Numba's private classes. Whatever goes wrong here, the kernel is simply compiled again.
"""

import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


class DiskCache(FunctionCache):
    """Numba's cache, made quick to start and unable to fail a run."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        super().__init__(function)
        self._allocates = allocates
        # Kernels inline functions from other files, so the kernel's own file does not tell its age.
        folders = Path(__file__).parent, Path(function.__code__.co_filename).parent
        stem = Path(self._cache_path, self._impl.filename_base)
        self._cache_file: Any = _Entries(stem, b"".join(map(_digest_of_sources, folders)))

    def load_overload(self, *given: Any, **named: Any) -> Any:
        with suppress(Exception):
            # Numba first imports all that it could ever compile. That takes half a second, and code
            # that is already compiled needs none of it unless it allocates.
            load = super().load_overload if self._allocates else self._load_overload
            return load(*given, **named)

    def save_overload(self, *given: Any, **named: Any) -> None:
        with suppress(Exception):
            super().save_overload(*given, **named)


class _Entries:
    """One self-contained file for each signature of a kernel.

    Numba numbers a kernel's files and lists them in an index. Two processes that compile different
    signatures at once take the same number, and one signature is then served the other's code.
    """

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._sources = stem, sources

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        seal, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return pickle.loads(code) if seal == self._seal(key, code) else None

    def save(self, key: Any, data: Any) -> None:
        path, code = self._path(key), dumps(data)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            unfinished.write_bytes(self._seal(key, code) + code)
            os.replace(unfinished, path)
        finally:
            unfinished.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbi")

    def _seal(self, key: Any, code: bytes) -> bytes:
        """A digest of the code and of all that it was made from, with which its file begins."""
        return hashlib.sha256(f"{numba.__version__}{key}".encode() + self._sources + code).digest()


@cache
def _digest_of_sources(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.glob("*.py"))))).digest()
