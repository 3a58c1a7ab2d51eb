"""A run's own folder in scratch space."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from mixscale.errors import InputError
from mixscale.storage.locks import LOCK_FILE, FolderLock
from mixscale.storage.places import Place

_PREFIX = "mixscale-staged-"
# Only a marked folder is ever cleared: not one that is still being made, nor a user's.
_MARK = ".in-use"


class Scratch:
    """Made on first use. It is locked while its run lives, so that a later run can clear a dead one's."""

    def __init__(self, parent: str | None) -> None:
        self.parent = parent or tempfile.gettempdir()
        self._held: tuple[Path, FolderLock] | None = None
        try:
            os.makedirs(self.parent, exist_ok=True)
            tempfile.TemporaryFile(dir=self.parent).close()
        except OSError as error:
            raise InputError(
                f"cannot write in {self.parent}: {error.strerror}. Choose another --scratch."
            ) from None
        for folder in Path(self.parent).glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if (folder / _MARK).exists() and (lock := FolderLock(folder)).acquire():
                    _remove(folder, lock)

    def folder(self) -> Place:
        if self._held is None:
            folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=self.parent))
            self._held = folder, FolderLock(folder)
            self._held[1].acquire()
            (folder / _MARK).touch()
        return Place.of(self._held[0])

    def close(self) -> None:
        if self._held is not None:
            with suppress(OSError):
                _remove(*self._held)


def _remove(folder: Path, lock: FolderLock) -> None:
    try:
        # The mark goes last, so that the next run finishes a removal that was cut short.
        for path in sorted(folder.iterdir(), key=lambda path: path.name == _MARK):
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name != LOCK_FILE:
                path.unlink()
    finally:
        lock.release()
