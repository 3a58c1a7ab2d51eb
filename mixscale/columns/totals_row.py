"""Noticing rows of totals and subtotals by their labels. profile/oddities.py notices a last one by its sums."""

import re

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns import numerals
from mixscale.columns.cells import column_of, matching, to_numpy
from mixscale.columns.kinds import Kind, kind_of

_LABEL = re.compile(
    r"(?i)\W*((grand |sub)?totals?|sum|summe|gesamt(summe|ergebnis)?|totale|totaal|somme|suma|итого|合計|合计)"
    r"( général| general)?\W*"
)
# A group's row is labelled "North Total", "Total North" or "Subtotal".
_GROUP_WORDS = (
    r"(?:(?:sub-? ?)?totals?|(?:zwischen)?summe|ergebnis|sous-total|totale|totaal|result)"
)
_GROUP_LABEL = rf"(?i)^\s*{_GROUP_WORDS}(?:[\s:]+(?:for )?(.*))?$|^(.*)\s{_GROUP_WORDS}[\s:]*$"
_SUBTOTAL = re.compile(r"(?i)\W*(sub-? ?total|zwischensumme|sous-total)\W*")
# Subtotals show early in a table, with their labels at its left.
_LOOKED_ROWS, _LOOKED_COLUMNS, _SUMMED_COLUMNS = 20_000, 8, 50
REMEDY = "If it is a row of totals, remove it: it is read as data, and distorts every scale."


def totals_warning(table: pa.Table) -> str | None:
    """A warning, to follow the file's name, if the last row that has a value is labelled as totals."""
    if table.num_columns < 2:
        return None
    for row in range(table.num_rows - 1, max(table.num_rows - 5, 1), -1):
        cells = [column[row].as_py() for column in table.columns]
        for column, cell in zip(table.columns, cells, strict=True):
            # Where the word recurs, it is a level.
            if (
                isinstance(cell, str)
                and _LABEL.fullmatch(cell)
                and column.index(cell).as_py() == row
            ):
                return f"ends with a row labelled {cell.strip()!r}. {REMEDY}"
        if any(cell is not None for cell in cells):
            break
    return None


def subtotals_warning(table: pa.Table) -> str | None:
    """A warning, to follow the file's name, if rows among the others are the totals of their groups.

    A label alone proves little: "Colgate Total" is a product. It must also be unique and name the group
    above it, or say "subtotal", or stand beside the sum of the rows since the last such label.
    """
    table = table.slice(0, _LOOKED_ROWS)
    for name in table.column_names[:_LOOKED_COLUMNS]:
        if kind_of(table[name].type) != Kind.TEXT or table.num_rows < 4:
            continue
        labels = column_of(table, name)
        if pa.types.is_dictionary(labels.type):
            if not matching(labels.dictionary, _GROUP_LABEL).any():
                continue
            labels = labels.dictionary_decode()
        rows = np.flatnonzero(matching(labels, _GROUP_LABEL))
        # A single one at the end is the table's total.
        if not len(rows) or rows[0] == table.num_rows - 1:
            continue
        if _name_their_groups(labels.to_pylist(), rows) or _hold_sums(table, rows):
            return (
                f"has rows of subtotals, labelled in column {name!r}. Remove them: they are read as data, "
                "and count their groups twice."
            )
    return None


def _name_their_groups(labels: list[str | None], rows: Array) -> bool:
    marked = [str(labels[row]) for row in rows]
    if any(map(_SUBTOTAL.fullmatch, marked)):
        return True
    named = 0
    for start, row, label in zip([0, *rows + 1], rows, marked, strict=False):
        found = re.match(_GROUP_LABEL, label)
        group = found and (found[1] or found[2] or "").strip()
        named += {cell.strip() for cell in labels[start:row] if cell} == {group}
    return named > 1 and len(set(marked)) == len(marked)


def _hold_sums(table: pa.Table, rows: Array) -> bool:
    """Whether in some column most of these rows hold the sum of two or more rows just above."""
    starts = np.append(0, rows[:-1] + 1)
    for name in table.column_names[:_SUMMED_COLUMNS]:
        for values in _as_numbers(column_of(table, name)):
            sums = np.append(0, np.cumsum(values))
            terms = np.append(0, np.cumsum(values != 0))
            equal = np.isclose(values[rows], sums[rows] - sums[starts], rtol=1e-3, atol=0)
            if 2 * np.count_nonzero(equal & (terms[rows] - terms[starts] > 1)) > max(len(rows), 2):
                return True
    return False


def _as_numbers(cells: pa.Array) -> list[Array]:
    """Each way to read the cells as numbers, with 0 for any that is none."""
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    readings = [cells] if kind_of(cells.type) == Kind.NUMBER else []
    if kind_of(cells.type) == Kind.TEXT:
        readings = [numerals.parse(cells, style, whole=False) for style in numerals.STYLES]
    numbers = [to_numpy(values, 0, np.float64) for values in readings]
    return [np.where(np.abs(values) < 1e100, values, 0) for values in numbers]
