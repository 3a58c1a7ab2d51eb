"""Telling lake tables from plain files among the inputs, so that no stale or uncommitted file is read."""

import posixpath
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyarrow.fs import FileType

from mixscale.errors import InputError, counted, listing
from mixscale.readers.lakes import iceberg, spark_sink
from mixscale.readers.lakes.snapshot import Snapshot
from mixscale.readers.registry import FORMATS, ICEBERG, SPARK_SINK, Format
from mixscale.storage.list_files import Wanted, find_files
from mixscale.storage.markers import Markers
from mixscale.storage.places import Place

_BY_MARKER = {each.marker: each for each in FORMATS if each.marker}
# The names that a table's own files can have. A spreadsheet that lies in its folder is none of them.
_TABLE_FILE = re.compile(r"(?i)[^.]*|part-.*|.*\.(parquet|parq|pq|orc|avro|hfile|metadata\.json)")


class FoundInputs(NamedTuple):
    """What the inputs turned out to be."""

    plain_files: list[Place]
    snapshots: list[Snapshot]
    warnings: list[str]


def format_of_object(source: Any) -> Format | None:
    """The format of a table object of deltalake or pyiceberg; None for anything else."""
    classes = {f"{kind.__module__}.{kind.__name__}" for kind in type(source).__mro__}
    return next((each for each in FORMATS if each.table_class in classes), None)


def find_tables(given: Sequence[Place], wanted: Wanted, snapshot: str | None) -> FoundInputs:
    """The lake tables that are named themselves, and the files of all the other inputs."""
    markers = Markers(list(_BY_MARKER))
    formats = {place: _format_of_table(place, markers) for place in given}
    tables = {place.identity(): (place, kind) for place, kind in formats.items() if kind}
    check_snapshot_option(snapshot, len(tables))
    others = [place for place, kind in formats.items() if not kind]
    files, warnings = _committed(find_files(others, wanted, markers), markers)
    if others and not (files or tables or wanted.may_be_none):
        raise InputError(f"no file of {others[0]} has been committed to its {SPARK_SINK.name} yet.")
    snapshots = [kind.snapshot_of(place, snapshot) for place, kind in tables.values()]
    _check_apart(snapshots, wanted.output)
    return FoundInputs(files, snapshots, warnings)


def check_snapshot_option(snapshot: str | None, tables: int) -> None:
    """Refuse --snapshot unless the inputs hold exactly one lake table."""
    if snapshot is not None and tables != 1:
        raise InputError(
            "--snapshot needs one Delta or Iceberg table as the input. Name the table's folder, or "
            "leave the option out."
        )


def _check_apart(snapshots: list[Snapshot], output: Place | None) -> None:
    """Refuse two snapshots of one table, and an output among a table's files."""
    roots = [each.root.identity() for each in snapshots]
    for snapshot, root in zip(snapshots, roots, strict=True):
        table = f"the {snapshot.format} table {snapshot.root}"
        if roots.count(root) > 1:
            raise InputError(f"{table} is named twice. Name one snapshot of it.")
        if output and output.identity().startswith(f"{root}/"):
            raise InputError(
                f"the output {output} is inside {table}, where cleaning the table would delete it. "
                "Choose another --out."
            )


def _format_of_table(place: Place, markers: Markers) -> Format | None:
    """The format, if a place is a lake table's own folder or its metadata file."""
    kind = place.info().type
    if kind == FileType.File and iceberg.is_metadata_file(place):
        return ICEBERG
    shown = map(_shown_by, markers.inside(place)) if kind == FileType.Directory else ()
    return next((each for each in shown if each not in (None, SPARK_SINK)), None)


def _shown_by(marker: Place) -> Format | None:
    """Many a folder is called metadata, so that one has to hold Iceberg's files."""
    kind = _BY_MARKER[posixpath.basename(marker.path)]
    if kind is not ICEBERG:
        return kind
    return kind if any(iceberg.is_metadata_file(marker / name) for name in marker.names()) else None


def _committed(files: list[Place], markers: Markers) -> tuple[list[Place], list[str]]:
    """The files without those that a sink never committed, and warnings. A lake table's are refused."""
    left_out: dict[Place, Place] = {}
    for marker, within in markers.above(files).items():
        kind, root = _shown_by(marker), marker.parent
        names = {file: posixpath.basename(file.identity()) for file in within}
        own = [file for file in within if _TABLE_FILE.fullmatch(names[file])]
        if kind is SPARK_SINK:
            committed = spark_sink.committed_names(root)
            left_out |= {file: root for file in own if names[file] not in committed}
        elif kind and own:
            kind.check_readable(root)
            raise InputError(
                f"{own[0]} is part of the {kind.name} table {root}, whose files can hold deleted and "
                f"replaced rows. Name the table's own folder, {root}, to read its live rows."
            )
    warnings = [
        f"left out {counted(len(left_out), 'file')} that the {SPARK_SINK.name} {root} has not "
        f"committed ({listing((file.name for file in left_out), 2)})."
        for root in list(left_out.values())[:1]
    ]
    return [file for file in files if file not in left_out], warnings
