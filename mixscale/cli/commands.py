"""The `mixscale` command. Heavy libraries are imported only by the command that needs them."""

import contextlib
import datetime as dt
import glob
import os
import re
from dataclasses import replace
from pathlib import Path

import click

from mixscale import __version__
from mixscale.cli import options
from mixscale.cli.edits import parse_edits
from mixscale.cli.help import Command, Commands
from mixscale.cli.invocation import DISPLAY_OPTIONS, Call, action, perform
from mixscale.settings import for_segment
from mixscale.urls import without_secrets


def _default_output(inputs: tuple[str, ...], suffix: str) -> str:
    path = Path(os.path.abspath(without_secrets(inputs[0]) if inputs else "query"))
    while glob.has_magic(path.name) and not path.exists():
        path = path.parent
    if path.name.endswith(".metadata.json"):
        # It lies in the folder metadata/ of an Iceberg table, whose name says more.
        path = path.parent.parent
    plain = re.sub(r"\.(gz|bz2|xz|zstd?|lz4|zip)$", "", path.name)
    return f"{(path.name if path.is_dir() else Path(plain).stem) or 'table'}-{suffix}"


@click.group(cls=Commands, context_settings=Command.CONTEXT)
@click.version_option(__version__, prog_name="mixscale")
def main() -> None:
    """Clustering for tables that mix numbers, categories, ordered levels and gaps."""


@main.command(
    cls=Command,
    brief=True,
    first=(
        *("k", "per", "profile", "guide", "ignore", "categorical", "row_weight"),
        *("keep", "names", "excel", "hide_rows", "out"),
    ),
    examples=(
        "mixscale segment customers.csv --profile churn,revenue --excel",
        "mixscale segment orders.parquet --per customer_id",
    ),
)
@options.INPUTS
@options.option("out", "The output folder. Default: <input name>-clusters.", "DIR")
@options.group(options.FITTING, options.READING, options.RUNNING)
@action
def segment(call: Call, inputs: tuple[str, ...]) -> None:
    """Find a table's groups and explain them.

    It is fit with other defaults: --method robust --k auto --outliers --steady --stability
    --order-scales.
    """
    perform("fit", replace(call, options=for_segment(call.options) | {"inputs": inputs}))


@main.command(
    cls=Command,
    first=("k", "out", "ignore", "categorical", "keep"),
    examples=(
        "mixscale fit census.parquet --k 2",
        "mixscale fit customers.csv --k auto --ignore name --keep customer_id",
        "mixscale fit 'events/*.parquet' --k 8 --method mixture --memory-limit 4GB",
    ),
)
@options.INPUTS
@options.option("out", "The output folder. Default: <input name>-clusters.", "DIR")
@options.group(options.FITTING, options.READING, options.RUNNING)
@action
def fit(call: Call, inputs: tuple[str, ...]) -> None:
    """Cluster a table. INPUT is a file, folder, glob or s3:// URL."""
    settings = call.settings(out=_default_output(inputs, "clusters"))
    from mixscale.pipeline import fit as fitting

    model, summary, *_ = fitting.fit(inputs, settings, call.progress)
    call.show(summary, "show_fit", model)


@main.command(
    cls=Command,
    first=("out", "keep", "names", "explain", "incremental", "max_drift"),
    examples=(
        "mixscale predict customers-clusters march.csv --keep customer_id",
        "mixscale predict customers-clusters march.csv --names --profile churn --excel",
        "mixscale predict customers-clusters daily/ --incremental --max-drift 0.25",
    ),
)
@click.argument("model")
@options.INPUTS
@options.option("out", "The output folder. Default: <input name>-labels.", "DIR")
@options.option(
    "max_drift", "Exit 3, after writing, if a column's stability index passes this.", "X"
)
@options.switch("incremental", "Label only new and changed files, and keep the other labels.")
@options.switch("force", "With --incremental, label every file again.")
@options.switch("explain", "Describe the segments on these rows, with the full report.")
@options.option("profile", "Also describe these columns. Implies --explain.", "A,B", multiple=True)
@options.option("row_weight", "Weigh the rows by this column. Implies --explain.", "COLUMN")
@options.switch("excel", "Also write clusters.xlsx. Implies --explain.")
@options.switch("hide_rows", "Leave real rows out of the report.")
@options.AS_OF
@options.group(options.OVERWRITE, options.LABEL, options.LABELS, options.READING, options.RUNNING)
@action
def predict(call: Call, model: str, inputs: tuple[str, ...]) -> None:
    """Label new rows. MODEL is the output folder of a fit or an edit, or its model.json."""
    settings = call.settings(out=_default_output(inputs, "labels"))
    from mixscale.pipeline import predict as predicting

    call.show(predicting.predict(model, inputs, settings, call.progress), "show_prediction")


@main.command(
    cls=Command,
    first=("merge", "name", "out"),
    examples=("mixscale edit customers-clusters --merge 1,3 --name 1=Regulars --out agreed",),
)
@click.argument("model")
@options.option("merge", "Make these segments one. Later numbers close up.", "1,3", multiple=True)
@options.option("name", "Name a segment, by its number after any merge.", "1=NAME", multiple=True)
@options.option("out", "The output folder. Default: <model name>-edited.", "DIR")
@options.group(options.OVERWRITE, options.DISPLAY)
@action
def edit(call: Call, model: str, merge: tuple[str, ...], name: tuple[str, ...]) -> None:
    """Merge and name a model's segments.

    The result is a new model. MODEL stays as it is.
    """
    folder = os.path.dirname(model) if os.path.basename(model) == "model.json" else model
    settings = call.settings(out=_default_output((folder,), "edited"))
    merges, names = parse_edits(merge, name)
    from mixscale.pipeline import edit as editing
    from mixscale.report.terminal_edits import show_edit

    call.show(editing.edit(model, merges, names, settings), show_edit)


@main.command(
    cls=Command,
    first=("on", "out"),
    examples=("mixscale compare may june --on customer_id --out moves",),
)
@click.argument("first")
@click.argument("second")
@options.option("on", "The key. Default: the one kept column that both have.", "KEY", multiple=True)
@options.option("out", "Also write a page with a picture of the flows to this folder.", "DIR")
@options.OVERWRITE
@options.option("workers", "The number of threads. Default: all cores.", "N")
@options.option("memory_limit", "The most memory to hold. Default 2GB.", "SIZE")
@options.option("scratch", "Where the keys wait. Default: the temporary folder.", "DIR")
@options.DISPLAY
@action
def compare(call: Call, first: str, second: str, on: tuple[str, ...]) -> None:
    """Count who moved between two sets of labels.

    FIRST and SECOND are output folders of segment, fit or predict.
    """
    settings = call.settings()
    from mixscale.pipeline import compare as comparing
    from mixscale.report.terminal_edits import show_comparison

    call.show(comparing.compare((first, second), on, settings, call.progress), show_comparison)


@main.command(cls=Command, examples=("mixscale describe customers.csv",))
@options.INPUTS
@options.group(options.LOG, options.SCALING, options.COLUMNS, options.READING, options.RUNNING)
@action
def describe(call: Call, inputs: tuple[str, ...]) -> None:
    """Show each column's role, statistics, frequency table and weight."""
    settings = call.settings()
    from mixscale.pipeline import describe as describing

    call.show(describing.describe(inputs, settings, call.progress), "show_description")


@main.command(cls=Command, first=("out", "missing"), examples=("mixscale impute survey.csv",))
@options.INPUTS
@options.option("out", "The output folder. Default: <input name>-filled.", "DIR")
@options.group(
    options.OVERWRITE,
    options.MISSING,
    options.SEED,
    options.COLUMNS,
    options.READING,
    options.RUNNING,
)
@action
def impute(call: Call, inputs: tuple[str, ...]) -> None:
    """Write the table with its gaps filled."""
    settings = call.settings(out=_default_output(inputs, "filled"))
    from mixscale.pipeline import impute as imputing

    call.show(imputing.impute(inputs, settings, call.progress).summary, "show_filling")


@main.command(
    cls=Command,
    first=("label", "cluster"),
    examples=("mixscale evaluate scored.parquet --label species",),
)
@options.INPUTS
@options.option("label", "The column of known classes.", "COLUMN", required=True)
@options.option("cluster", "The column of clusters. Default: cluster.", "COLUMN", default="cluster")
@options.group(options.EXACT_LEVELS, options.READING, options.RUNNING)
@action
def evaluate(call: Call, inputs: tuple[str, ...], cluster: str) -> None:
    """Score any clustering against known classes."""
    settings = call.settings()
    from mixscale.pipeline import evaluate as evaluating

    call.show(evaluating.evaluate(inputs, cluster, settings, call.progress), "show_scores")


@main.command(
    cls=Command,
    first=("table", "dialect"),
    examples=("mixscale sql customers-clusters --table customers --dialect postgres",),
)
@click.argument("model")
@options.option("table", "The table to label, as name or schema.name.", "NAME", required=True)
@options.option("dialect", "The kind of SQL. Default duckdb.", default="duckdb")
@options.switch("names", "Also return each segment's name, as segment_name.")
@options.AS_OF
@action
def sql(call: Call, model: str, table: str, dialect: str) -> None:
    """Print a query that returns a table's columns and `cluster`."""
    settings = call.settings()
    from mixscale.model.storage import load_model
    from mixscale.to_sql.model_query import to_sql

    print(to_sql(load_model(model), table, dialect, settings.names, settings.as_of))


@main.command(cls=Command, examples=("mixscale warm",))
@options.switch("quiet", "Show no progress.")
@action
def warm(call: Call) -> None:
    """Compile the kernels now, so that the first job is quick.

    Use it when a container image is built.
    """
    from mixscale.pipeline import warm as warming

    warming.warm(call.progress)


@main.command(
    cls=Command, first=("date", "force"), examples=("mixscale run daily.toml --date 2026-03-01",)
)
@click.argument("job", metavar="JOB.toml")
@options.option(
    "date",
    "What {date} stands for in the job. Default: today.",
    "YYYY-MM-DD",
    type=click.DateTime(["%Y-%m-%d"]),
)
@options.switch("force", "Run even if the input and the settings are unchanged.")
@options.DISPLAY
@action
def run(call: Call, job: str, date: dt.datetime | None, force: bool) -> None:
    """Run a segment, fit, predict or impute that a job file describes."""
    from mixscale.cli.job_files import read_job

    keys = {
        command.name or "": [
            p.name for p in command.params if p.name and p.name not in DISPLAY_OPTIONS
        ]
        for command in (segment, fit, predict, impute)
    }
    command, given = read_job(job, date.date() if date else dt.date.today(), keys)
    given |= {"force": True} if force else {"skip_unchanged": True}
    # DuckDB starts the paths in a query or a view from the current folder. All others are absolute by now.
    with contextlib.chdir(Path(job).parent):
        perform(command, replace(call, options=given))
