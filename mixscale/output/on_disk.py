"""An output folder on a file system: locked during the run, and swapped in by one rename."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mixscale.errors import InputError, OutputBusyError
from mixscale.output.folder import OWNER, STAGING, Output
from mixscale.output.overwrite import Contents, Intent
from mixscale.storage.locks import FolderLock, apart_from_first_release
from mixscale.storage.places import UNFINISHED, Place


class LocalOutput(Output):
    """See the module's text. A run that leaves some of the folder's files in place uses the journal."""

    def __init__(self, place: Place, intent: Intent) -> None:
        self._path = Path(place.path).resolve()
        if os.path.ismount(self._path) or Path.cwd().is_relative_to(self._path):
            raise InputError(
                f"the output folder is replaced whole, which {place} cannot be: it is a mount point or "
                f"holds the current folder. Choose one inside it, such as --out {place / 'clusters'}."
            )
        super().__init__(Place(place.name, self._path.as_posix()), intent, _DiskMover())
        self._workspace, self._staging = Path(self.workspace.path), Path(self.staging.path)
        self._swapped_out = self._workspace / "earlier"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        lock = FolderLock(self._workspace)
        try:
            free = lock.acquire()
        except OSError as error:
            raise InputError(
                f"cannot write and lock a file beside {self.place}: {error.strerror}. Choose another --out."
            ) from None
        busy = OutputBusyError(
            f"another run is writing {self.place}. Wait for it, or choose another --out."
        )
        if not free:
            raise busy
        try:
            with apart_from_first_release(self._workspace) as alone:
                if not alone:
                    raise busy
                with super().claimed():
                    yield
        finally:
            lock.release()

    def _present(self) -> list[str]:
        found = []
        for folder, folders, files in os.walk(self._path, onerror=_unless_absent):
            # A link counts as a file, wherever it leads.
            links = [name for name in folders if os.path.islink(os.path.join(folder, name))]
            within = Path(folder).relative_to(self._path).as_posix()
            found += [name if within == "." else f"{within}/{name}" for name in files + links]
        return found

    def _put_in_place(self, now: Contents, staged: list[str], name: str, staying: set[str]) -> None:
        if staying or now.foreign:
            super()._put_in_place(now, staged, name, staying)
            return
        for path in [*self._staging.rglob("*"), self._staging]:
            if path.name.endswith(UNFINISHED):
                path.unlink()  # A worker died while writing it.
            else:
                _sync(path)
        if not self._path.exists():
            self._staging.rename(self._path)
        else:
            shutil.copymode(self._path, self._staging)
            if not _exchange(self._staging, self._path):
                self._path.rename(self._swapped_out)
                self._staging.rename(self._path)
        _sync(self._path.parent)

    def _mend(self) -> None:
        if self._swapped_out.exists():
            # Something may have made the folder again, empty, since the run was killed.
            with suppress(OSError):
                self._path.rmdir()
            if not self._path.exists():
                self._swapped_out.rename(self._path)
        self._staging.mkdir(exist_ok=True)
        self._journal.undo()
        # Copies that stayed aside could be taken for those of a later commit.
        with suppress(FileNotFoundError):
            shutil.rmtree(self._journal.aside.path)
        for leftover in (self._swapped_out, *self._workspace.glob(f"{STAGING}*")):
            shutil.rmtree(leftover, ignore_errors=True)
        for unfinished in self._workspace.glob(f"*{UNFINISHED}"):
            unfinished.unlink()
        self._staging.mkdir(exist_ok=True)

    def _leave(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        (self._workspace / OWNER).unlink()


class _DiskMover:
    def copy(self, source: Place, target: Place) -> None:
        os.makedirs(target.parent.path, exist_ok=True)
        try:
            os.link(source.path, target.path)
        except OSError:
            # The file system has no hard links.
            shutil.copy2(source.path, target.path)
            _sync(Path(target.path))

    def move(self, source: Place, target: Place) -> None:
        os.makedirs(target.parent.path, exist_ok=True)
        _sync(Path(source.path))
        os.replace(source.path, target.path)

    def tag(self, file: Place) -> None:
        return None

    def settle(self, folder: Place) -> None:
        if os.path.isdir(folder.path):
            for path in [*filter(Path.is_dir, Path(folder.path).iterdir()), Path(folder.path)]:
                _sync(path)


def _unless_absent(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _sync(path: Path) -> None:
    try:
        # Windows syncs only what is open for writing.
        handle = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError:
        # Windows and some file systems cannot sync a folder.
        if not path.is_dir():
            raise


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    library, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    here, swap = -100, 2
    if hasattr(library, "renameat2"):
        return not library.renameat2(here, names[0], here, names[1], swap)
    return hasattr(library, "renamex_np") and not library.renamex_np(*names, swap)
