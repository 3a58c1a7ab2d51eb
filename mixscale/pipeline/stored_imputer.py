"""What an `Imputer` learned, as it is pickled: plain values, in the terms of model.json's format.

A pickle of the objects themselves would name their classes, and so would break when one moved.
"""

from dataclasses import fields, replace
from typing import Any

from mixscale.columns.schema import Field
from mixscale.errors import InputError
from mixscale.model import storage
from mixscale.model.checked import optional
from mixscale.model.stored_reading import reading_document, reading_from
from mixscale.pipeline.stages.write_filled import TableFiller


def learned_document(filler: TableFiller) -> dict[str, Any]:
    """The filler as built-in values and Arrow types."""
    columns = [
        {part.name: getattr(field, part.name) for part in fields(field)}
        | {"reading": optional(reading_document, field.reading)}
        for field in filler.fields
    ]
    return {
        "format_version": storage.FORMAT_VERSION,
        "encoding": storage.encoding_document(filler.encoding),
        "fields": columns,
        "spellings": filler.spellings,
        "constants": filler.constants,
    }


def learned_from(stored: dict[str, Any]) -> TableFiller:
    """The filler that `learned_document` wrote, in this release or an earlier one."""
    if stored["format_version"] > storage.FORMAT_VERSION:
        raise InputError("this Imputer was pickled by a newer mixscale. Upgrade mixscale.")
    encoding = storage.encoding_from(stored["encoding"], stored["format_version"])
    columns = tuple(
        Field(**column | {"reading": optional(reading_from, column["reading"])})
        for column in stored["fields"]
    )
    encoding = replace(encoding, every_row=bool(encoding.columns))
    return TableFiller(encoding, columns, stored["spellings"], stored["constants"], None, None)
