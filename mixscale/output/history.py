"""The record of which input files have labels in a folder: `inputs` in its summary."""

import os
import posixpath
import re
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileType

from mixscale.errors import InputError
from mixscale.output.labels import FOLDER
from mixscale.readers.lakes.snapshot import Snapshot
from mixscale.storage.places import Place
from mixscale.table.inputs import fingerprint
from mixscale.urls import is_url

# Format 1 knew a file only by its name as given, and wrote no number.
JOB_FORMAT = 2
_TRACED = re.compile(rf"{FOLDER}/part-[0-9a-f]{{20}}-\d{{12}}\.parquet")


@dataclass(frozen=True)
class Entry:
    """One input file, as it was when it was labelled."""

    # Its size and time of last change.
    stamp: list[int] | None = None
    recipe: str | None = None
    rows: int = 0
    labels: list[str] = field(default_factory=list)
    # Its identity, and the output folder's at the time, which tells whether the two have moved together.
    path: str | None = None
    output: str | None = None
    seal: str | None = None
    # On a disk: its number in the file system, and a digest of its two ends.
    inode: int | None = None
    digest: str | None = None
    # Whether it comes from format 1, so that its path is a guess and it has no seal.
    assumed: bool = False
    # False from version 0.1.0, which left a URL's path encoded, and beside keys cut it off at an @.
    whole_url: bool = False
    # For a lake table's file: the identity of the table's folder, and the table's own id.
    table: str | None = None
    table_id: str | None = None


@dataclass(frozen=True)
class History:
    """The entries by the name that their labels carry in the column `file`."""

    place: Place
    entries: dict[str, Entry]
    # The names of those that have lost a file of labels since.
    damaged: list[str]
    # What the summary says of the last run's input.
    last_input: dict[str, Any]

    @classmethod
    def of(
        cls, place: Place, summary: dict[str, Any] | None, present: Collection[str]
    ) -> "History":
        """The summary's record, set right by the files that are `present` in the folder."""
        entries, damaged = {}, []
        for name, entry in _recorded(place, summary or {}).items():
            left = [file for file in entry.labels if file in present]
            if left != entry.labels:
                damaged.append(name)
                entry = replace(entry, labels=left, recipe=None)
            if left or entry.recipe:
                entries[name] = entry
        # Labels whose record was lost still name their input.
        recorded = {file for entry in entries.values() for file in entry.labels}
        for file in sorted(set(present) - recorded):
            if _TRACED.fullmatch(file) and (found := _traced(place / file)):
                name, rows = found
                entry = entries.get(name) or Entry(path=_from(os.getcwd(), name), assumed=True)
                labels = [*entry.labels, file]
                entries[name] = replace(entry, rows=entry.rows + rows, labels=labels, recipe=None)
        return cls(place, entries, damaged, (summary or {}).get("input", {}))

    def without_input(self) -> list[str]:
        """The files that have labels, and are no longer to be found."""
        return [
            name for name, entry in self.entries.items() if entry.labels and not self._found(entry)
        ]

    def of_table(self, snapshot: Snapshot) -> list[str]:
        """The files that were labelled as part of a lake table, whether or not they still are."""
        root = snapshot.root.identity()

        def belongs(entry: Entry) -> bool:
            if entry.table is None:
                # A folder of Parquet files can be made a table where it lies.
                path = entry.path or ""
                return path.startswith(f"{root}/") and path.endswith(".parquet")
            if root in (entry.table, self.moved(replace(entry, path=entry.table))):
                return True
            if entry.table_id != snapshot.table_id:
                return False
            # A copy has that id too. So it counts only behind a new endpoint, or once the original is gone.
            if is_url(entry.table):
                return Place.without_endpoint(entry.table) == Place.without_endpoint(root)
            return not os.path.isdir(entry.table)

        return [name for name, entry in self.entries.items() if belongs(entry)]

    def moved(self, entry: Entry) -> str | None:
        """Where a file is now, if it went along when the output folder was moved or copied."""
        here = self.place.identity()
        if not entry.path or entry.output in (None, here):
            return None
        assert entry.output
        if any(map(is_url, (entry.path, entry.output, here))):
            return None
        return posixpath.normpath(posixpath.join(here, posixpath.relpath(entry.path, entry.output)))

    def _found(self, entry: Entry) -> bool:
        if entry.path and is_url(entry.path):
            # The record holds no credentials, so only the output's own store can be asked.
            file = self.place.in_same_store(entry.path)
            return file is not None and file.info().type == FileType.File
        return any(os.path.isfile(path) for path in (entry.path, self.moved(entry)) if path)


def _recorded(place: Place, summary: dict[str, Any]) -> dict[str, Entry]:
    version, names = summary.get("job_format", 1), {each.name for each in fields(Entry)}
    try:
        if version > JOB_FORMAT:
            raise InputError(
                f"{place} was collected by a newer mixscale. Upgrade, or choose another --out."
            )
        entries = {
            name: Entry(**{key: value for key, value in stored.items() if key in names})
            for name, stored in summary.get("inputs", {}).items()
        }
        return _from_format_1(place, summary, entries) if version == 1 and entries else entries
    except (TypeError, AttributeError, KeyError):
        raise InputError(
            f"the summary in {place} is damaged. Remove it, and run with --incremental --overwrite "
            "to keep the labels."
        ) from None


def _from_format_1(
    place: Place, summary: dict[str, Any], entries: dict[str, Entry]
) -> dict[str, Entry]:
    """Give each name a path, from the folder that the last run seems to have started in."""
    out = os.path.normpath(summary["settings"]["out"])
    start: str | None = os.getcwd()
    if not place.is_local or os.path.isabs(out) or out.startswith(".."):
        start = None if _disproves(summary, entries, os.getcwd()) else start
    elif place.path.endswith(f"/{out}"):
        start = place.path.removesuffix(out)
    output = _from("", out) if place.is_local and os.path.isabs(out) else place.identity()
    return {
        name: replace(entry, path=_from(start, name), output=output, assumed=True)
        for name, entry in entries.items()
    }


def _disproves(summary: dict[str, Any], entries: dict[str, Entry], start: str) -> bool:
    """Whether the last run's fingerprint, a digest of absolute paths, shows that it started elsewhere."""
    files = [
        (os.path.abspath(os.path.join(start, name)), *(entry.stamp or ()))
        for name, entry in entries.items()
    ]
    count = summary["input"]["files"]
    if count not in (1, len(files)) or any(map(is_url, entries)):
        return False
    runs = [[file] for file in files] if count == 1 else [sorted(files)]
    digests = set(map(fingerprint, runs))
    return summary["input"]["fingerprint"] not in digests


def _from(start: str | None, name: str) -> str | None:
    """The identity of a file that was named from the folder `start`."""
    if is_url(name):
        return name.replace("s3a://", "s3://", 1)
    name = os.path.expanduser(name)
    if start is None and not os.path.isabs(name):
        return None
    return Place.of(os.path.join(start or "", name)).identity()


def _traced(file: Place) -> tuple[str, int] | None:
    """The input that a file of labels names, and its number of rows."""
    try:
        with file.open() as stream:
            reader = pq.ParquetFile(stream)
            first = next(reader.iter_batches(1, columns=["file"]))
            return first["file"][0].as_py(), reader.metadata.num_rows
    except (pa.ArrowInvalid, KeyError, StopIteration):
        return None
