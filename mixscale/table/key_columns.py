"""Marking the columns that name things, from a bounded look, so that no stage need decode a key."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pyarrow as pa

from mixscale.columns import keys
from mixscale.columns.cells import NumberReader, column_of, has_column
from mixscale.columns.conform import converted
from mixscale.columns.kinds import CODED_TEXT, Kind
from mixscale.columns.reading import cleaned
from mixscale.columns.schema import Field
from mixscale.readers.batches import BATCH_BYTES, Piece
from mixscale.table.preview import Window, sample_of, scattered
from mixscale.table.text_evidence import joined_text

_LONG_ROWS = 2**16


def is_long(pieces: Sequence[Piece]) -> bool:
    """Whether a table is worth sparing a column. A short one's are all profiled, and judged by every cell."""
    text = sum(piece.rows * piece.row_bytes for piece in pieces)
    return sum(piece.rows for piece in pieces) > _LONG_ROWS or text > BATCH_BYTES


def with_names_marked(
    fields: Sequence[Field], looked: Sequence[Window], pieces: Sequence[Piece]
) -> dict[str, Field]:
    """Those of the fields that turn out to hold keys, codes or free text, marked as such."""
    marked, suspects = {}, {}
    long = is_long(pieces)
    numbers = sample_of(looked, [field for field in fields if field.kind == Kind.NUMBER])
    for field in fields:
        if field.kind == Kind.NUMBER and keys.hint_of(field.name):
            naming = keys.judge_numbers(field.name, NumberReader(field.name).read(numbers))
        elif field.kind == Kind.TEXT:
            sample = _text(looked, field)
            naming = keys.judge_text(field.name, sample)
            if long and not (naming and naming.aside) and (reason := keys.useless_text(sample)):
                suspects[field.name] = field, reason
        else:
            continue
        if naming:
            marked[field.name] = _as_names(field, naming)
    # The windows would see repeats that lie side by side. These rows see those that lie elsewhere.
    others = list(scattered(pieces, list(suspects))) if suspects else []
    for name, (field, reason) in suspects.items():
        if keys.useless_text(_text(others, field)) == reason:
            marked[name] = replace(field, useless=reason, doubt=None)
    return marked


def _text(looked: Iterable[Window], field: Field) -> pa.Array:
    """A column's level names in some windows, without its gaps."""
    stored = [column_of(cells, field.name) for _, cells in looked if has_column(cells, field.name)]
    names = joined_text(
        [converted(cells, CODED_TEXT) for cells in stored if cells.null_count < len(cells)]
    )
    gap_words = field.reading.gap_words if field.reading else ()
    if names.type == CODED_TEXT:
        return cleaned(names.dictionary, gap_words).take(names.indices).drop_null()
    return cleaned(names, gap_words).drop_null()


def _as_names(field: Field, naming: keys.Naming) -> Field:
    field = replace(field, codes=True, useless=naming.aside)
    if field.reading is None or not field.reading.from_text:
        return field
    if field.kind == Kind.TEXT:
        return replace(field, doubt=None, remark=None if field.doubt else field.remark)
    if not field.reading.strays:
        return field
    # Among codes, other text is a code too, and no gap.
    reading = replace(field.reading, levels=True, strays=False)
    return replace(
        field, type=pa.string(), reading=reading, remark=None, copy=field.copy or field.type
    )
