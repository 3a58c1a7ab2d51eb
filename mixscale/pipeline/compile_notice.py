"""Telling the user why a first run is slow."""

import threading
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

from mixscale.progress import Progress

_NOTICE = "Compiling for this processor. It takes some seconds, and later runs skip it."


class _FirstCompilation(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress, self._told = progress, threading.Lock()

    def on_start(self, _: Any) -> None:
        if self._told.acquire(blocking=False):
            self._progress.mention(_NOTICE)

    def on_end(self, _: Any) -> None:
        pass


def compile_notice(progress: Progress) -> AbstractContextManager[Any]:
    """While this is open, the first kernel that is not in the cache brings a line of progress."""
    return event.install_listener("numba:compile", _FirstCompilation(progress))
