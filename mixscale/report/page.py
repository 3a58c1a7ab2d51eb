"""report.html: one file, with no script and nothing fetched. The templates escape all users' text."""

import functools
from typing import Any

import numpy as np

from mixscale.errors import counted
from mixscale.explain.explanation import Explanation
from mixscale.explain.subjects import percent
from mixscale.report import charts
from mixscale.report.guide import guide_of
from mixscale.report.sentences import (
    STABILITY_NOTE,
    basis_of,
    drivers_of,
    outliers_of,
    roll_up_of,
    share_in_full,
    size_of,
)
from mixscale.report.verdicts import verdict_of
from mixscale.report.words import brief, in_reading_order, short_name

FILE_NAME = "report.html"

# These keep the page to a few megabytes. A level's name is short, but a column's can be of any length.
_MOST_BARS, _LONGEST_TEXT = 3000, 10_000
# After Okabe and Ito's colours, which colour-blind readers can tell apart, dark enough for white text.
_COLOURS = ("#0068a5", "#b36b00", "#00805e", "#b0508a", "#5a4fb0", "#c04a00", "#2b8296", "#666666")


def fit_page(name: str, run: dict[str, Any], facts: Explanation, hide_rows: bool) -> str:
    """The report of the segments in the table called `name`, from a fit's or a prediction's summary."""
    by_name = {column.subject.name: column for column in facts.figures}
    columns = [column for column in facts.figures if column.subject.outcome]
    columns += [by_name[name] for name in facts.strengths]
    most = max(_MOST_BARS // (run["k"] + 1), 1)
    return template("fit.html").render(
        name=short_name(name),
        run=run,
        facts=facts,
        segments=facts.segments,
        verdict=verdict_of(run),
        guide=guide_of(run),
        stability_note=STABILITY_NOTE,
        roll_up=roll_up_of(run),
        drivers=drivers_of(facts.strengths),
        questions={name: column.subject.field.description for name, column in by_name.items()},
        outcome_bars=charts.bars(facts.outcomes),
        basis=basis_of(run, facts.sample_rows),
        outliers=outliers_of(run),
        panels=[charts.panel(column) for column in columns[:most]],
        panels_left_out=max(len(columns) - most, 0),
        examples=None if hide_rows else facts.examples,
        dots=charts.dots(facts.scatter),
        curve=charts.curve(np.array(run.get("history", [0]))),
        left_out=_grouped_by_reason(run, by_name.keys() - facts.strengths.keys()),
        sharing=any("shares_weight_with" in column for column in run["columns"].values()),
    )


def drift_page(name: str, summary: dict[str, Any]) -> str:
    """The report of a prediction."""
    return template("drift.html").render(
        name=short_name(name),
        run=summary,
        roll_up=roll_up_of(summary),
        outliers=outliers_of(summary),
    )


def _grouped_by_reason(run: dict[str, Any], outcomes: set[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, column in run["columns"].items():
        if "reason" in column:
            outcome = "described by segment, but not used to form them"
            groups.setdefault(outcome if name in outcomes else column["reason"], []).append(name)
    for name, reason in run.get("roll_up", {}).get("left_out", {}).items():
        groups.setdefault(reason, []).append(name)
    return groups


def colour(cluster: int) -> str:
    """A segment's colour, in CSS."""
    # Beyond the palette, hues step by the golden angle, so that neighbours differ.
    if cluster < len(_COLOURS):
        return _COLOURS[cluster]
    return f"hsl({cluster * 137.5 % 360:.0f} 55% {28 + cluster % 3 * 6}%)"


def _shown(value: Any) -> Any:
    """What the templates print passes through here. Markup has done so already, piece by piece."""
    if not isinstance(value, str) or hasattr(value, "__html__"):
        return value
    return in_reading_order(value[:_LONGEST_TEXT] + "…" * (len(value) > _LONGEST_TEXT))


@functools.cache
def template(name: str) -> Any:
    """One of the files in templates/, ready to render."""
    import jinja2

    from mixscale.report.template_cache import TemplateCache

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mixscale.report"),
        bytecode_cache=TemplateCache(),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "brief": brief,
        "counted": counted,
        "percent": share_in_full,
        "rounded": percent,
        "whole_percent": charts.whole_percent,
    }
    environment.globals |= {"colour": colour, "shade": charts.shade, "size_of": size_of}
    return environment.get_template(name)
