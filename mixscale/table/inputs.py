"""What the user named as the input, before any of it is read."""

import hashlib
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pyarrow.fs import FileType

from mixscale.errors import InputError
from mixscale.readers import databases, frames
from mixscale.settings import ReadingSettings
from mixscale.storage.list_files import Wanted, find_files
from mixscale.storage.places import Place


@dataclass(frozen=True)
class Inputs:
    """What the user named, before any of it is read."""

    source: Any
    name: str
    files: tuple[Place, ...] = ()
    # Each file's size and time of last change.
    stamps: tuple[tuple[int, int], ...] = ()
    named: frozenset[Place] = frozenset()
    # After `sealed`: each file's seal, or None if its rows can change while the file does not.
    seals: tuple[str | None, ...] = ()

    @classmethod
    def of(cls, source: Any, settings: ReadingSettings, wanted: Wanted | None = None) -> "Inputs":
        """Find the files, if the source is a path or a list of them."""
        if isinstance(source, str | os.PathLike):
            source = [source]
        if not isinstance(source, list | tuple | None) or _holds_rows(source or ()):
            return cls(source, frames.FRAME)
        if not source and settings.query:
            return cls(None, databases.QUERY)
        if not source or not all(isinstance(given, str | os.PathLike) for given in source):
            raise InputError(
                "there is no input. Name files or folders, or pass --query, or from Python a frame."
            )
        given = [Place.of(path) for path in source]
        files = tuple(find_files(given, wanted or Wanted()))
        name = given[0].name if len(given) == 1 else f"{given[0]} (with {len(given) - 1:,} more)"
        return cls(None, name, files, tuple(file.stamp() for file in files), frozenset(given))

    def sealed(self, settings: ReadingSettings) -> "Inputs":
        """The inputs, with what a later run needs to know that they are unchanged."""
        seals = (
            None if databases.may_change_unseen(file, settings) else file.seal()
            for file in self.files
        )
        return replace(self, seals=tuple(seals))

    @cached_property
    def seal(self) -> str | None:
        """A digest that is the same only if the rows are. None where that cannot be known."""
        if not self.seals or None in self.seals:
            return None
        listed = list(zip(map(Place.identity, self.files), self.stamps, self.seals, strict=True))
        return fingerprint(listed)

    def only(self, files: Collection[Place]) -> "Inputs":
        """The inputs with just these of their files."""
        wanted = set(files)
        places = [place for place, file in enumerate(self.files) if file in wanted]
        return replace(
            self,
            files=tuple(self.files[place] for place in places),
            stamps=tuple(self.stamps[place] for place in places),
            seals=tuple(self.seals[place] for place in places if self.seals),
        )

    def without_bytes(self) -> list[Place]:
        """The files of 0 bytes."""
        stamped = zip(self.files, self.stamps, strict=True)
        return [
            file for file, (size, _) in stamped if not size and file.info().type == FileType.File
        ]

    def fingerprint(self) -> str | None:
        """A digest of the files' names, sizes and times. Frames and queries have none."""
        listed = [(file.path, *stamp) for file, stamp in zip(self.files, self.stamps, strict=True)]
        return fingerprint(listed) if listed else None

    def check_unchanged(self) -> None:
        """Refuse to go on if a file is not as it was."""
        for file, stamp in zip(self.files, self.stamps, strict=True):
            file.check_unchanged(stamp)


def fingerprint(facts: list[Any]) -> str:
    """A digest of plain values. Stored jobs hold such digests, so its form must never change."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _holds_rows(items: Iterable[Any]) -> bool:
    """Whether a list is a table in memory, and not a list of paths."""
    return not isinstance(next(iter(items), ""), str | os.PathLike)
