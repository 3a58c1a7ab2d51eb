"""`Encoding` in SQL: from a table's cells to what a block would hold."""

from dataclasses import replace

import numpy as np

from mixscale.blocks.columns import Bins, NumericColumn
from mixscale.columns.reading import Reading
from mixscale.filling.constants import Constants
from mixscale.model.state import ModelState
from mixscale.to_sql import cells
from mixscale.to_sql.dialect import LARGEST, number
from mixscale.to_sql.guide import level_figures
from mixscale.to_sql.lookups import LevelFinder
from mixscale.to_sql.steps import Steps, joined
from mixscale.to_sql.terms import GAP, LevelCosts, Row

# The pass caps a number this many deviations out.
_FARTHEST = 1e12


class Encoder:
    """Adds the steps that read one model's columns."""

    def __init__(self, model: ModelState, steps: Steps) -> None:
        self._model, self._steps, encoding = model, steps, model.encoding
        self._finder = LevelFinder(steps, encoding.exact_levels, encoding.by_value)

    def row(self) -> tuple[Row, str]:
        """The row, and whether it gets no cluster."""
        encoding, let = self._model.encoding, self._steps.let
        filler = encoding.filler if isinstance(encoding.filler, Constants) else None
        plain = [let(self._standardised(column)) for column in encoding.numeric]
        tables = [self._table(j, filler) for j in range(len(encoding.categorical))]
        places = [let(self._place(j, table)) for j, table in enumerate(tables)]
        gaps = [f"{name} IS NULL" for name in plain] + [f"{name} = {GAP}" for name in places]
        if encoding.missing in ("drop", "error"):
            unusable = joined([*gaps, *map(self._is_missing, encoding.also_required)], "OR")
        else:
            unusable = joined(gaps, "AND")
        if filler:
            gaps[len(plain) :] = ["FALSE"] * len(places)
        if filler and filler.numbers is not None:
            fills = zip(plain, filler.numbers, strict=True)
            plain = [let(f"COALESCE({name}, {number(fill)})") for name, fill in fills]
            gaps[: len(plain)] = ["FALSE"] * len(plain)
        numbers = [self._bent(j, name) for j, name in enumerate(plain)]
        return Row(plain, numbers, places, tables, gaps), unusable

    def _reading(self, name: str) -> Reading:
        """A model of format 1 has none: it takes a cell's text as it is, and has no words for gaps."""
        remembered = self._model.remembered
        known = remembered.columns.get(name) if remembered else None
        return known or Reading(gap_words=(), literal=True, plain=True)

    def _value(self, column: NumericColumn, low: float, high: float) -> str:
        """A number, a time or a rank, held within these limits and the model's own. A gap is NULL."""
        reading, order = self._reading(column.name), column.reader.order
        if order is not None:
            ranks = self._finder.found(column.name, reading, order, range(len(order)), None, None)
            return self._steps.dialect.double(ranks)
        reading, steps = replace(reading, kind=column.kind), self._steps
        value = steps.let(cells.quantity(column.name, reading, steps, column.reader.anchor))
        low, high = np.clip(column.reader.bounds or (low, high), low, high)
        capped = f"LEAST(GREATEST({value}, {number(low)}), {number(high)})"
        # NaN and infinity fail this test in every dialect.
        return f"CASE WHEN ABS({value}) <= {LARGEST} THEN {capped} END"

    def _standardised(self, column: NumericColumn) -> str:
        reach = min(_FARTHEST * column.scale, 1e307)
        value = self._value(column, column.origin - reach, column.origin + reach)
        return f"({value} - {number(column.origin)}) / {number(column.scale)}"

    def _bent(self, j: int, name: str) -> str:
        if (bend := self._model.costs.bend) is None:
            return name
        bent = f"ASINH(({name} - {number(bend.middles[j])}) / {number(bend.widths[j])})"
        capped = f"LEAST(GREATEST({bent}, {number(-bend.cap)}), {number(bend.cap)})"
        scaled = f"({capped} - {number(bend.means[j])}) / {number(bend.scales[j])}"
        # Most databases' LEAST passes over a NULL.
        return self._steps.let(f"CASE WHEN {name} IS NOT NULL THEN {scaled} END")

    def _table(self, j: int, filler: Constants | None) -> LevelCosts:
        slots, levels = self._model.encoding.slots, level_figures(self._model.costs)
        gap = filler.codes[j] if filler else slots.gaps[j]
        return LevelCosts.of(levels[:, slots.starts[j] : slots.gaps[j]], levels[:, gap])

    def _place(self, j: int, table: LevelCosts) -> str:
        column = self._model.encoding.categorical[j]
        if column.bins:
            return self._bin(column.bins, table.rows)
        *rows, unseen = table.rows
        reading = self._reading(column.name)
        return self._finder.found(column.name, reading, column.levels, rows, unseen, GAP)

    def _bin(self, bins: Bins, rows: list[int]) -> str:
        value = self._steps.let(self._value(bins.source, -1e308, 1e308))
        # An edge is often a value of the table, and a database may turn a decimal into the double
        # next to ours. Whole numbers are exact everywhere.
        edges = np.array(bins.edges)
        edges += np.where(edges % 1 == 0, 0, 2 * np.abs(np.spacing(edges)))
        branches = "".join(
            f" WHEN {value} <= {number(edge)} THEN {row}"
            for edge, row in zip(edges, rows, strict=False)
        )
        return f"CASE WHEN {value} IS NULL THEN {GAP}{branches} ELSE {rows[len(edges)]} END"

    def _is_missing(self, name: str) -> str:
        """For a column that is not encoded. In a number, infinity is a gap too."""
        dialect = self._steps.dialect
        cell, text = dialect.column(name), cells.trimmed_text(name, self._steps)
        infinite = f"{dialect.is_number(cell)} AND {dialect.matches(f'LOWER({text})', 'inf')}"
        return f"({cells.is_missing(name, text, self._reading(name), self._steps)} OR {infinite})"
