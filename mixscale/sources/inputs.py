"""What the user named as the input, before any of it is read."""

import hashlib
import os
from dataclasses import dataclass
from typing import Any

from mixscale.errors import InputError
from mixscale.settings import ReadingSettings
from mixscale.sources.files import find_files
from mixscale.sources.formats import databases, frames
from mixscale.sources.places import Place


@dataclass(frozen=True)
class Inputs:
    """What the user named, before any of it is read."""

    source: Any
    name: str
    files: tuple[Place, ...] = ()
    # Each file's size and time of last change.
    stamps: tuple[tuple[int, int], ...] = ()
    named: frozenset[Place] = frozenset()

    @classmethod
    def of(cls, source: Any, settings: ReadingSettings) -> "Inputs":
        """Find the files, if the source is a path or a list of them."""
        if isinstance(source, str | os.PathLike):
            source = [source]
        if not isinstance(source, list | tuple | None):
            return cls(source, frames.FRAME)
        if not source and settings.query:
            return cls(None, databases.QUERY)
        if not source or not all(isinstance(given, str | os.PathLike) for given in source):
            raise InputError(
                "there is no input. Name files or folders, or pass --query, or from Python a frame."
            )
        given = [Place.of(path) for path in source]
        files = tuple(find_files(given))
        name = given[0].name if len(given) == 1 else f"{given[0]} (with {len(given) - 1:,} more)"
        return cls(None, name, files, tuple(file.stamp() for file in files), frozenset(given))

    def fingerprint(self) -> str | None:
        """A digest of the files' names, sizes and times. Frames and queries have none."""
        listed = [(file.path, *stamp) for file, stamp in zip(self.files, self.stamps, strict=True)]
        return hashlib.sha256(repr(listed).encode()).hexdigest() if listed else None

    def check_unchanged(self) -> None:
        """Refuse to go on if a file is not as it was."""
        for file, stamp in zip(self.files, self.stamps, strict=True):
            file.check_unchanged(stamp)
