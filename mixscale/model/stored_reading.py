"""The part of model.json that says how the table was read."""

from dataclasses import asdict, fields
from typing import Any

from mixscale.columns.dates import ORDERS
from mixscale.columns.kinds import Kind
from mixscale.columns.notations import Notation
from mixscale.columns.numerals import STYLES
from mixscale.columns.reading import Reading
from mixscale.columns.remembered import FileLayout, Remembered
from mixscale.model.checked import optional, require, text_of, texts_of

_FIELDS = [field.name for field in fields(Reading)]
_FLAGS = ("levels", "zoned", "strays", "trimmed", "literal", "from_text", "plain", "padded")
_LISTS = ("gap_words", "gaps_seen", "date_formats")


def remembered_document(known: Remembered) -> dict[str, Any]:
    """The readings and the layout as JSON values."""
    columns = {name: reading_document(reading) for name, reading in known.columns.items()}
    return {"columns": columns, "layout": optional(asdict, known.layout)}


def remembered_from(stored: dict[str, Any]) -> Remembered:
    """What `remembered_document` wrote."""
    columns = {name: reading_from(reading) for name, reading in stored["columns"].items()}
    return Remembered(columns, optional(_layout_from, stored["layout"]))


def reading_document(reading: Reading) -> dict[str, Any]:
    """A column's reading as JSON values."""
    return {name: getattr(reading, name) for name in _FIELDS} | {
        "kind": str(reading.kind),
        "notation": optional(str, reading.notation),
    }


def reading_from(stored: dict[str, Any]) -> Reading:
    """The reading that `reading_document` wrote."""
    require(stored["decimal"] in (None, *STYLES), "a decimal mark is unknown")
    require(stored["date_order"] in (None, *ORDERS), "an order of dates is unknown")
    require(
        all(isinstance(stored[name], bool) for name in _FLAGS), "a flag is neither true nor false"
    )
    return Reading(
        Kind(stored["kind"]),
        decimal=stored["decimal"],
        date_order=stored["date_order"],
        unit=optional(text_of, stored["unit"]),
        order=optional(texts_of, stored["order"]),
        # Format 2 has none of these.
        notation=optional(Notation, stored.get("notation")),
        measure=optional(text_of, stored.get("measure")),
        no_answers=texts_of(stored.get("no_answers", ())),
        blank=optional(text_of, stored.get("blank")),
        longest=optional(int, stored.get("longest")),
        **{name: stored[name] for name in _FLAGS},
        **{name: texts_of(stored[name]) for name in _LISTS},  # type: ignore[arg-type]
    )


def _layout_from(stored: dict[str, Any]) -> FileLayout:
    delimiter, encoding, sheet = (
        optional(text_of, stored[key]) for key in ("delimiter", "encoding", "sheet")
    )
    require(
        delimiter is None or (len(delimiter) == 1 and delimiter.isascii()),
        "its delimiter is no character",
    )
    if encoding is not None:
        # Raises LookupError for an encoding that does not exist.
        "".encode(encoding)
    extra_rows = tuple(map(texts_of, stored["extra_rows"]))
    return FileLayout(
        texts_of(stored["names"]),
        bool(stored["has_header"]),
        extra_rows,
        delimiter,
        encoding,
        sheet,
        bool(stored.get("fills_merged")),
    )
