"""The page of `compare`, and the layout of its picture of the flows."""

from typing import Any, NamedTuple

from mixscale.report import page
from mixscale.report.flows import Flow, Flows, Group, matching_of

# In pixels: all the rows together, the least room for a group's name, and the gap between groups.
_ALL_ROWS, _LEAST_SLOT, _GAP = 380, 58, 10
_MOST_BANDS, _MOST_MOVES, _MOST_TABLE_COLUMNS = 300, 10, 25
_GREY = "#8a94a3"


class FlowBar(NamedTuple):
    """A group in the picture. Its name has the whole slot, in whose middle the bar stands."""

    group: Group
    colour: str
    slot_top: float
    slot_height: float
    top: float
    height: float


class Band(NamedTuple):
    """A flow in the picture, as the outline of a shape that is 100 wide."""

    flow: Flow
    colour: str
    path: str


def render(summary: dict[str, Any]) -> str:
    """The page for a comparison's summary."""
    flows = Flows.of(summary)
    scale = _ALL_ROWS / max(sum(flow.rows for flow in flows.flows), 1)
    sources = _bars(flows.sources, list(range(len(flows.sources))), scale)
    targets = _bars(flows.targets, _beside_their_sources(flows), scale)
    ends = (bar.slot_top + bar.slot_height for bar in (*sources.values(), *targets.values()))
    return page.template("comparison.html").render(
        run=summary,
        flows=flows,
        matching=matching_of(summary),
        sides=(sources.values(), targets.values()),
        bands=_bands(flows.flows, sources, targets, scale)[:_MOST_BANDS],
        height=round(max(ends, default=0)),
        largest=[flow for flow in flows.flows if flow.kind == "moved"][:_MOST_MOVES],
        fates=flows.fates(),
        table=flows.table() if len(flows.targets) <= _MOST_TABLE_COLUMNS else None,
        stays={(flow.source, flow.target) for flow in flows.flows if flow.kind == "stayed"},
    )


def _beside_their_sources(flows: Flows) -> list[int]:
    """The targets' places, in an order in which few bands cross. Those that are no segment come last."""
    leaders: dict[int, int] = {}
    # The flows are sorted by size, and this sort keeps that order among those of one kind.
    for flow in sorted(flows.flows, key=lambda flow: flow.kind != "stayed"):
        leaders.setdefault(flow.target, flow.source)
    segments = [j for j, group in enumerate(flows.targets) if group.cluster is not None]
    segments.sort(key=lambda j: leaders.get(j, j))
    return [*segments, *range(len(segments), len(flows.targets))]


def _bars(groups: list[Group], order: list[int], scale: float) -> dict[int, FlowBar]:
    """By place, the groups that have rows, from the top down."""
    bars, top = {}, 0.0
    for place in order:
        if (group := groups[place]).rows:
            height = group.rows * scale
            slot = max(height, _LEAST_SLOT)
            colour = _GREY if group.cluster is None else page.colour(group.cluster)
            bars[place] = FlowBar(group, colour, top, slot, top + (slot - height) / 2, height)
            top += slot + _GAP
    return bars


def _bands(
    flows: list[Flow], sources: dict[int, FlowBar], targets: dict[int, FlowBar], scale: float
) -> list[Band]:
    """Bands leave and reach a bar in the order of their other ends, so that they do not cross there."""
    starts = {place: bar.top for place, bar in sources.items()}
    ends = {place: bar.top for place, bar in targets.items()}
    bands = []
    for flow in sorted(flows, key=lambda f: (sources[f.source].top, targets[f.target].top)):
        start, end, width = starts[flow.source], ends[flow.target], flow.rows * scale
        starts[flow.source] += width
        ends[flow.target] += width
        # A band thinner than this would not be seen at all.
        width = max(width, 0.6)
        upper = f"M0 {start:.1f}C50 {start:.1f} 50 {end:.1f} 100 {end:.1f}"
        lower = f"v{width:.1f}C50 {end + width:.1f} 50 {start + width:.1f} 0 {start + width:.1f}Z"
        bands.append(Band(flow, sources[flow.source].colour, upper + lower))
    return sorted(bands, key=lambda band: -band.flow.rows)
