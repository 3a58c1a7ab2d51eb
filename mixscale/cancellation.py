"""Lets a long task end early when its run is over, so that Ctrl-C need not wait for it."""

import threading
from concurrent.futures import CancelledError

_thread = threading.local()


def watch(event: threading.Event) -> None:
    """Tie this thread's tasks to an event."""
    _thread.event = event


def check() -> None:
    """End the current task if its run has stopped."""
    if (event := getattr(_thread, "event", None)) and event.is_set():
        raise CancelledError
