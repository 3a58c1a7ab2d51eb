"""Changing a folder file by file, so that a change which is cut short can be undone.

This is for stores, which cannot rename a folder, and for runs that leave most files as they are.

1. The files that will be replaced or removed are copied aside.
2. A journal in the folder lists the change, and holds the earlier summary.
3. The new files go in, and only then the obsolete ones go out.
4. The new summary goes in. From that moment the change counts.
5. The journal is removed.

Whoever finds a journal without its new summary undoes the change. Undoing can be repeated.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from pyarrow.fs import FileType

from mixscale.output.overwrite import Contents
from mixscale.storage.own_output import JOURNAL, is_record, json_object
from mixscale.storage.places import Place


class Mover(Protocol):
    """How files travel between an output and its workspace. A target is never seen half written."""

    def copy(self, source: Place, target: Place) -> None: ...

    def move(self, source: Place, target: Place) -> None:
        """As `copy`, but the source need not remain."""

    def tag(self, file: Place) -> str | None:
        """What tells whether a file still has the same content, where that is known for certain."""

    def settle(self, folder: Place) -> None:
        """Make the changes to a folder so far outlast a power cut."""


@dataclass(frozen=True)
class Journal:
    """The commits to one folder."""

    place: Place
    aside: Place
    staging: Place
    mover: Mover

    def commit(
        self, command: str, now: Contents, staged: list[str], summary: str, obsolete: set[str]
    ) -> None:
        """Put the `staged` files and then the `summary` in place. The `obsolete` files go."""
        present, earlier = now.own | now.foreign, now.summary_name
        replaced = (obsolete | present.intersection(staged)) - {earlier, JOURNAL}
        for file in sorted(replaced):
            self.mover.copy(self.place / file, self.aside / file)
        self.mover.settle(self.aside)
        record = {
            "command": command,
            "files": sorted({*now.own, *staged, summary, JOURNAL}),
            "added": sorted(set(staged) - present),
            "tags": {file: self.mover.tag(self.place / file) for file in sorted(replaced)},
            "earlier": earlier and [earlier, now.summary],
            "summary": [summary, _digest(self.staging / summary)],
        }
        self._write(JOURNAL, record)
        # A summary vouches for the files that it lists, so it is away while they change.
        if earlier and (earlier != summary or any(not f.endswith(".html") for f in replaced)):
            _delete(self.place / earlier)
        for file in sorted(staged):
            self.mover.move(self.staging / file, self.place / file)
        for file in sorted(replaced.difference(staged, [summary])):
            _delete(self.place / file)
        self.mover.settle(self.place)
        self.mover.move(self.staging / summary, self.place / summary)
        self.mover.settle(self.place)
        # The run has succeeded. If the journal stays, the next run removes it.
        with suppress(OSError):
            _delete(self.place / JOURNAL)

    def undo(self) -> None:
        """Put the folder back as it was before a commit that was cut short, if there is one."""
        journal = self.place / JOURNAL
        record = json_object(journal) if journal.info().type == FileType.File else None
        # A journal of format 1 only says which files are ours, and the next commit replaces it.
        if not record or not is_record(record, JOURNAL) or "summary" not in record:
            return
        present, (name, digest) = set(self.place.below()), record["summary"]
        if name not in present or _digest(self.place / name) != digest:
            for file in sorted(self.aside.below()):
                # What refused the new file would likely refuse the old one, which is still there.
                tag = record["tags"].get(file)
                if not (tag and file in present and self.mover.tag(self.place / file) == tag):
                    self.mover.move(self.aside / file, self.place / file)
            for file in sorted(present.intersection(record["added"])):
                _delete(self.place / file)
            if record["earlier"] and record["earlier"][0] not in present:
                self._write(*record["earlier"])
            self.mover.settle(self.place)
        _delete(journal)

    def _write(self, name: str, document: object) -> None:
        written = self.staging / f"{name}.journal"
        written.write_bytes(json.dumps(document, indent=1).encode() + b"\n")
        self.mover.move(written, self.place / name)
        self.mover.settle(self.place)


def _digest(place: Place) -> str:
    return hashlib.sha256(place.read_bytes()).hexdigest()


def _delete(place: Place) -> None:
    with suppress(FileNotFoundError):
        place.files.delete_file(place.path)
