"""Finding the folders, such as _delta_log, that show a file to be part of a table with a log."""

import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

from pyarrow.fs import FileType

from mixscale.errors import InputError
from mixscale.storage.places import Place


class Markers:
    """Looks for folders with certain names. What a listing of a store has shown is not asked again."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        # By a folder's address or path: the markers in it, and those in it or above it.
        self._inside: dict[str, list[Place]] = {}
        self._around: dict[str, list[Place]] = {}

    def note_listing(self, root: Place, paths: Iterable[str]) -> None:
        """Take in all the files below a folder. A disk is quick to ask, and has links."""
        folders = set() if root.is_local else set(map(posixpath.dirname, paths))
        for folder in list(folders):
            while (folder := posixpath.dirname(folder)) not in folders:
                folders.add(folder)
        for folder in folders:
            place = root / folder if folder else root
            names = (name for name in self._names if posixpath.join(folder, name) in folders)
            self._inside[place.address] = [place / name for name in names]

    def inside(self, folder: Place) -> list[Place]:
        """The markers that are directly in a folder."""
        key = folder.address or folder.path
        if key not in self._inside:
            self._inside[key] = [folder / name for name in self._names if _is_folder(folder / name)]
        return self._inside[key]

    def above(self, files: Iterable[Place]) -> dict[Place, list[Place]]:
        """Each marker in any folder that the files are in, however deep or linked, with those files."""
        found = defaultdict(list)
        real: dict[str, Place] = {}
        for file in files:
            folders = [file.parent]
            if file.is_local and os.path.islink(file.path):
                folders.append(Place.of(file.identity()).parent)
            elif file.is_local:
                if folders[0].path not in real:
                    real[folders[0].path] = Place.of(folders[0].identity())
                folders.append(real[folders[0].path])
            for marker in dict.fromkeys(chain(*map(self._from, folders))):
                found[marker].append(file)
        return found

    def _from(self, folder: Place) -> list[Place]:
        key = folder.address or folder.path
        if key not in self._around:
            is_top = folder.parent.path in ("", folder.path)
            self._around[key] = self.inside(folder) + ([] if is_top else self._from(folder.parent))
        return self._around[key]


def _is_folder(place: Place) -> bool:
    if place.is_local:
        return os.path.isdir(place.path)
    try:
        return place.info().type == FileType.Directory
    except InputError as error:
        # Keys often open only one part of a bucket. Any other failure could hide a table.
        if re.search("(?i)denied|forbidden|not authorized", str(error)):
            return False
        raise
