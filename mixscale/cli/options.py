"""The command line's options, in the groups that commands share. `Settings` checks their values."""

import csv
import re
from collections.abc import Callable
from typing import Any

import click

from mixscale.errors import InputError
from mixscale.settings import CHOICES, flag

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def option(name: str, text: str, metavar: str | None = None, **more: Any) -> Decorator:
    """An option named after its setting."""
    if name in CHOICES:
        metavar, text = "NAME", f"{text} One of: {', '.join(CHOICES[name])}."
    return click.option(flag(name), name, help=text, metavar=metavar, **more)


def switch(name: str, text: str) -> Decorator:
    """An option without a value."""
    return option(name, text, is_flag=True, default=None)


def toggle(name: str, text: str) -> Decorator:
    """A switch that can also be turned off, as --no-outliers does."""
    return click.option(f"{flag(name)}/{flag('no_' + name)}", name, default=None, help=text)


def group(*options: Decorator) -> Decorator:
    """Several options, in the order given."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for add in reversed(options):
            command = add(command)
        return command

    return decorate


def parse_orders(entries: tuple[str, ...]) -> dict[str, list[str]]:
    """--ordinal size=S,M,L. A level with a comma goes in double quotes."""
    orders = {}
    for entry in entries:
        name, equals, levels = entry.partition("=")
        if not equals:
            raise InputError(
                f"--ordinal {entry} lacks its levels. Write --ordinal {entry}=low,middle,high."
            )
        orders[name] = next(csv.reader([levels.replace("\n", " ")], skipinitialspace=True), [])
    return orders


def parse_weights(entries: tuple[str, ...]) -> dict[str, str]:
    """--weight age=2, or several with commas between."""
    weights: dict[str, str] = {}
    for entry in entries:
        if not re.fullmatch(r"(?s).*=[^=,]+", entry):
            raise InputError(
                f"--weight {entry} is not COLUMN=NUMBER. Write it as in --weight age=2."
            )
        weights |= dict(re.findall(r"(?s)(.*?)=([^=,]+)(?:,|$)", entry))
    return weights


INPUTS = click.argument("inputs", metavar="INPUT...", nargs=-1)
READING = group(
    option(
        "query", "Read the rows of this DuckDB query. INPUT is then a database, or nothing.", "SQL"
    ),
    option("table", "The table to read, where INPUT is a DuckDB database.", "NAME"),
    option("sheet", "The sheet to read from a workbook. Default: the longest.", "NAME"),
    option(
        "na",
        "The words that are gaps. Default: NA, N/A, NULL, ? and the like. COLUMN=A,B adds words "
        "for one column, and COLUMN= says that none of its gaps are to be guessed.",
        "A,B",
        multiple=True,
    ),
    option("delimiter", "What separates values in text files. Default: detected.", "CHARACTER"),
    option("encoding", "The encoding of text files. Default: detected.", "NAME"),
    option("header_row", "The row that holds the names, or 0 for none. Default: detected.", "N"),
    option("decimal", "The decimal mark, where text leaves it open."),
    option("date_order", "The order of dates such as 01/02/2024, where text leaves it open."),
    option(
        "snapshot",
        "Read a lake table as it was: a version, a snapshot's id or name, or a time.",
        "WHICH",
    ),
)
AS_OF = option("as_of", "The day on which keys are described. Default: the last event's.", "DATE")
LOG = group(
    option("per", "Roll a log up into one row for each value of this column.", "KEY"),
    option("time", "When each event happened. Default: the first column of dates.", "COLUMN"),
    AS_OF,
)
MISSING = group(
    option("missing", "What to do about gaps. Default skip; tree for cmm and impute."),
    option("draw", "How --missing tree picks a donor. Default sample; best for impute."),
)
LABEL = option("label", "Known classes: left out of the fit, and used for scores.", "COLUMN")
EXACT_LEVELS = switch("exact_levels", "Keep apart levels that differ in letter case or space.")
COLUMNS = group(
    option(
        "columns",
        "Use only these columns. A name may be a pattern, such as 'q*'.",
        "A,B",
        multiple=True,
    ),
    option(
        "ignore",
        "Leave these columns out. A name may be a pattern, such as 'q*'.",
        "A,B",
        multiple=True,
    ),
    option("numeric", "Read these columns as numbers.", "A,B", multiple=True),
    option("categorical", "Read these columns as levels.", "A,B", multiple=True),
    option("ordinal", "An ordered column and its levels.", "SIZE=S,M,L", multiple=True),
    option("weight", "A column's importance after normalising. Default 1.", "AGE=2", multiple=True),
    option("row_weight", "The column that holds each row's weight.", "COLUMN"),
    LABEL,
    EXACT_LEVELS,
    toggle("order_scales", "Read answers on a scale, and bands such as 18-29, as ordered levels."),
    option("engine", "What computes statistics and frequency tables. Default polars."),
)
SCALING = group(
    option(
        "method",
        "One of the methods below. auto is prototypes, or mixture if no column is numeric.",
        "NAME",
    ),
    option("p", "Minkowski power: 1 or more, or inf. Default 2.", "P"),
    option("scale", "How columns are made comparable. Default statistical."),
    option("estimator", "For statistical scaling. Default unbiased."),
    option("clip", "Cap numbers at the quantiles Q and 1 - Q, and limit rare flags' weight.", "Q"),
    MISSING,
)
METHOD = group(
    option("fuzziness", "Give fuzzy memberships, with this exponent above 1.", "M"),
    option("centre", "Categorical centres."),
    option("dissimilarity", "The dissimilarity between levels."),
    option("degree", "Havrda-Charvat degree of the entropy. Default 1, Shannon's.", "S"),
    option("criterion", "Also score the result by this binary dissimilarity."),
    option("bins", "Quantile bins of a numeric column. Default 5.", "N"),
)
SEED = option("seed", "The seed of every random draw. Default 0.", "N")
SEARCH = group(
    option("start", "Continue from this model. Clusters keep their numbers.", "MODEL"),
    option("init", "How starts are chosen. Default: the method's own."),
    option("n_init", "The number of starts. Default 10, and up to 40 for small tables.", "N"),
    option("max_iter", "The most iterations of a run. Default 300.", "N"),
    option("tol", "Stop when the objective changes by less than this share. Default 1e-6.", "X"),
    SEED,
)
LABELS = group(
    option("keep", "Copy these input columns, or all, into the labels.", "A,B|all", multiple=True),
    switch("distances", "Add each row's term of the objective to the labels."),
    toggle("memberships", "Add each row's memberships to the labels, if the method has them."),
    switch("names", "Add each segment's name to the labels."),
)
OVERWRITE = switch("overwrite", "Write even if the output holds what cannot be made again.")
FITTING = group(
    option("k", "How many clusters: a number, a range such as 2..8, or auto. auto is 2..10.", "N"),
    option(
        "profile", "Leave these columns out, and describe them by cluster.", "A,B", multiple=True
    ),
    option("guide", "Find segments that also differ in this outcome.", "COLUMN"),
    toggle("outliers", "Mark the rows that fit no cluster."),
    toggle("steady", "With robust, prefer segments that a refit would find again."),
    toggle("stability", "Repeat the fit on parts of the rows, and say how far the segments hold."),
    *(LOG, SCALING, METHOD, COLUMNS, SEARCH, LABELS),
    switch("excel", "Also write clusters.xlsx."),
    switch(
        "hide_rows",
        "Keep real rows out of the reports. Nor do they show a level that under 5 rows share.",
    ),
    OVERWRITE,
)
DISPLAY = group(
    switch("json", "Print only the summary, as JSON, to standard output."),
    switch("quiet", "Show no progress."),
    option(
        "log_format",
        "Of standard error. json is one object on each line.",
        type=click.Choice(["text", "json"]),
    ),
)
RUNNING = group(
    option(
        "scheduler", "threads, processes, or a Dask scheduler's address. Default threads.", "WHERE"
    ),
    option(
        "workers", "The number of threads or processes. Default: all cores that memory allows.", "N"
    ),
    option(
        "memory_limit",
        "The most memory for a process to hold. Default 2GB, or less in a small container.",
        "SIZE",
    ),
    option(
        "scratch", "Where blocks go beyond the memory limit. Default: the temporary folder.", "DIR"
    ),
    DISPLAY,
)
