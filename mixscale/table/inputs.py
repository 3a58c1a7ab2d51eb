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
from mixscale.readers.lakes.snapshot import LiveFile, Snapshot
from mixscale.settings import ReadingSettings
from mixscale.storage.list_files import Wanted
from mixscale.storage.places import Place
from mixscale.table.find_tables import (
    FoundInputs,
    check_snapshot_option,
    find_tables,
    format_of_object,
)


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
    # The lake tables, each as it stood when the run began. Their live files are among `files`.
    snapshots: tuple[Snapshot, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Any, settings: ReadingSettings, wanted: Wanted | None = None) -> "Inputs":
        """Find the files, if the source is a path, a list of them, or a lake table's object."""
        if kind := format_of_object(source):
            snapshot = kind.snapshot_of(source, settings.snapshot)
            return cls._of_files([snapshot.root], FoundInputs([], [snapshot], []))
        if isinstance(source, str | os.PathLike):
            source = [source]
        if not isinstance(source, list | tuple | None) or _holds_rows(source or ()):
            check_snapshot_option(settings.snapshot, tables=0)
            return cls(source, frames.FRAME)
        if not source and settings.query:
            check_snapshot_option(settings.snapshot, tables=0)
            return cls(None, databases.QUERY)
        if not source or not all(isinstance(given, str | os.PathLike) for given in source):
            raise InputError(
                "there is no input. Name files or folders, or pass --query, or from Python a frame."
            )
        given = [Place.of(path) for path in source]
        return cls._of_files(given, find_tables(given, wanted or Wanted(), settings.snapshot))

    @classmethod
    def _of_files(cls, given: list[Place], found: FoundInputs) -> "Inputs":
        live = [(file.place, snapshot) for snapshot in found.snapshots for file in snapshot.files]
        files = sorted([*found.plain_files, *(place for place, _ in live)], key=lambda f: f.path)
        stamps = {file: file.stamp() for file in files}
        _check_live_files(live, stamps)
        name = given[0].name if len(given) == 1 else f"{given[0]} (with {len(given) - 1:,} more)"
        warnings = (*found.warnings, *(text for each in found.snapshots for text in each.warnings))
        inputs = cls(None, name, tuple(stamps), tuple(stamps.values()), frozenset(given))
        return replace(inputs, snapshots=tuple(found.snapshots), warnings=warnings)

    @cached_property
    def live(self) -> dict[Place, LiveFile]:
        """What the logs say of those files that belong to lake tables."""
        return {file.place: file for snapshot in self.snapshots for file in snapshot.files}

    def sealed(self, settings: ReadingSettings) -> "Inputs":
        """The inputs, with what a later run needs to know that they are unchanged."""
        return replace(self, seals=tuple(self._seal(file, settings) for file in self.files))

    def _seal(self, file: Place, settings: ReadingSettings) -> str | None:
        if file in self.live:
            return fingerprint(self.live[file].facts)
        return None if databases.may_change_unseen(file, settings) else file.seal()

    @cached_property
    def seal(self) -> str | None:
        """A digest that is the same only if the rows are. None where that cannot be known."""
        if not self.seals or None in self.seals:
            return None
        listed = [
            (file.identity(), None if file in self.live else stamp, seal)
            for file, stamp, seal in zip(self.files, self.stamps, self.seals, strict=True)
        ]
        return fingerprint([*listed, *self._versions])

    @property
    def _versions(self) -> list[tuple[str, str]]:
        return sorted((snapshot.table_id, snapshot.id or "") for snapshot in self.snapshots)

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
        logged = [self.live[file].facts for file in self.files if file in self.live]
        return fingerprint([*listed, *logged]) if listed else None

    def document(self) -> dict[str, Any]:
        """What the summary says of the input."""
        document = {
            "name": self.name,
            "files": len(self.files),
            "first_file": self.files[0].identity() if self.files else None,
            "fingerprint": self.fingerprint(),
            "seal": self.seal,
        }
        snapshots = [snapshot.document() for snapshot in self.snapshots]
        return document | ({"snapshots": snapshots} if snapshots else {})

    def check_unchanged(self) -> None:
        """Refuse to go on if a file is not as it was."""
        for file, stamp in zip(self.files, self.stamps, strict=True):
            file.check_unchanged(stamp)


def fingerprint(facts: list[Any]) -> str:
    """A digest of plain values. Stored jobs hold such digests, so its form must never change."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _check_live_files(
    live: list[tuple[Place, Snapshot]], stamps: dict[Place, tuple[int, int]]
) -> None:
    """Refuse a snapshot whose files are not all there, and a file that two tables share."""
    seen = set()
    for file, snapshot in live:
        if not stamps[file][0]:
            raise InputError(
                f"{snapshot} needs {file}, which is gone or empty. If the table has been cleaned "
                "since, read a later snapshot. Otherwise restore the file."
            )
        if file in seen:
            raise InputError(
                f"{file} is listed twice. Name one table at a time, or repair its log."
            )
        seen.add(file)


def _holds_rows(items: Iterable[Any]) -> bool:
    """Whether a list is a table in memory, and not a list of paths."""
    return not isinstance(next(iter(items), ""), str | os.PathLike)
