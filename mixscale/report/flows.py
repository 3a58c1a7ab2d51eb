"""A comparison as flows between two columns of groups, for the terminal's table and the page's picture."""

import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from mixscale.errors import counted

_MOST_PAIRS = 12


class Group(NamedTuple):
    """A segment on one side, or the keys that are in none there."""

    # None for the keys without a segment, and for those that are new or have left.
    cluster: int | None
    name: str
    rows: int


class Flow(NamedTuple):
    """The keys that went from one group to another, by the groups' places."""

    source: int
    target: int
    rows: int
    # "stayed", "moved", "left" or "new".
    kind: str


@dataclass(frozen=True)
class Flows:
    """After the segments, `sources` has the new keys and `targets` those that left, if there are any."""

    titles: tuple[str, str]
    sources: list[Group]
    targets: list[Group]
    # The largest first.
    flows: list[Flow]

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "Flows":
        first, second = (summary[side]["segments"] for side in ("first", "second"))
        same = {(pair["from"], pair["to"]) for pair in summary["counterparts"]}
        flows = []
        for move in summary["moves"]:
            kind = "stayed" if (move["from"], move["to"]) in same else "moved"
            source, target = _place(move["from"], first), _place(move["to"], second)
            flows.append(Flow(source, target, move["rows"], kind))
        flows += [Flow(j, len(second), s["only_here"], "left") for j, s in enumerate(first)]
        flows += [Flow(len(first), j, s["only_here"], "new") for j, s in enumerate(second)]
        sources, targets = list(map(_group, first)), list(map(_group, second))
        if new := summary["only_in_second"]:
            sources.append(Group(None, "New", new))
        if left := summary["only_in_first"]:
            targets.append(Group(None, "Left", left))
        return cls(
            _titles(summary["first"]["folder"], summary["second"]["folder"]),
            sources,
            targets,
            sorted((flow for flow in flows if flow.rows), key=lambda flow: -flow.rows),
        )

    def table(self) -> list[list[int]]:
        """The keys as [source, target]."""
        table = [[0] * len(self.targets) for _ in self.sources]
        for flow in self.flows:
            table[flow.source][flow.target] = flow.rows
        return table

    def fates(self) -> list[tuple[Group, dict[str, int]]]:
        """Each group of the first side, and how many of its keys stayed, moved and left."""
        fates: dict[int, dict[str, int]] = {}
        for flow in self.flows:
            if flow.kind != "new":
                fate = fates.setdefault(flow.source, {"stayed": 0, "moved": 0, "left": 0})
                fate[flow.kind] += flow.rows
        return [(self.sources[place], fates[place]) for place in sorted(fates)]

    def total(self, kind: str) -> int:
        return sum(flow.rows for flow in self.flows if flow.kind == kind)

    def headline(self) -> str:
        """Who stayed, who moved, who is new and who left, in a sentence or two."""
        stayed, moved, new, left = map(self.total, ("stayed", "moved", "new", "left"))
        ends = f"{new:,} {'is' if new == 1 else 'are'} new, and {left:,} left."
        if not new + left:
            ends = "Both have the same rows."
        if not stayed + moved:
            return f"No row is in both. {ends}"
        # One row in a million that moves is still not "100.0%".
        share = min(stayed / (stayed + moved), 0.999 if moved else 1)
        return (
            f"Of {counted(stayed + moved, 'row')} in both, {stayed:,} ({share:.1%}) stayed in their "
            f"segment and {moved:,} moved. {ends}"
        )


def matching_of(summary: dict[str, Any]) -> str | None:
    """What "stayed" means, where that is not plain from the segments' numbers."""
    pairs = [(pair["from"], pair["to"]) for pair in summary["counterparts"]]
    if not pairs or (summary["related"] and all(before == after for before, after in pairs)):
        return None
    listed = ", ".join(f"{before} with {after}" for before, after in pairs[:_MOST_PAIRS])
    if len(pairs) > _MOST_PAIRS:
        listed += " and so on"
    if summary["related"]:
        return f"The models differ by merges, so segments are paired with their parts: {listed}."
    return (
        f"The models are unrelated, so segments are paired by the rows that they share: {listed}."
    )


def _group(segment: dict[str, Any]) -> Group:
    return Group(segment["cluster"], segment["name"], segment["rows"])


def _place(cluster: int | None, segments: list[Any]) -> int:
    return len(segments) - 1 if cluster is None else cluster


def _titles(first: str, second: str) -> tuple[str, str]:
    """The two folders, without the paths that lead to them unless only those differ."""
    own = os.path.basename(first), os.path.basename(second)
    return own if own[0] != own[1] else (first, second)
