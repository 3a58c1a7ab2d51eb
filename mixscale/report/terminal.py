"""Results for a terminal. Users' text is shown with its control characters spelled out."""

import os
import re
from collections.abc import Iterable
from typing import Any

import click

from mixscale.columns.scales import natural_order
from mixscale.errors import counted
from mixscale.explain.subjects import percent
from mixscale.model.state import ModelState
from mixscale.report.guide import guide_of
from mixscale.report.sentences import (
    STABILITY_NOTE,
    outliers_of,
    roll_up_of,
    share_in_full,
    size_of,
)
from mixscale.report.text_layout import screen_width, table, wrapped
from mixscale.report.verdicts import verdict_of
from mixscale.report.words import brief, duration

_MOST_LEVELS = 12
# A fit shows as many traits as keep it within this many lines, and leaves the rest to the report.
_MOST_LINES, _MOST_TRAITS, _MOST_OUTCOMES, _MOST_LEFT_OUT = 60, 3, 3, 5


def show_fit(model: ModelState, summary: dict[str, Any]) -> None:
    """How far the segments hold, then each one's name, size, leading traits and outcomes."""
    opening = _bold(f"{counted(summary['k'], 'segment')} of {counted(summary['rows'], 'row')}")
    opening += _paragraph(roll_up_of(summary))
    if summary.keys() & {"choice", "verdict", "stability"}:
        opening += _paragraph(" ".join(verdict_of(summary)))
    opening += _paragraph(guide_of(summary))
    closing = ["", *_paragraph(STABILITY_NOTE * ("stability" in summary))]
    closing += _paragraph(outliers_of(summary)) + _left_out(summary)
    _print(_with_segments(opening, summary, closing))


def show_prediction(summary: dict[str, Any]) -> None:
    """The segments' sizes, the drift, the scores and the files; and the traits, if there are any."""
    opening, lines = _bold(f"{counted(summary['rows'], 'row')} labelled"), []
    opening += _paragraph(roll_up_of(summary))
    if summary["rows"]:
        drift, names = summary["drift"], summary.get("names") or [""] * summary["k"]
        shares = zip(summary["sizes"], drift["shares"], drift["training_shares"], strict=True)
        rows = [
            [f"{cluster}  {names[cluster]}", brief(size), *map(share_in_full, (now, before))]
            for cluster, (size, now, before) in enumerate(shares)
        ]
        lines += [*table(["segment", "rows", "share of rows", "in training"], rows), ""]
        ranked = sorted(drift["columns"].items(), key=lambda pair: -pair[1]["psi"])[:3]
        drifts = ", ".join(f"{name} {column['psi']:.3f}" for name, column in ranked)
        lines += _lines(f"Most drift (stability index; over 0.25 is a shift): {drifts}")
        now, before = brief(drift["mean_cost"]), brief(drift["training_mean_cost"])
        lines += _lines(f"Mean cost (how poorly a row fits) {now}, against {before} in training")
        lines += _paragraph(outliers_of(summary))
    if "segments" in summary:
        _print(_with_segments(opening, summary, lines))
    else:
        _print(opening + lines + _ending(summary))


def show_unchanged(summary: dict[str, Any]) -> None:
    """Why nothing was done."""
    folder = summary["settings"]["out"]
    _print(
        _lines(
            f"Nothing to do: the input and the settings are unchanged, and {folder} is up to date."
        )
    )


def show_description(summary: dict[str, Any]) -> None:
    """A line for each column, the numbers' statistics, and the frequency tables."""
    columns = summary["columns"]
    lines = _bold(f"{counted(summary['rows'], 'row')}, {counted(len(columns), 'column')}")
    lines += _paragraph(roll_up_of(summary))
    keys = ["role", "weight", "missing", *["from"] * ("roll_up" in summary)]
    rows = [[name, *(_described(column, key) for key in keys)] for name, column in columns.items()]
    lines += table(["column", *keys], rows, left=(1, 4))
    lines += _paragraph("A weight is what a difference costs: of one std, or between two levels.")
    keys = ["mean", "std", "min", "max"]
    numeric = [(name, column) for name, column in columns.items() if "mean" in column]
    if rows := [[name, *(_described(column, key) for key in keys)] for name, column in numeric]:
        lines += table(["column", *keys], rows)
    if reasons := _reasons(summary):
        lines += ["", "Left out"]
        for name, reason in reasons.items():
            lines += _lines(f"{name}: {reason}", "  ", "    ")
    for name, column in columns.items():
        if levels := column.get("levels"):
            total, ranked = sum(levels.values()), sorted(levels.items(), key=lambda pair: -pair[1])
            if order := natural_order(list(levels)):
                ranked = [(level, levels[level]) for level in order]
            elif rest := [count for _, count in ranked[_MOST_LEVELS:]]:
                ranked[_MOST_LEVELS:] = [(f"({len(rest):,} more)", sum(rest))]
            rows = [[level, brief(count), f"{count / total:.1%}"] for level, count in ranked]
            lines += table([name, "rows", "share"], rows)
    _print(lines)


def show_filling(summary: dict[str, Any]) -> None:
    """How many gaps were filled in each column."""
    lines = _bold(
        f"{counted(summary['filled'], 'gap')} filled in {counted(summary['rows'], 'row')}"
    )
    columns = summary["columns"].items()
    if rows := [[name, brief(column["filled"])] for name, column in columns if column["filled"]]:
        lines += [*table(["column", "filled"], rows), ""]
    _print(lines + _ending(summary))


def show_scores(summary: dict[str, Any]) -> None:
    """The scores alone."""
    rows = [[name, f"{score:.4f}"] for name, score in summary["scores"].items()]
    heading = _bold(f"{counted(summary['scored'], 'row')} scored")
    _print(heading + table(["score", "value"], rows))


def _print(lines: Iterable[str]) -> None:
    # Click drops the bold where the output is no terminal.
    click.echo("\n".join(lines))


def _lines(text: str, first: str = "", later: str = "  ") -> list[str]:
    return wrapped(text, screen_width(), first, later)


def _paragraph(text: str | None) -> list[str]:
    return _lines(text, later="") if text else []


def _bold(text: str, first: str = "", later: str = "  ") -> list[str]:
    return [click.style(line, bold=True) for line in _lines(text, first, later)]


def _described(column: dict[str, Any], key: str) -> str:
    if (value := column.get(key)) is None or (key == "weight" and column["role"] == "ignored"):
        return ""
    if key == "weight":
        weight = column.get("weight_per_std", value)
        return "<0.01" if 0 < weight < 0.005 else f"{weight:,.2f}"
    if key in ("role", "missing", "from"):
        return brief(value)
    if not column["type"].startswith(("date", "time", "duration")) or column["role"] != "numeric":
        return brief(value)
    if key == "std":
        return f"{value / 86_400:,.0f} days" if value >= 2 * 86_400 else duration(value)
    return brief(value).removesuffix("T00:00:00")


def _with_segments(opening: list[str], summary: dict[str, Any], closing: list[str]) -> list[str]:
    """The segments between these lines, with as many traits as fit, and where the rest is."""
    report = os.path.join(summary["settings"]["out"], "report.html")
    closing = closing + _ending(summary)
    closing += _lines(f"Open {report} for every trait, the rules and the charts.")
    for traits in range(_MOST_TRAITS, 0, -1):
        body = [line for s in summary["segments"] for line in _segment(s, summary, traits)]
        if len(opening + body + closing) <= _MOST_LINES:
            break
    return opening + body + closing


def _segment(segment: dict[str, Any], summary: dict[str, Any], traits: int) -> list[str]:
    cluster, size = segment["cluster"], size_of(segment, summary)
    if "stability" in segment:
        size += f", stability {percent(segment['stability'])}"
    if "moved" in summary:
        size += f", centre moved by {summary['moved'][cluster]['distance']:.2f}"
    number = f"{cluster:<{len(str(summary['k'] - 1))}}  "
    indent = " " * len(number)
    lines = ["", *_bold(f"{segment['name']} ({size})", number, indent)]
    for mark, facts in (
        ("- ", segment["traits"][:traits]),
        ("> ", segment["outcomes"][: min(traits + 1, _MOST_OUTCOMES)]),
    ):
        for fact in facts:
            lines += _lines(fact["text"], indent + mark, indent + "  ")
    return lines


def _reasons(summary: dict[str, Any]) -> dict[str, str]:
    """Why columns were left out, those of a log included."""
    own = {name: c["reason"] for name, c in summary["columns"].items() if "reason" in c}
    return {**summary.get("roll_up", {}).get("left_out", {}), **own}


def _left_out(summary: dict[str, Any]) -> list[str]:
    """The columns that the user did not leave out by name."""
    reasons = [
        f"{name} ({reason.partition(':')[0]})"
        for name, reason in _reasons(summary).items()
        if not reason.startswith("named in --")
    ]
    if not reasons:
        return []
    more = f" and {len(reasons) - _MOST_LEFT_OUT:,} more" * (len(reasons) > _MOST_LEFT_OUT)
    return _lines(f"Left out: {', '.join(reasons[:_MOST_LEFT_OUT])}{more}")


def _ending(summary: dict[str, Any]) -> list[str]:
    lines = []
    if scores := summary.get("scores"):
        lines += _lines("Scores: " + ", ".join(f"{name} {x:.3f}" for name, x in scores.items()))
    for key, title in (("bic", "BIC"), ("criterion", "Within-cluster criterion")):
        if key in summary:
            lines += _lines(f"{title}: {summary[key]:,.7g}")
    entries = dict.fromkeys(
        re.sub(r"/.*", "/", re.sub(r"^part-[\w-]+", "*", file)) for file in summary["files"]
    )
    folder, took = os.path.join(summary["settings"]["out"], ""), summary["seconds"]["total"]
    return lines + _lines(f"Wrote {folder} in {duration(took)}: {', '.join(entries)}")
