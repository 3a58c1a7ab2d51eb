"""report.html: one file, with no script and nothing fetched. The templates escape all users' text."""

import functools
import os
from typing import Any

import numpy as np

from mixscale.errors import counted
from mixscale.explain.explanation import Explanation
from mixscale.explain.subjects import percent
from mixscale.report import charts
from mixscale.report.sentences import basis_of, outliers_of
from mixscale.report.verdicts import verdict_of
from mixscale.report.words import brief

FILE_NAME = "report.html"

# Keeps the page to a few megabytes.
_MOST_BARS = 3000
# After Okabe and Ito's colours, which colour-blind readers can tell apart, dark enough for white text.
_COLOURS = ("#0068a5", "#b36b00", "#00805e", "#b0508a", "#5a4fb0", "#c04a00", "#2b8296", "#666666")


def fit_page(name: str, run: dict[str, Any], facts: Explanation, hide_rows: bool) -> str:
    """The report of a fit of the table called `name`. `run` is its summary."""
    by_name = {column.subject.name: column for column in facts.figures}
    columns = [column for column in facts.figures if column.subject.outcome]
    columns += [by_name[name] for name in facts.strengths]
    most = max(_MOST_BARS // (run["k"] + 1), 1)
    return template("fit.html").render(
        name=_short(name),
        run=run,
        facts=facts,
        segments=facts.segments,
        verdict=verdict_of(run),
        basis=basis_of(run, facts.sample_rows),
        outliers=outliers_of(run),
        panels=[charts.panel(column) for column in columns[:most]],
        panels_left_out=max(len(columns) - most, 0),
        examples=None if hide_rows else facts.examples,
        dots=charts.dots(facts.scatter),
        curve=charts.curve(np.array(run["history"])),
        left_out=_grouped_by_reason(run["columns"], by_name.keys() - facts.strengths.keys()),
        sharing=any("shares_weight_with" in column for column in run["columns"].values()),
    )


def drift_page(name: str, summary: dict[str, Any]) -> str:
    """The report of a prediction."""
    columns = sorted(summary["drift"]["columns"].items(), key=lambda pair: -pair[1]["psi"])
    return template("drift.html").render(
        name=_short(name),
        run=summary,
        drift=summary["drift"],
        columns=columns,
        outliers=outliers_of(summary),
    )


def _short(name: str) -> str:
    """A report is passed on, and its readers have no use for the folders that lead to the input."""
    folder, last = os.path.split(name.rstrip("/"))
    return name if "*" in last else last or folder


def _grouped_by_reason(columns: dict[str, Any], outcomes: set[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, column in columns.items():
        if "reason" in column:
            outcome = "described by segment, but not used to form them"
            groups.setdefault(outcome if name in outcomes else column["reason"], []).append(name)
    return groups


def colour(cluster: int) -> str:
    """A segment's colour, in CSS."""
    # Beyond the palette, hues step by the golden angle, so that neighbours differ.
    if cluster < len(_COLOURS):
        return _COLOURS[cluster]
    return f"hsl({cluster * 137.5 % 360:.0f} 55% {28 + cluster % 3 * 6}%)"


@functools.cache
def template(name: str) -> Any:
    """One of the files in templates/, ready to render."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mixscale.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "brief": brief,
        "counted": counted,
        "percent": lambda share: f"{share:.1%}",
        "rounded": percent,
        "whole_percent": charts.whole_percent,
    }
    environment.globals |= {"colour": colour, "shade": charts.shade, "bar": charts.bar}
    return environment.get_template(name)
