"""A lock on a folder, which the system frees when its process ends. So a dead run never blocks."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

LOCK_FILE = "lock"


class FolderLock:
    """Held from `acquire` until `release`, through a file in the folder."""

    def __init__(self, folder: str | Path) -> None:
        from filelock import FileLock

        self._file = Path(folder, LOCK_FILE)
        self._lock = FileLock(self._file, blocking=False, thread_local=False)

    def acquire(self) -> bool:
        """Take the lock, making the folder if need be. False if another run has it."""
        from filelock import Timeout

        while True:
            try:
                self._lock.acquire()
            except Timeout:
                return False
            except FileNotFoundError:
                # The last holder has just removed the folder.
                self._file.parent.mkdir(parents=True, exist_ok=True)
            else:
                return True

    def release(self) -> None:
        """Let go, and remove the folder if nothing else is in it."""
        # The file goes first. A run that locks it a moment later sees that it is gone, and so never
        # holds one file while a third run holds its successor. Windows removes it on release.
        with suppress(OSError):
            self._file.unlink()
        self._lock.release()
        with suppress(OSError):
            self._file.parent.rmdir()


@contextmanager
def apart_from_first_release(folder: Path) -> Iterator[bool]:
    """Also lock the folder itself, as version 0.1.0 does. Gives False if a run of that version has it.

    A job can still be running when its machine is upgraded, and neither run may miss the other.
    """
    with ExitStack() as stack:
        free = True
        # Where a folder cannot be locked, that version cannot run either.
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                free = False
        yield free
