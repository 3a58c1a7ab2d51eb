"""From the paths, folders and patterns that the user gave to a sorted list of files."""

import fnmatch
import glob
import os
import posixpath
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pyarrow.fs import FileType

from mixscale.errors import InputError, suggestion
from mixscale.storage.markers import Markers
from mixscale.storage.own_output import RECORDS, is_dropping, is_record, json_object
from mixscale.storage.places import Place


class Wanted(NamedTuple):
    """What a run makes of the folders and patterns that it is given."""

    # Whether a folder may be empty, or a pattern match nothing, as on a day without rows.
    may_be_none: bool = False
    # The run's output folder, which is never its input.
    output: Place | None = None


def find_files(inputs: Sequence[Place], wanted: Wanted, markers: Markers) -> list[Place]:
    """Every data file of the inputs, once, in sorted order. `markers` is shown each listing."""
    found: dict[str, Place] = {}
    for given in inputs:
        for file in _expand(given, wanted, markers):
            found.setdefault(file.identity(), file)
    if shared := [
        name for name, n in Counter(file.name for file in found.values()).items() if n > 1
    ]:
        raise InputError(
            f"{shared[0]} is the name of files in two stores. Read one store at a time."
        )
    return sorted(found.values(), key=lambda file: file.path)


def _expand(given: Place, wanted: Wanted, markers: Markers) -> list[Place]:
    kind = given.info().type
    if kind == FileType.Directory:
        paths = given.below()
        markers.note_listing(given, paths)
        files = _data_files(given, paths, set(paths).__contains__, wanted)
        if not files and not wanted.may_be_none:
            raise InputError(f"{given} holds no data files. Name a file, or a folder of them.")
        return files
    if kind != FileType.NotFound:
        return [given]
    if glob.has_magic(given.name):
        root, parts = given, list[str]()
        while glob.has_magic(root.name):
            root, parts = root.parent, [posixpath.basename(root.path), *parts]
        files = _matches(root, parts, wanted, markers)
        if not files and not (wanted.may_be_none and _is_a_quiet_day(root, wanted.output)):
            raise InputError(f"no file matches {given}. Check the pattern and the current folder.")
        return files
    folder, name = os.path.split(given.path)
    neighbours = os.listdir(folder) if given.is_local and os.path.isdir(folder) else []
    hint = suggestion(name, neighbours)
    raise InputError(f"{given} does not exist. {hint if hint.endswith('?') else 'Check the path.'}")


def _is_a_quiet_day(root: Place, output: Place | None) -> bool:
    """Whether a pattern's folder is there, or at least other days' folders are and the job has run before.

    Otherwise the path is likely wrong, or its disk not mounted, and a job must not pass over that.
    """
    if root.info().type == FileType.Directory:
        return True
    return output is not None and bool(output.names()) and bool(root.parent.names())


def _matches(root: Place, parts: list[str], wanted: Wanted, markers: Markers) -> list[Place]:
    if not root.is_local or "**" in parts:
        paths = root.below()
        markers.note_listing(root, paths)
        fitting = [path for path in paths if _fits(path.split("/"), parts)]
        return _data_files(root, fitting, set(paths).__contains__, wanted, parts)
    paths = []
    for match in glob.glob("/".join(parts), root_dir=root.path):
        match = match.replace(os.sep, "/")
        is_folder = os.path.isdir((root / match).path)
        paths += [f"{match}/{path}" for path in (root / match).below()] if is_folder else [match]
    return _data_files(root, paths, lambda path: os.path.isfile((root / path).path), wanted, parts)


def _fits(path: list[str], pattern: list[str]) -> bool:
    """Whether a file, or a folder that it is in, matches."""
    if not pattern or not path:
        return not pattern
    if pattern[0] == "**":
        return _fits(path, pattern[1:]) or _fits(path[1:], pattern)
    return fnmatch.fnmatchcase(path[0], pattern[0]) and _fits(path[1:], pattern[1:])


def _data_files(
    root: Place,
    paths: list[str],
    exists: Callable[[str], bool],
    wanted: Wanted,
    pattern: Sequence[str] = (),
) -> list[Place]:
    """Leave out what writers set aside, and what earlier runs wrote in folders below `root`."""
    paths = [path for path in paths if not _is_aside(path)]
    # Our files lie at most one folder below their summary.
    folders = {posixpath.dirname(path) for path in paths}
    ours, tables, notes = set[str](), set[str](), set[str]()
    for folder in folders | set(map(posixpath.dirname, folders)):
        for name in RECORDS:
            path = posixpath.join(folder, name)
            if not exists(path) or (document := json_object(root / path)) is None:
                continue
            if not is_record(document, name):
                notes.add(path)
            elif folder:
                files = {f"{folder}/{file}" for file in document["files"]}
                ours |= files
                is_output = wanted.output and wanted.output.identity() == (root / folder).identity()
                if not is_output and _may_be_meant(document, root, pattern):
                    tables |= files
    data = [path for path in paths if path not in ours]
    if not all(path.endswith(".json") for path in data):
        # Beside tables of another format, one JSON object is another tool's note on its own run.
        data = [path for path in data if path not in notes]
    data = data or [path for path in paths if path in tables and path.endswith(".parquet")]
    return [root / path for path in data]


def _may_be_meant(summary: dict[str, Any], root: Place, pattern: Sequence[str]) -> bool:
    """Whether an output is the input, in a folder that holds no other data.

    That is so of labels that a pattern asks for, and of a table that was filled from elsewhere.
    """
    if summary["command"] != "impute":
        return "labels" in pattern
    source = summary.get("input", {}).get("first_file") or ""
    # A pattern such as *-filled passes over the tables that its matches were filled from.
    within = source.removeprefix(root.identity() + "/")
    return within == source or not _fits(within.split("/"), list(pattern))


def _is_aside(path: str) -> bool:
    """Checksums, summaries, logs, lock files and unfinished work."""
    hidden = any(name.startswith((".", "_")) and "=" not in name for name in path.split("/"))
    return hidden or path.endswith((".crc", ".wal")) or is_dropping(path)
