"""Files of compiled code, safe from other processes, from damage and from going stale.

A file begins with a digest of its content and of its `origin`: all that the content was made from.
"""

import hashlib
import os
import uuid
from functools import cache
from pathlib import Path

_DIGEST_BYTES = 32


def read(path: Path, origin: bytes) -> bytes | None:
    """The content, or None if it is damaged or was made from something else."""
    stored = path.read_bytes()
    seal, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if seal == hashlib.sha256(origin + content).digest() else None


def write(path: Path, origin: bytes, content: bytes) -> None:
    """Replace the file in one step."""
    unfinished = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
    try:
        unfinished.write_bytes(hashlib.sha256(origin + content).digest() + content)
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


@cache
def digest_of_sources(folder: Path) -> bytes:
    """A digest that changes with any Python file in the folder."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.glob("*.py"))))).digest()
