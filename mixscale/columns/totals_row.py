"""Noticing a spreadsheet's row of totals by its label. profile/oddities.py notices one by its sums."""

import re

import pyarrow as pa

_LABEL = re.compile(
    r"(?i)\W*((grand |sub)?totals?|sum|summe|gesamt(summe|ergebnis)?|totale|totaal|somme|suma|итого|合計|合计)"
    r"( général| general)?\W*"
)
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
