"""An output folder on a file system: locked during the run, and swapped in by one rename."""

import ctypes
import fcntl
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mixscale.errors import InputError, OutputBusyError
from mixscale.output.folder import Output
from mixscale.sources.places import UNFINISHED, Place


class LocalOutput(Output):
    """See the module's text."""

    def __init__(self, place: Place, command: str) -> None:
        self._path = Path(place.path).resolve()
        if os.path.ismount(self._path) or Path.cwd().is_relative_to(self._path):
            raise InputError(
                f"the output folder is replaced whole, which {place} cannot be: it is a mount point or "
                f"holds the current folder. Choose one inside it, such as --out {place / 'clusters'}."
            )
        super().__init__(Place(place.name, str(self._path)), command)
        self._staging, self._earlier = Path(self.staging.path), Path(self.workspace.path, "earlier")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        with self._locked():
            try:
                self._tidy()
                self.check_replaceable()
                self._staging.mkdir(exist_ok=True)
                yield
            finally:
                self._tidy()

    def _present(self) -> list[str]:
        # A link counts as a file, wherever it leads.
        found = (path for path in self._path.rglob("*") if path.is_symlink() or not path.is_dir())
        return [path.relative_to(self._path).as_posix() for path in found]

    def _put_in_place(self, files: list[str], summary_name: str) -> None:
        for path in [*self._staging.rglob("*"), self._staging]:
            _sync(path)
        if not self._path.exists():
            self._staging.rename(self._path)
        else:
            shutil.copymode(self._path, self._staging)
            if not _exchange(self._staging, self._path):
                self._path.rename(self._earlier)
                self._staging.rename(self._path)
        _sync(self._path.parent)

    def _tidy(self) -> None:
        """Clear what a run, this one or a dead one, left in the workspace."""
        if self._earlier.exists() and not self._path.exists():
            self._earlier.rename(self._path)
        for leftover in (self._earlier, self._staging):
            shutil.rmtree(leftover, ignore_errors=True)
        for unfinished in Path(self.workspace.path).glob(f"*{UNFINISHED}"):
            unfinished.unlink()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock when its process ends, so a dead run's never blocks."""
        workspace = Path(self.workspace.path)
        while (handle := self._lock(workspace)) is None:
            pass
        try:
            yield
        finally:
            with suppress(OSError):
                workspace.rmdir()
            os.close(handle)

    def _lock(self, workspace: Path) -> int | None:
        """None if the last holder removed the workspace between our making and locking it."""
        try:
            workspace.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot write beside {self.place}: {error.strerror}. Choose another --out."
            ) from None
        try:
            handle = os.open(workspace, os.O_RDONLY)
        except FileNotFoundError:
            return None
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise OutputBusyError(
                f"another run is writing {self.place}. Wait for it, or choose another --out."
            ) from None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), workspace.stat()):
                return handle
        os.close(handle)
        return None


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError:
        # Some file systems cannot sync a folder.
        if not path.is_dir():
            raise
    finally:
        os.close(handle)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    library, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    here, swap = -100, 2
    if sys.platform == "linux" and hasattr(library, "renameat2"):
        return not library.renameat2(here, names[0], here, names[1], swap)
    return hasattr(library, "renamex_np") and not library.renamex_np(*names, swap)
