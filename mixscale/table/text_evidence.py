"""Gathering the evidence on each column of text, from files of any kind.

A text file's cells were all examined as it was staged. In Parquet and in frames, a bounded look
comes first, and only a column that may be numbers or dates is then read in full.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mixscale import cancellation
from mixscale.columns.cells import column_of, has_column
from mixscale.columns.conform import converted
from mixscale.columns.copy_type import spellings
from mixscale.columns.evidence import FEW_CODES, WORDS, Evidence, examine, share_of_values
from mixscale.columns.kinds import CODED_TEXT, Kind, kind_of
from mixscale.columns.level_names import strings
from mixscale.columns.notations import Written
from mixscale.columns.reading import cleaned
from mixscale.columns.requests import ColumnRequest
from mixscale.readers.batches import Piece, rows_within_bytes
from mixscale.table.preview import Window

# A look with this share of numbers or dates may come from a column that is nearly all such.
_WORTH_READING = 0.2
_BATCH_ROWS = 2**16


def text_of(batch: pa.Table, name: str) -> pa.Array | None:
    """A batch's column as strings or a dictionary of them, if it is stored as text."""
    if not has_column(batch, name) or kind_of(batch.schema.field(name).type) != Kind.TEXT:
        return None
    cells = column_of(batch, name)
    return cells if pa.types.is_string(cells.type) else converted(cells, CODED_TEXT)


def joined_text(texts: Sequence[pa.Array]) -> pa.Array:
    """Text from several windows as one array: a dictionary where its levels are few, and else strings."""
    if texts and all(text.type == CODED_TEXT and len(text.dictionary) <= WORDS for text in texts):
        return pa.concat_arrays(texts)
    return pa.concat_arrays([strings([]), *(text.cast(pa.string()) for text in texts)])


def glimpse(looked: Sequence[Window], name: str, request: ColumnRequest) -> tuple[Evidence, bool]:
    """The evidence of a look at a column, and whether that leaves no doubt that it is words."""
    texts = [text for _, batch in looked if (text := text_of(batch, name)) is not None]
    # Parquet's dictionary also has the values of rows beyond the window.
    listed = [text.dictionary.slice(0, 2000) for text in texts if pa.types.is_dictionary(text.type)]
    found = examine(joined_text(texts), request.gap_words)[0]
    unseen = any(len(names) > len(found.words) for names in listed)
    share = (
        share_of_values(pa.concat_arrays(listed), request.gap_words) if listed and unseen else 0.0
    )
    values = max(found.numbers, found.times, found.forms["boolean"]) + found.forms["placeholder"]
    # One word alone may be only the start of a sorted column.
    return found, len(found.words) > 1 and values < _WORTH_READING * found.cells and share <= 0.5


def examined(
    pieces: Sequence[Piece], requests: dict[str, ColumnRequest], each: Callable[..., Iterable[Any]]
) -> dict[str, Evidence]:
    """The evidence of every cell that these pieces store as text in the columns."""
    found: dict[str, Evidence] = defaultdict(Evidence)
    if not requests:
        return found
    parts = (each if len(pieces) > 1 else map)(partial(_examine, requests), pieces)
    file, row = None, 0
    for piece, part in zip(pieces, parts, strict=True):
        row = row if piece.name == file else 0
        for name, evidence in part.items():
            found[name].add(evidence, piece.name, row)
        file, row = piece.name, row + piece.rows
    return found


def _examine(requests: dict[str, ColumnRequest], piece: Piece) -> dict[str, Evidence]:
    found: dict[str, Evidence] = defaultdict(Evidence)
    row = 0
    for batch in piece.read(list(requests), rows_within_bytes(_BATCH_ROWS, piece.row_bytes)):
        cancellation.check()
        for name, request in requests.items():
            if request.written and has_column(batch, name):
                evidence = examine(_rewritten(batch, name, request.written), request.gap_words)[0]
                found[name].add(evidence, piece.name, row)
            elif (text := text_of(batch, name)) is not None:
                evidence = examine(text, request.gap_words)[0]
                if evidence.numbers and len(found[name].first_cells) <= FEW_CODES:
                    evidence.first_cells = _first_cells(text, request)
                if request.copied:
                    evidence.forms.update(spellings(text, request.gap_words))
                found[name].add(evidence, piece.name, row)
        row += batch.num_rows
    return found


def _rewritten(batch: pa.Table, name: str, written: Written) -> pa.Array:
    """A column of any type as text without its notation."""
    coded = converted(column_of(batch, name), CODED_TEXT)
    plain = written.plain(pc.utf8_trim_whitespace(coded.dictionary))
    return pa.DictionaryArray.from_arrays(coded.indices, plain, safe=False)


def _first_cells(text: pa.Array, request: ColumnRequest) -> set[str]:
    cells = cleaned(text.unique().cast(pa.string()), request.gap_words).drop_null().unique()
    return set(cells.slice(0, FEW_CODES + 1).to_pylist())
