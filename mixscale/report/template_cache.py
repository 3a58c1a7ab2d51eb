"""Compiled templates on disk. Compiling them takes several times as long as drawing a page.

Jinja's own cache fails a run when a file is damaged, and does not notice that the options of the
environment have changed, escaping among them.
"""

import sys
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from mixscale import sealed

_HERE = Path(__file__).parent


class TemplateCache(jinja2.BytecodeCache):
    """Keeps templates beside the code. Where that is read-only, each process compiles them."""

    def __init__(self, folder: Path = _HERE / "__pycache__") -> None:
        self._folder = folder
        self._origin = (jinja2.__version__ + sys.version).encode() + sealed.digest_of_sources(_HERE)

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            if code := sealed.read(self._path(bucket), self._origin):
                bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            sealed.write(self._path(bucket), self._origin, bucket.bytecode_to_string())

    def _path(self, bucket: Bucket) -> Path:
        return self._folder / f"{bucket.key}.jinja"
