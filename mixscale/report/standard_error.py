"""Progress and warnings on standard error: bars on a terminal, plain lines elsewhere."""

import datetime as dt
import json
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mixscale.progress import Progress
from mixscale.report.words import duration, printable
from mixscale.urls import without_secrets

_SECONDS_BETWEEN_LINES = 10.0
# Quicker work than this is not worth a line of its own.
_SECONDS_WORTH_A_LINE = 0.2


class WarningsOnly(Progress):
    """No progress."""

    def tell(self, kind: str, message: str) -> None:
        print(f"{kind}: {printable(message)}", file=sys.stderr, flush=True)


class _WithProgress(WarningsOnly):
    """What the two displays of progress as text share."""

    def mention(self, message: str) -> None:
        print(printable(message), file=sys.stderr, flush=True)


class Lines(_WithProgress):
    """For logs: a line now and then during long work, and one at its end."""

    @contextmanager
    def of(self, title: str, total: int, unit: str = "rows") -> Iterator[Callable[[int], None]]:
        start = last = time.monotonic()
        done = 0

        def advance(more: int) -> None:
            nonlocal done, last
            done, now = done + more, time.monotonic()
            if 0 < done < total and now - last >= _SECONDS_BETWEEN_LINES:
                last, left = now, (now - start) * (total - done) / done
                print(
                    f"{title}: {done / total:.0%}, {duration(left)} left",
                    file=sys.stderr,
                    flush=True,
                )

        yield advance
        seconds = time.monotonic() - start
        if seconds >= _SECONDS_WORTH_A_LINE or not title.startswith("Pass"):
            print(f"{title}: {total:,} {unit} in {duration(seconds)}", file=sys.stderr, flush=True)


class Bars(_WithProgress):
    """For people: a bar with the time left, which goes away when the work is done."""

    def tell(self, kind: str, message: str) -> None:
        # A terminal would break words at its edge. Logs keep a message to a line.
        from mixscale.report.text_layout import screen_width, wrapped

        lines = wrapped(f"{kind}: {message}", screen_width())
        print("\n".join(lines), file=sys.stderr, flush=True)

    @contextmanager
    def of(self, title: str, total: int, unit: str = "rows") -> Iterator[Callable[[int], None]]:
        from rich import progress
        from rich.console import Console

        columns = (
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description:<14}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn(f"of {total:,} {unit},"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
            task = bars.add_task(title, total=total)
            yield lambda done: bars.advance(task, done)


class JsonLines(Progress):
    """For log collectors: one object on each line."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet

    def tell(self, kind: str, message: str, **more: object) -> None:
        line = {
            "time": dt.datetime.now(dt.UTC).isoformat(timespec="milliseconds"),
            "level": kind,
            "message": message,
        }
        print(json.dumps(line | more), file=sys.stderr, flush=True)

    def mention(self, message: str) -> None:
        if not self._quiet:
            self.tell("info", message)

    @contextmanager
    def of(self, title: str, total: int, unit: str = "rows") -> Iterator[Callable[[int], None]]:
        start = time.monotonic()
        if not self._quiet:
            self.tell("info", title, event="start", total=total, unit=unit)
        yield lambda done: None
        if not self._quiet:
            self.tell("info", title, event="end", seconds=round(time.monotonic() - start, 3))


class _LibraryLog(logging.Handler):
    """Tells what libraries log as warnings of one line. They would print tracebacks, and not as JSON."""

    progress = Progress()

    def emit(self, record: logging.LogRecord) -> None:
        # Dask logs the exceptions that it raises. One that matters ends the run in our own words.
        if not record.exc_info:
            message = " ".join(record.getMessage().split())
            self.progress.tell("warning", without_secrets(f"{record.name}: {message}"))


_LIBRARY_LOG = _LibraryLog(logging.WARNING)


def for_standard_error(quiet: bool, as_json: bool) -> Progress:
    """The kind of progress that suits where standard error goes. Libraries' logs go through it too."""
    _LIBRARY_LOG.progress = _suited(quiet, as_json)
    # Dask adds no handler of its own if it finds one here.
    logging.getLogger().addHandler(_LIBRARY_LOG)
    logging.captureWarnings(as_json)
    return _LIBRARY_LOG.progress


def _suited(quiet: bool, as_json: bool) -> Progress:
    if as_json:
        return JsonLines(quiet)
    if quiet:
        return WarningsOnly()
    return Bars() if sys.stderr.isatty() else Lines()
