"""The results of `edit` and `compare` for a terminal."""

import os
from typing import Any

import click

from mixscale.errors import counted
from mixscale.report.flows import Flows, Group, matching_of
from mixscale.report.text_layout import screen_width, table, wrapped


def show_edit(summary: dict[str, Any]) -> None:
    """The segments as they now are, and where the model is."""
    segments = enumerate(zip(summary["names"], summary["sizes"], strict=True))
    rows = [[f"{number}  {name}", f"{size:,}"] for number, (name, size) in segments]
    lines = _bold(f"The edited model has {counted(summary['k'], 'segment')}")
    lines += [*table(["segment", "rows in the fit"], rows), ""]
    lines += _lines(f"Wrote {_written(summary, 'model.json')}.")
    lines += _lines("For its report on a table, use mixscale predict with --explain.")
    click.echo("\n".join(lines))


def show_comparison(summary: dict[str, Any]) -> None:
    """The table of moves, with a line for each segment of the first folder."""
    flows = Flows.of(summary)
    first, second = flows.titles
    header = [f"from {first}", *map(_heading, flows.targets)]
    rows = [
        [_title(group), *(f"{rows:,}" if rows else "-" for rows in counts)]
        for group, counts in zip(flows.sources, flows.table(), strict=True)
    ]
    lines = [*_bold(flows.headline()), *table(header, rows), ""]
    titles = [
        [_title(g) for g in side if g.cluster is not None]
        for side in (flows.sources, flows.targets)
    ]
    if titles[0] != titles[1]:
        lines += _lines(f"The segments of {second}:")
        lines += [line for title in titles[1] for line in _lines(title, "  ", "     ")]
    if matching := matching_of(summary):
        lines += _lines(matching)
    if summary["adjusted_rand"] is not None:
        lines += _lines(f"Adjusted Rand index: {summary['adjusted_rand']:.3f}")
    if summary["settings"]["out"]:
        lines += _lines(f"Open {_written(summary, 'report.html')} for the picture of the flows.")
    click.echo("\n".join(lines))


def _title(group: Group) -> str:
    return group.name if group.cluster is None else f"{group.cluster}  {group.name}"


def _heading(group: Group) -> str:
    return group.name.lower() if group.cluster is None else f"to {group.cluster}"


def _written(summary: dict[str, Any], file: str) -> str:
    return os.path.join(summary["settings"]["out"], file)


def _lines(text: str, first: str = "", later: str = "") -> list[str]:
    return wrapped(text, screen_width(), first, later)


def _bold(text: str) -> list[str]:
    return [click.style(line, bold=True) for line in _lines(text)]
