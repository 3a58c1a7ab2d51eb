"""Finding an input file in the history, however it is named now."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from urllib.parse import unquote

from mixscale.output.history import Entry, History
from mixscale.readers.lakes.snapshot import Snapshot
from mixscale.storage.places import Place
from mixscale.table.inputs import fingerprint

# A file's digest covers this many bytes at each end, and so all of a small file.
_END_BYTES = 2**21


class InputFile:
    """A file that this run was given."""

    def __init__(
        self, place: Place, stamp: tuple[int, int], seal: str | None, table: Snapshot | None
    ) -> None:
        self.place, self.stamp, self.seal, self.table = place, list(stamp), seal, table
        self.path = place.identity()
        # What hard links to one file share. Some file systems number no files.
        self.node = _node(place.path) if place.is_local else None

    @cached_property
    def digest(self) -> str | None:
        # A lake table can change a file's rows without changing its bytes.
        if self.table or not self.place.is_local:
            return None
        with self.place.reading(), self.place.open() as file:
            digest = hashlib.sha256(file.read(_END_BYTES))
            file.seek(max(file.tell(), file.size() - _END_BYTES))
            digest.update(file.read(_END_BYTES))
        return digest.hexdigest()

    def noted_in(self, entry: Entry, output: str) -> Entry:
        """The entry, with all that a later run needs to know this file again."""
        path = entry.path if self.is_at(entry.path) and not entry.assumed else self.path
        inode = self.node[1] if self.node else None
        noted = replace(entry, path=path, output=output, seal=self.seal, inode=inode)
        if self.table:
            noted = replace(noted, table=self.table.root.identity(), table_id=self.table.table_id)
        return replace(noted, assumed=False, whole_url=not self.place.is_local)

    def is_as_in(self, entry: Entry) -> bool:
        """Whether its rows are known to be those that were labelled."""
        if self.seal is None or entry.stamp != self.stamp:
            return False
        if (entry.assumed and not self.table) or entry.seal == self.seal:
            return True
        # A new owner, mode or hard link breaks the seal too. A small file's digest settles it.
        small = self.stamp[0] <= 2 * _END_BYTES
        return small and entry.digest is not None and entry.digest == self.digest

    @property
    def cut_urls(self) -> list[str]:
        """What version 0.1.0 may have made of its URL, by taking an @ in the path for the end of keys."""
        scheme, _, rest = self.place.name.partition("://")
        parts = rest.split("@")
        return [f"{scheme}://{'@'.join(parts[first:])}" for first in range(1, len(parts))]

    def is_at(self, path: str | None) -> bool:
        """Whether a path leads to this very file."""
        return path == self.path or (self.node is not None and _node(path) == self.node)


def recognised(history: History, files: list[InputFile]) -> list[list[str]]:
    """For each file, the names of its entries. Only format 1 can have left a file with several."""
    by_path, by_trait = defaultdict(list), defaultdict(list)
    for name, entry in history.entries.items():
        by_path[entry.path].append(name)
    found = [by_path.pop(file.path, []) for file in files]
    others = {name: history.entries[name] for names in by_path.values() for name in names}
    if all(found):
        others = {name: entry for name, entry in others.items() if entry.assumed}
    # Each of the signs needs the two to share a trait, which spares comparing every pair.
    for name, entry in others.items():
        traits = history.moved(entry), str(entry.stamp), _address(entry.path), _node(entry.path)
        for trait in filter(None, {*traits, name}):
            by_trait[trait].append(name)
    for file, names in zip(files, found, strict=True):
        urls = [] if file.place.is_local else [file.place.name, *file.cut_urls]
        for trait in filter(None, (file.node, str(file.stamp), _address(file.path), *urls)):
            for name in by_trait.get(trait, ()):
                wanted = name in others and (others[name].assumed or not names)
                if wanted and any(_signs(history, name, others[name], file)):
                    names.append(name)
                    del others[name]
    return found


def was_renamed(entry: Entry, file: InputFile) -> bool:
    """Whether a file has left its recorded path for another in the same file system."""
    same_node = file.node is not None and file.node[1] == entry.inode
    return same_node and not file.is_at(entry.path)


def _signs(history: History, name: str, entry: Entry, file: InputFile) -> Iterator[bool]:
    """The signs that an entry with another path is this file's. One is enough."""
    unchanged = entry.stamp == file.stamp
    # A hard link, or a folder on the way that has since become a link.
    yield file.is_at(entry.path)
    # It was renamed. The number alone would not do, as a deleted file's is used again.
    yield unchanged and was_renamed(entry, file) and entry.digest == file.digest
    if history.moved(entry) == file.path:
        assert entry.path
        assert entry.output
        output_moved_alone = os.path.exists(entry.path) and not os.path.exists(entry.output)
        yield unchanged or not output_moved_alone
    if not file.place.is_local and _address(entry.path) == _address(file.path):
        # Its store is reached by another endpoint, or format 1 recorded none.
        yield entry.assumed or (unchanged and entry.seal == file.seal)
    if not file.place.is_local and not entry.whole_url:
        yield _has_released_url(history, name, entry, file)
    if entry.assumed and unchanged and file.place.is_local:
        # Format 1 did not record where a relative name started from.
        parts = [part for part in name.split("/") if part != ".."]
        ending = "/" + "/".join(parts)
        elsewhere = entry.path and list(Place.of(entry.path).stamp()) == entry.stamp
        yield (file.path.endswith(ending) or file.place.path.endswith(ending)) and not elsewhere


def _has_released_url(history: History, name: str, entry: Entry, file: InputFile) -> bool:
    """Whether an entry is this file's, under the URL that version 0.1.0 made of it."""
    if name == file.place.name:
        return entry.assumed or unquote(entry.path or "") == unquote(file.path)
    if name not in file.cut_urls:
        return False
    # Other files have the same cut URL. Only the last run's fingerprint covers a whole path.
    last = history.last_input
    if (last.get("name"), last.get("files")) == (name, 1):
        return last["fingerprint"] == fingerprint([(file.place.path, *(entry.stamp or ()))])
    return entry.stamp == file.stamp and entry.seal in (None, file.seal)


def _node(path: str | None) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(path or "")
        return (found.st_dev, found.st_ino) if found.st_ino else None
    return None


def _address(path: str | None) -> str | None:
    """An identity without its endpoint."""
    return path and Place.without_endpoint(path)
