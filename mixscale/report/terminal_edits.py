"""The results of `edit` and `compare` for a terminal."""

import os
from typing import Any

import click

from mixscale.errors import counted
from mixscale.report.flows import Flows, Group, matching_of
from mixscale.report.text_layout import screen_width, table, wrapped

_MOST_COLUMNS = 12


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
    lines = _bold(flows.headline())
    lines += _every_move(flows) if len(flows.targets) <= _MOST_COLUMNS else _fates(flows)
    if matching := matching_of(summary):
        lines += _lines(matching)
    if summary["adjusted_rand"] is not None:
        lines += _lines(f"Adjusted Rand index: {summary['adjusted_rand']:.3f}")
    if summary["settings"]["out"]:
        lines += _lines(f"Open {_written(summary, 'report.html')} for the picture of the flows.")
    click.echo("\n".join(lines))


def _every_move(flows: Flows) -> list[str]:
    """A column for each segment of the second folder, and their names where those differ."""
    first, second = flows.titles
    rows = [
        [_title(group), *(f"{rows:,}" if rows else "-" for rows in counts)]
        for group, counts in zip(flows.sources, flows.table(), strict=True)
    ]
    lines = [*table([f"from {first}", *map(_heading, flows.targets)], rows), ""]
    before, after = (
        [_title(group) for group in side if group.cluster is not None]
        for side in (flows.sources, flows.targets)
    )
    if before != after:
        lines += _lines(f"The segments of {second}:")
        lines += [line for title in after for line in _lines(title, "  ", "     ")]
    return lines


def _fates(flows: Flows) -> list[str]:
    """In place of a table that would be too wide to read."""
    rows = [[_title(group), *map("{:,}".format, fate.values())] for group, fate in flows.fates()]
    lines = [*table([f"from {flows.titles[0]}", "stayed", "moved", "left"], rows), ""]
    return lines + _lines("There are too many segments to show every move. --json has them all.")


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
