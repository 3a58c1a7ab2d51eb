"""Noticing that a table which is clustered row by row looks like a log."""

import re
import shlex

import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns.keys import Hint, hint_of
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import as_text, strings
from mixscale.columns.reading import GAP_WORDS
from mixscale.table.preview import windows
from mixscale.table.roll_up.sources import FEW_LEVELS, words_of
from mixscale.table.table import Table

# The words for those who come back.
_PEOPLE = re.compile(
    r"\b(account|acct|buyer|card|client|cust|customer|device|donor|guest|household|member|patient|"
    r"player|shopper|student|subscriber|user|visitor)(id|key)?\b"
)
_FEWEST_REPEATS, _REPEATS_FOR_A_ROW = 5, 0.2


def repeating_key(table: Table) -> list[str]:
    """A note, if a key of customers repeats. In a table with dates, any other key will do."""
    dated = any(field.kind in (Kind.DATE, Kind.TIMESTAMP) for field in table.fields.values())
    keys = [
        name
        for name, field in table.fields.items()
        if hint_of(name) in (Hint.KEY, Hint.NUMBERED)
        and field.kind in (Kind.NUMBER, Kind.TEXT)
        and not field.doubt
    ]
    keys = [name for name in keys if _PEOPLE.search(words_of(name))] or (keys if dated else [])
    looked = windows([piece for part in table.partitions for piece in part.pieces], keys)
    for name in keys:
        columns = (cells[name] for _, cells in looked if name in cells.column_names)
        texts = [
            as_text(chunk)
            for own in columns
            for chunk in own.chunks
            if chunk.null_count < len(chunk)
        ]
        values = pa.concat_arrays([strings([]), *texts]).drop_null()
        values = values.filter(pc.invert(pc.is_in(values, strings(["", *GAP_WORDS]))))
        distinct = len(values.unique())
        repeats = len(values) - distinct
        # A sample of a tenth of the rows holds both of two rows once in a hundred times.
        for_a_row = repeats * table.rows / max(len(values), 1) ** 2
        if distinct > FEW_LEVELS and repeats >= _FEWEST_REPEATS and for_a_row >= _REPEATS_FOR_A_ROW:
            return [
                f"column {name!r} repeats, so the rows may be events. Each was taken by itself: "
                f"for one row for each {name!r}, pass --per {shlex.quote(name)}."
            ]
    return []
