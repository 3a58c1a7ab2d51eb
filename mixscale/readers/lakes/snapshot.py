"""A lake table as it stood after one commit."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import NoReturn

import pyarrow as pa

from mixscale.errors import InputError
from mixscale.readers.lakes.deleted_rows import Deletes
from mixscale.readers.lakes.table_schema import TableSchema
from mixscale.storage.places import Place


@dataclass(frozen=True)
class LiveFile:
    """A Parquet file that the log lists, and what the log says of its rows."""

    place: Place
    schema: TableSchema
    # The values of columns that the file need not hold: its partition's, and defaults.
    constants: dict[str, pa.Scalar]
    deletes: tuple[Deletes, ...] = ()

    @property
    def facts(self) -> list[object]:
        """What can change the file's rows, though the file itself never changes."""
        constants = sorted((name, str(value)) for name, value in self.constants.items())
        return [self.schema.facts, constants, sorted(each.name for each in self.deletes)]


@dataclass(frozen=True)
class Snapshot:
    """The live files of one table."""

    format: str
    root: Place
    # What the table calls itself. It stays the same when the table is moved.
    table_id: str
    # What --snapshot takes to read it again. None if nothing has been written yet.
    id: str | None
    files: tuple[LiveFile, ...]
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"snapshot {self.id} of the {self.format} table {self.root}"

    def document(self) -> dict[str, str | None]:
        """Its record in the summary."""
        return {"table": self.root.name, "format": self.format, "snapshot": self.id}


def moment_of(text: str) -> datetime | None:
    """The time that --snapshot names, in UTC unless it says otherwise. A day stands for its end."""
    if not re.match(r"\d{4}-\d\d-\d\d", text):
        return None
    try:
        if len(text) == len("2026-03-01"):
            return datetime.combine(date.fromisoformat(text), time.max, UTC)
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def refuse_feature(kind: str, root: Place, feature: str, remedy: str = "") -> NoReturn:
    """Stop at a table that could only be read wrongly."""
    raise InputError(
        f"the {kind} table {root} uses {feature}, which mixscale cannot read. "
        + (remedy or "Export its rows to Parquet with the engine that writes it.")
    )


def file_at(location: str, kind: str, root: Place) -> Place:
    """The file at an absolute location in a table's log. A log cannot lead to another store."""
    scheme, path = re.fullmatch(r"(?s)(?:(\w\w+):(?://)?)?(.*)", location).groups()  # type: ignore[union-attr]
    if root.is_local and scheme in (None, "file"):
        return Place.of(re.sub("^/(?=[A-Za-z]:)", "", path))
    if found := root.in_same_store(re.sub("^s3[an]:", "s3:", location)):
        return found
    refuse_feature(kind, root, f"a file in another store or bucket ({location})")


@contextmanager
def reading_log(kind: str, root: Place) -> Iterator[None]:
    """Turn a library's failure into advice. Both raise errors of many classes, down to Exception itself."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        words = re.sub(r"\x1b\[[\d;]*m", "", root.words_of(error))
        reason = " ".join(words.split())[:400].rstrip(".") or type(error).__name__
        raise InputError(
            f"cannot read the log of the {kind} table {root} ({reason}). Check that the table is "
            "whole and within reach, or export its rows to Parquet with the engine that writes it."
        ) from None
