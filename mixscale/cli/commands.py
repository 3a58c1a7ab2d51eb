"""The `mixscale` command. Heavy libraries are imported only by the command that needs them."""

import atexit
import datetime as dt
import functools
import gc
import glob
import json
import os
import re
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import click

from mixscale import __version__
from mixscale.cli import options
from mixscale.errors import InputError, NothingToDo, OutputBusyError
from mixscale.progress import Progress
from mixscale.report.standard_error import for_standard_error
from mixscale.settings import Settings
from mixscale.urls import without_secrets

_HELP = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_DISPLAY_OPTIONS = ("json", "quiet", "log_format")


@dataclass(frozen=True)
class _Call:
    """One use of a command."""

    options: dict[str, Any]
    progress: Progress
    as_json: bool

    def settings(self, **defaults: Any) -> Settings:
        given = {name: value for name, value in self.options.items() if value not in (None, ())}
        for name, parse in (("ordinal", options.parse_orders), ("weight", options.parse_weights)):
            if isinstance(given.get(name), tuple):
                given[name] = parse(given[name])
        return Settings.of(**defaults | given)

    def show(self, summary: dict[str, Any], display: str, *before: Any) -> None:
        if self.as_json:
            print(json.dumps(summary, indent=1, allow_nan=False))
        else:
            from mixscale.report import terminal

            getattr(terminal, display)(*before, summary)
        if summary.get("drift", {}).get("exceeded"):
            sys.exit(3)

    def fail(self, message: str, code: int) -> NoReturn:
        self.progress.tell("error", without_secrets(message))
        sys.exit(code)


# Each command's own function, which takes a `_Call` and the arguments that are not settings.
_ACTIONS: dict[str, Callable[..., None]] = {}


def _perform(name: str, call: _Call) -> None:
    action, given = _ACTIONS[name], dict(call.options)
    own = action.__code__.co_varnames[1 : action.__code__.co_argcount]
    arguments = {argument: given.pop(argument) for argument in own}
    action(replace(call, options=given), **arguments)


def _command(action: Callable[..., None]) -> Callable[..., None]:
    """Give a command its `_Call`, and turn errors into a message and an exit code."""
    _ACTIONS[action.__name__] = action

    @functools.wraps(action)
    def start(**given: Any) -> None:
        as_json, quiet, log_format = (given.pop(name, None) for name in _DISPLAY_OPTIONS)
        call = _Call(given, for_standard_error(bool(quiet), log_format == "json"), bool(as_json))
        # Dask's threads are the only pool: BLAS would start its own when NumPy is imported.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make a million lasting objects, and searching them for cycles is a tenth of a small job.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        signal.signal(
            signal.SIGTERM, lambda number, _: call.fail("stopped by SIGTERM.", 128 + number)
        )
        for stream in (sys.stdout, sys.stderr):
            getattr(stream, "reconfigure", dict)(errors="backslashreplace")
        try:
            _perform(action.__name__, call)
        except NothingToDo as nothing:
            call.show(nothing.summary | {"unchanged": True}, "show_unchanged")
        except InputError as error:
            call.fail(str(error), 2)
        except OutputBusyError as error:
            call.fail(str(error), 4)
        except BrokenPipeError:
            raise
        except OSError as error:
            call.fail(
                f"{error}. Earlier output is untouched: put the fault right and run again.", 1
            )
        except KeyboardInterrupt:
            call.fail("interrupted.", 130)

    return start


def _default_output(inputs: tuple[str, ...], suffix: str) -> str:
    path = Path(os.path.abspath(without_secrets(inputs[0]) if inputs else "query"))
    while glob.has_magic(path.name) and not path.exists():
        path = path.parent
    plain = re.sub(r"\.(gz|bz2|xz|zstd?|lz4|zip)$", "", path.name)
    return f"{(path.name if path.is_dir() else Path(plain).stem) or 'table'}-{suffix}"


@click.group(context_settings=_HELP)
@click.version_option(__version__, prog_name="mixscale")
def main() -> None:
    """Clustering for tables that mix numbers, categories, ordered levels and gaps."""


@main.command(context_settings=_HELP)
@options.INPUTS
@options.option(
    "k", "The number of clusters, a range to choose from, or auto (2..10).", "N|2..10|auto"
)
@options.option("out", "The output folder. Default: <input name>-clusters.", "DIR")
@options.group(options.SCALING, options.METHOD, options.COLUMNS, options.SEARCH, options.LABELS)
@options.switch("hide_rows", "Leave real rows out of the report.")
@options.group(options.READING, options.RUNNING)
@_command
def fit(call: _Call, inputs: tuple[str, ...]) -> None:
    """Cluster a table. INPUT is a file, folder, glob or s3:// URL."""
    settings = call.settings(out=_default_output(inputs, "clusters"))
    from mixscale.pipeline import fit as fitting

    model, summary, _ = fitting.fit(inputs, settings, call.progress)
    call.show(summary, "show_fit", model)


@main.command()
@click.argument("model")
@options.INPUTS
@options.option("out", "The output folder. Default: <input name>-labels.", "DIR")
@options.option(
    "max_drift", "Exit 3, after writing, if a column's stability index passes this.", "X"
)
@options.switch("incremental", "Label only new and changed files, and keep the other labels.")
@options.group(options.LABEL, options.LABELS, options.READING, options.RUNNING)
@_command
def predict(call: _Call, model: str, inputs: tuple[str, ...]) -> None:
    """Label new rows. MODEL is the output folder of a fit, or its model.json."""
    settings = call.settings(out=_default_output(inputs, "labels"))
    from mixscale.pipeline import predict as predicting

    call.show(predicting.predict(model, inputs, settings, call.progress), "show_prediction")


@main.command()
@options.INPUTS
@options.group(options.SCALING, options.COLUMNS, options.READING, options.RUNNING)
@_command
def describe(call: _Call, inputs: tuple[str, ...]) -> None:
    """Show each column's role, statistics, frequency table and weight."""
    settings = call.settings()
    from mixscale.pipeline import describe as describing

    call.show(describing.describe(inputs, settings, call.progress), "show_description")


@main.command()
@options.INPUTS
@options.option("out", "The output folder. Default: <input name>-filled.", "DIR")
@options.group(options.MISSING, options.SEED, options.COLUMNS, options.READING, options.RUNNING)
@_command
def impute(call: _Call, inputs: tuple[str, ...]) -> None:
    """Write the table with its gaps filled."""
    settings = call.settings(out=_default_output(inputs, "filled"))
    from mixscale.pipeline import impute as imputing

    call.show(imputing.impute(inputs, settings, call.progress).summary, "show_filling")


@main.command()
@options.INPUTS
@options.option("label", "The column of known classes.", "COLUMN", required=True)
@options.option("cluster", "The column of clusters. Default: cluster.", "COLUMN", default="cluster")
@options.group(options.EXACT_LEVELS, options.READING, options.RUNNING)
@_command
def evaluate(call: _Call, inputs: tuple[str, ...], cluster: str) -> None:
    """Score any clustering against known classes."""
    settings = call.settings()
    from mixscale.pipeline import evaluate as evaluating

    call.show(evaluating.evaluate(inputs, cluster, settings, call.progress), "show_scores")


@main.command()
@click.argument("model")
@options.option("table", "The table to label, as name or schema.name.", "NAME", required=True)
@options.option("dialect", "The kind of SQL. Default duckdb.", default="duckdb")
@_command
def sql(call: _Call, model: str, table: str, dialect: str) -> None:
    """Print a query that returns a table's columns and `cluster`."""
    from mixscale.model.sql import to_sql
    from mixscale.model.storage import load_model

    print(to_sql(load_model(model), table, dialect))


@main.command()
@click.argument("job", metavar="JOB.toml")
@options.option(
    "date",
    "What {date} stands for in the job. Default: today.",
    "YYYY-MM-DD",
    type=click.DateTime(["%Y-%m-%d"]),
)
@options.switch("force", "Run even if the input and the settings are unchanged.")
@options.DISPLAY
@_command
def run(call: _Call, job: str, date: dt.datetime | None, force: bool) -> None:
    """Run a fit, predict or impute that a job file describes."""
    from mixscale.cli.job_files import read_job

    keys = {
        command.name or "": [
            p.name for p in command.params if p.name and p.name not in _DISPLAY_OPTIONS
        ]
        for command in (fit, predict, impute)
    }
    command, given = read_job(job, date.date() if date else dt.date.today(), keys)
    _perform(command, replace(call, options=given | {"skip_unchanged": not force}))
