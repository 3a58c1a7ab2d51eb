"""Timing whole processes, and reporting figures against their targets."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.tables import WORK, adult_like


@dataclass(frozen=True)
class Measured:
    """A finished process."""

    seconds: float
    # The peak of resident memory that no file backs, in bytes.
    private: int
    # The JSON that it printed.
    result: Any


def in_turn(*commands: Callable[[], Measured], runs: int = 3) -> list[Measured]:
    """Each command's run of median time. They take turns, so a slow minute slows them all."""
    rounds = [[command() for command in commands] for _ in range(runs)]
    return [
        sorted(measured, key=lambda run: run.seconds)[runs // 2]
        for measured in zip(*rounds, strict=True)
    ]


def python(*arguments: object, code: Path | None = None) -> Measured:
    """Run Python to its end. `code` is a folder with another version of mixscale."""
    return _run([sys.executable, *map(str, arguments)], code)


def job(
    table: Path, *options: object, k: object = 8, command: str = "fit", code: Path | None = None
) -> Measured:
    """The whole process, from the input to labels on disk."""
    with tempfile.TemporaryDirectory(dir=WORK.resolve()) as folder:
        arguments = [
            "--k",
            k,
            "--out",
            Path(folder, "out"),
            "--scratch",
            folder,
            "--json",
            "--quiet",
        ]
        return python("-m", "mixscale", command, table.resolve(), *arguments, *options, code=code)


def warm_up(*options: object) -> None:
    """Compile the kernels that a job with these options needs."""
    job(adult_like(200_000), *options)


def peer(name: str, *arguments: object) -> Measured:
    """A function of benchmarks/peers.py, in a process of its own."""
    return python("-m", "benchmarks.peers", name, *arguments)


def report(
    measure: str,
    figures: str,
    value: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Print one row of the results."""
    target = ""
    if value is not None and at_least is not None:
        target = f"at least {at_least:,g}: {'met' if value >= at_least else 'MISSED'}"
    elif value is not None and at_most is not None:
        target = f"at most {at_most:,g}: {'met' if value <= at_most else 'MISSED'}"
    shown = "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {measure} | {figures} | {shown} | {target} |", flush=True)


def compare(
    measure: str,
    ours: float,
    theirs: float,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Report two times: how many times as long we take if the measure ends so, and else as fast."""
    ratio = ours / theirs if measure.endswith("times as long") else theirs / ours
    report(measure, f"{ours:.3g} s against {theirs:.3g} s", ratio, at_least, at_most)


def _run(command: list[str], folder: Path | None) -> Measured:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start, private = time.perf_counter(), 0
        with psutil.Popen(command, stdout=output, stderr=errors, cwd=folder) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    usage = process.memory_info()
                    private = max(private, usage.rss - getattr(usage, "shared", 0))
                time.sleep(0.01)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{errors.read().decode()}")
        return Measured(seconds, private, json.loads(output.read() or "null"))
