"""One use of a command: its settings, its display, and its errors as exit codes."""

import atexit
import ctypes
import functools
import gc
import json
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from mixscale.cli import options
from mixscale.errors import InputError, NothingToDo, OutputBusyError
from mixscale.progress import Progress
from mixscale.report.standard_error import for_standard_error
from mixscale.settings import Settings
from mixscale.urls import without_secrets

DISPLAY_OPTIONS = ("json", "quiet", "log_format")


@dataclass(frozen=True)
class Call:
    """One use of a command."""

    options: dict[str, Any]
    progress: Progress
    as_json: bool

    def settings(self, **defaults: Any) -> Settings:
        given = {name: value for name, value in self.options.items() if value not in (None, ())}
        for name, parse in (("ordinal", options.parse_orders), ("weight", options.parse_weights)):
            if isinstance(given.get(name), tuple):
                given[name] = parse(given[name])
        settings = Settings.of(**defaults | given)
        if settings.workers:
            # Polars sizes its pool on import. A task waits while that pool works, so the two never add up.
            os.environ.setdefault("POLARS_MAX_THREADS", str(settings.workers))
        return settings

    def show(
        self, summary: dict[str, Any], display: str | Callable[..., None], *before: Any
    ) -> None:
        """Print the summary as JSON, or by a function, which may be one of `terminal`'s by name."""
        if self.as_json:
            print(json.dumps(summary, indent=1, allow_nan=False))
        else:
            from mixscale.report import terminal

            draw = display if callable(display) else getattr(terminal, display)
            draw(*before, summary)
        if summary.get("drift", {}).get("exceeded"):
            sys.exit(3)

    def fail(self, message: str, code: int) -> NoReturn:
        self.progress.tell("error", without_secrets(message))
        sys.exit(code)


# Each command's own function, which takes a `Call` and the arguments that are not settings.
_ACTIONS: dict[str, Callable[..., None]] = {}


def perform(name: str, call: Call) -> None:
    """Carry out a command by its name."""
    function, given = _ACTIONS[name], dict(call.options)
    own = function.__code__.co_varnames[1 : function.__code__.co_argcount]
    arguments = {argument: given.pop(argument) for argument in own}
    function(replace(call, options=given), **arguments)


def action(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command its `Call`, and turn errors into a message and an exit code."""
    _ACTIONS[function.__name__] = function

    @functools.wraps(function)
    def start(**given: Any) -> None:
        as_json, quiet, log_format = (given.pop(name, None) for name in DISPLAY_OPTIONS)
        call = Call(given, for_standard_error(bool(quiet), log_format == "json"), bool(as_json))
        # Dask's threads are the only pool: BLAS would start its own when NumPy is imported.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make a million lasting objects, and searching them for cycles is a tenth of a small job.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
        _keep_freed_memory()
        signal.signal(
            signal.SIGTERM, lambda number, _: call.fail("stopped by SIGTERM.", 128 + number)
        )
        for stream in (sys.stdout, sys.stderr):
            getattr(stream, "reconfigure", dict)(errors="backslashreplace")
        try:
            perform(function.__name__, call)
        except NothingToDo as nothing:
            call.show(nothing.summary | {"unchanged": True}, "show_unchanged")
        except InputError as error:
            call.fail(str(error), 2)
        except OutputBusyError as error:
            call.fail(str(error), 4)
        except BrokenPipeError:
            raise
        except OSError as error:
            outcome = getattr(error, "__notes__", ["Earlier output is untouched"])[-1]
            call.fail(f"{error}. {outcome}: put the fault right and run again.", 1)
        except KeyboardInterrupt:
            call.fail("interrupted.", 130)

    return start


def _keep_freed_memory() -> None:
    """glibc hands a freed array back to the system, and the next batch then waits for fresh pages."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        trim_threshold, mmap_threshold = -1, -3
        library.mallopt(trim_threshold, 2**26)
        library.mallopt(mmap_threshold, 2**25)
