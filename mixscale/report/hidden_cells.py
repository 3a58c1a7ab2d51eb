"""For --hide-rows: warnings, notes and reasons without the cells that they quote.

Every message quotes a cell with `repr`, so a quotation that is no column's name and no option's
value is taken for a cell. A message that is written later is then covered too.
"""

import re
from collections.abc import Collection
from typing import Any

_QUOTATION = re.compile(
    r"""(?P<option>--[a-z-]+ )?(?<!\w)b?(?P<quoted>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
)
# The one number that a message gives unquoted: a tiny cluster's centre can be its only row's cell.
_CENTRE = re.compile(r" \(centre [-+.,\de]+\)")
# The longest value that a message suggests for an option, as in --decimal ','.
_SHORT_VALUE = len(repr("\t"))


def without_cells(message: str, columns: Collection[str]) -> str:
    """The message, with "(hidden)" in place of each cell. `columns` are the names that may stay."""
    names = set(map(repr, columns))

    def shown(found: re.Match[str]) -> str:
        option, quoted = found["option"] or "", found["quoted"]
        harmless = quoted in names or (option and len(quoted) <= _SHORT_VALUE)
        return found[0] if harmless else f"{option}(hidden)"

    return _QUOTATION.sub(shown, _CENTRE.sub("", message))


def summary_without_cells(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary whose notes, and reasons for leaving columns out, quote no cell."""
    columns = {name: dict(column) for name, column in summary["columns"].items()}
    for column in columns.values():
        if "reason" in column:
            column["reason"] = without_cells(column["reason"], columns)
    notes = [without_cells(note, columns) for note in summary["notes"]]
    return summary | {"columns": columns, "notes": notes}
