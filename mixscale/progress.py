"""How long work tells of its progress. This one tells no one; report/ has those that do."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mixscale.errors import MixscaleWarning


class Progress:
    """Follows one piece of work at a time."""

    @contextmanager
    def of(self, title: str, total: int, unit: str = "rows") -> Iterator[Callable[[int], None]]:
        """Follow a piece of work. The function that it gives counts what is done."""
        yield lambda done: None

    def tell(self, kind: str, message: str) -> None:
        """Pass on an "error", a "warning" or a "note"."""

    def mention(self, message: str) -> None:
        """Say what the run is doing. Like the rest of its progress, this is no part of the result."""


class PythonWarnings(Progress):
    """For calls from Python: warnings are raised as such, and the rest is in the summary."""

    def tell(self, kind: str, message: str) -> None:
        if kind == "warning":
            warnings.warn(message, MixscaleWarning, stacklevel=_frames_to_the_caller())


def _frames_to_the_caller() -> int:
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames]
    ours = ("mixscale", "contextlib")
    return next((depth for depth, name in enumerate(packages, 1) if name not in ours), 1)
