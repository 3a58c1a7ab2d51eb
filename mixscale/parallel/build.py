"""What tells two builds of one version apart: a digest of the package's source."""

import hashlib
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable


def source_digest(package: Traversable) -> str:
    """A short digest of the code's names and text. Where it is installed makes no difference."""
    return hashlib.sha256(b"\0".join(_sources(package))).hexdigest()[:12]


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith((".py", ".sql")):
            yield entry.name.encode()
            # Git can check the same text out with either ending of lines.
            yield entry.read_bytes().replace(b"\r\n", b"\n")


# Taken once, so that a worker that was upgraded but not restarted still answers for its old code.
BUILD = source_digest(resources.files("mixscale"))
