"""The workbook's first sheet: what a manager needs, on one printed page, with Excel's own charts."""

from collections import Counter
from typing import Any

from mixscale.errors import counted
from mixscale.explain.explanation import Explanation
from mixscale.explain.pictures import Comparison
from mixscale.report.guide import guide_of
from mixscale.report.sentences import STABILITY_NOTE, basis_of, drivers_of, roll_up_of
from mixscale.report.sheet_writer import Cell, SheetWriter, figure_cell, height_of, lines_of
from mixscale.report.verdicts import verdict_of
from mixscale.report.words import in_reading_order

_TITLE = "Summary"
_MOST_OUTCOMES, _MOST_CHARTS, _MOST_TRAITS = 6, 6, 3
# Columns' widths are in characters. A chart's width and a plain row's height are in pixels.
_NAME_WIDTH, _FIGURE_WIDTH, _CHART_WIDTH, _ROW_HEIGHT = 36, 17, 500, 20
_COLUMNS = 1 + _MOST_OUTCOMES
_BLUE, _GREY = "#0068a5", "#9aa4b1"


def label_of(segment: dict[str, Any]) -> str:
    """A segment's number and name."""
    return in_reading_order(f"{segment['cluster']}: {segment['name']}")


def write_summary(writer: SheetWriter, name: str, run: dict[str, Any], facts: Explanation) -> None:
    """The verdict, a table of the segments, a table of their outcomes, and charts of both."""
    writer.start(_TITLE, [_NAME_WIDTH, *[_FIGURE_WIDTH] * _MOST_OUTCOMES])
    sheet = writer.sheet
    sheet.set_portrait()
    sheet.set_margins(0.5, 0.5, 0.5, 0.5)
    sheet.fit_to_pages(1, 1)
    sheet.hide_gridlines(2)
    writer.line([(in_reading_order(f"{counted(run['k'], 'segment')} in {name}"), "title")], 22)
    _paragraph(writer, [roll_up_of(run), *verdict_of(run), guide_of(run)])
    if drivers := drivers_of(facts.strengths):
        _paragraph(writer, [f"The columns that drive them most: {' · '.join(drivers)}"])
    charts = _segments(writer, run, facts.segments)
    lines = _leading(facts.outcomes)
    charts += _outcomes(writer, facts.segments, lines) if lines else []
    notes = ["“Typically” is the median.", basis_of(run, facts.sample_rows)]
    notes += [STABILITY_NOTE] * ("stability" in facts.segments[0])
    notes += ["In the sheet Profiles, blue is above the overall figure and orange is below it."]
    _paragraph(writer, notes, "aside")
    height = 90 + 30 * (run["k"] + 1)
    for place, chart in enumerate(charts[:_MOST_CHARTS]):
        down, across = divmod(place, 2)
        chart.set_size({"width": _CHART_WIDTH - 8, "height": height - 8})
        offsets = {"x_offset": across * _CHART_WIDTH, "y_offset": down * height + 8}
        sheet.insert_chart(writer.row, 0, chart, offsets)
    sheet.print_area(0, 0, writer.row + (down + 1) * height // _ROW_HEIGHT + 2, _COLUMNS - 1)


def _paragraph(
    writer: SheetWriter, sentences: list[str | None] | list[str], style: str = ""
) -> None:
    text = in_reading_order(" ".join(filter(None, sentences)))
    lines = lines_of(text, _NAME_WIDTH + _MOST_OUTCOMES * _FIGURE_WIDTH)
    writer.wide_line([(text, f"prose {style}")], _COLUMNS, height_of(lines))


def _segments(
    writer: SheetWriter, run: dict[str, Any], segments: list[dict[str, Any]]
) -> list[Any]:
    """Write their table. Returns the chart of their sizes."""
    holds = "stability" in segments[0]
    share = "Share of rows" if run["settings"]["row_weight"] is None else "Weighted share"
    header: list[Cell] = [("Segment", "header"), (share, "header right"), ("Rows", "header right")]
    header += [("Stability", "header right")] * holds
    writer.wide_line([*header, ("What sets it apart", "header indented")], _COLUMNS, height_of(1))
    top, room = writer.row - 1, (_COLUMNS - len(header)) * _FIGURE_WIDTH
    for segment in segments:
        traits = [
            in_reading_order(f"• {trait['text']}") for trait in segment["traits"][:_MOST_TRAITS]
        ]
        cells: list[Cell] = [(label_of(segment), "name ruled"), (segment["share"], "percent ruled")]
        cells += [
            (segment["rows"], "count ruled"),
            *[(segment.get("stability"), "percent ruled")] * holds,
        ]
        lines = max(
            sum(lines_of(t, room) for t in traits), lines_of(label_of(segment), _NAME_WIDTH)
        )
        writer.wide_line(
            [*cells, ("\n".join(traits), "prose indented ruled")], _COLUMNS, height_of(lines)
        )
    shares = [segment["share"] for segment in segments]
    return [_chart(writer, (top, 1), share, list(map(label_of, segments)), shares, overall=False)]


def _leading(lines: list[Comparison]) -> list[Comparison]:
    """As many lines as there is room for: every outcome's first, then every second, and so on."""
    seen: Counter[str] = Counter()
    ranks = []
    for line in lines:
        ranks.append(seen[line.column.subject.name])
        seen[line.column.subject.name] += 1
    chosen = sorted(range(len(lines)), key=ranks.__getitem__)[:_MOST_OUTCOMES]
    return [lines[place] for place in sorted(chosen)]


def _outcomes(
    writer: SheetWriter, segments: list[dict[str, Any]], lines: list[Comparison]
) -> list[Any]:
    """Write their table. Returns a chart of each that is a number."""
    writer.line([])
    top, titles = writer.row, [in_reading_order(line.title) for line in lines]
    # Narrow cells lose more of their width where words wrap.
    height = height_of(max(lines_of(title, _FIGURE_WIDTH - 2) for title in titles))
    writer.line([("Outcomes", "header"), *((title, "header right") for title in titles)], height)
    labels = [*map(label_of, segments), "Overall"]
    columns = [[_outcome_cell(line, place) for place in range(len(labels))] for line in lines]
    for label, *cells in zip(labels, *columns, strict=True):
        writer.line([(label, "name"), *cells], height_of(lines_of(label, _NAME_WIDTH)))
    charts: list[Any] = []
    for place, (line, cells) in enumerate(zip(lines, columns, strict=True)):
        overall = line.statistic != "total"
        values = [value for value, _ in cells[: len(segments) + overall]]
        if len(charts) < _MOST_CHARTS - 1 and all(not isinstance(x, str) for x in values):
            charts.append(_chart(writer, (top, place + 1), titles[place], labels, values, overall))
    return charts


def _outcome_cell(line: Comparison, place: int) -> Cell:
    assert line.statistic
    value, style = figure_cell(line.column, line.statistic, float(line.values[place]))
    if line.base(place):
        style = f"few:{line.column.rows[place]:.0f}"
    return value, style


def _chart(
    writer: SheetWriter,
    header: tuple[int, int],
    title: str,
    labels: list[str],
    values: list[Any],
    overall: bool,
) -> Any:
    """Bars of the `values` that stand under a header's cell. With `overall`, the last is grey."""
    (row, column), count = header, len(values)
    known = [x if x is not None and x == x else "" for x in values]
    chart = writer.book.add_chart({"type": "bar"})
    chart.add_series(
        {
            "categories": [_TITLE, row + 1, 0, row + count, 0],
            "values": [_TITLE, row + 1, column, row + count, column],
            # Copies of the cells, for viewers that show a chart without working it out.
            "categories_data": labels[:count],
            "values_data": known,
            "fill": {"color": _BLUE},
            "points": [*[None] * (count - 1), {"fill": {"color": _GREY}}] if overall else None,
            "data_labels": {"value": True},
            "gap": 50,
        }
    )
    # By its cell: given as text, a title that looks like a formula would become one.
    chart.set_title({"name": [_TITLE, row, column], "data": [title], "name_font": {"size": 11}})
    chart.set_y_axis({"reverse": True, "label_position": "low", "num_font": {"size": 8}})
    from_zero = {"min": 0} if not any(x is not None and x < 0 for x in values) else {}
    chart.set_x_axis({"visible": False, "major_gridlines": {"visible": False}, **from_zero})
    chart.set_legend({"none": True})
    return chart
