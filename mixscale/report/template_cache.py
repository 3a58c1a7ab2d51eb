"""Compiled templates, kept beside Python's own compiled files. Compiling them is a twentieth of a short job."""

from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from mixscale import __version__


class TemplateCache(jinja2.FileSystemBytecodeCache):
    """Jinja's cache, made unable to fail a run. Where it cannot be written, each process compiles."""

    def __init__(self) -> None:
        folder = Path(cache_from_source(__file__)).parent
        super().__init__(str(folder), f"%s.{__version__}.jinja-{jinja2.__version__}.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)
