"""What the cells in a file's first rows look like, which is all that its layout is judged by."""

import re
from collections.abc import Sequence

from mixscale.columns.reading import GAP_WORDS

NUMBER = re.compile(r"[-+]?(\d[\d,.]*|\.\d+)([eE][-+]?\d+)?")
# What SurveyMonkey writes under a question that has one column.
SURVEY_WORDS = {"Response", "Open-Ended Response"}

Rows = Sequence[Sequence[str]]


def number_columns(rows: Rows) -> list[int]:
    """The columns that have numbers, and no word."""
    width = min(map(len, rows), default=0)
    return [
        j
        for j in range(width)
        if not any(is_word(row[j]) for row in rows)
        and any(NUMBER.fullmatch(row[j]) for row in rows)
    ]


def is_word(cell: str) -> bool:
    """Whether a cell has letters, and is neither a number nor a gap."""
    return (
        bool(re.search(r"[^\W\d]", cell)) and cell not in GAP_WORDS and not NUMBER.fullmatch(cell)
    )
