"""Finding a model's columns in a new table."""

from collections.abc import Iterable
from dataclasses import replace

from mixscale.blocks.columns import NumericColumn
from mixscale.blocks.encoding import Encoding
from mixscale.columns.reading import Reading
from mixscale.columns.remembered import Remembered
from mixscale.columns.schema import Field, Kind, is_zoned
from mixscale.errors import InputError, listing, suggestion
from mixscale.model.state import ModelState
from mixscale.profile.roles import check_plain
from mixscale.table.table import Table

_PLAIN_NUMBERS = {Kind.NUMBER, Kind.BOOLEAN, Kind.TEXT}
_INSTANTS = {Kind.DATE, Kind.TIMESTAMP}


def remembered(model: ModelState, scoring: bool = False) -> Remembered:
    """How a new table must be read for this model. One that is only scored needs no other column read."""
    known = model.remembered or Remembered(levels=frozenset(level_columns(model.encoding)))
    return replace(known, scoring=scoring)


def remembering(model: ModelState, table: Table) -> ModelState:
    """The model, with what it must remember of how its table was read."""
    readings = readings_of(model.encoding, table.fields.values())
    return replace(model, remembered=Remembered(readings, table.layout))


def readings_of(encoding: Encoding, fields: Iterable[Field]) -> dict[str, Reading]:
    """The reading of each column that the encoding takes in, with the use that it makes of it."""
    levels, inputs = level_columns(encoding), set(encoding.inputs)
    orders = {column.name: column.reader.order for column in _quantities(encoding)}
    return {
        field.name: replace(
            field.reading or Reading(field.kind, gap_words=()),
            levels=field.name in levels or (field.name not in orders and field.kind == Kind.TEXT),
            order=orders.get(field.name),
        )
        for field in fields
        if field.name in inputs
    }


def zone_warnings(model: ModelState, table: Table) -> list[str]:
    """For a model of format 1, which scores as it did: where times with and without a zone meet."""
    return [
        f"column {column.name!r} has times {'without' if column.zoned else 'with'} a time zone, unlike "
        "those that the model was fitted on. Times without one are taken as UTC."
        for column in _quantities(model.encoding)
        if (field := table.fields.get(column.name))
        and {column.kind, field.kind} <= _INSTANTS
        and column.zoned != is_zoned(field.type)
    ]


def _quantities(encoding: Encoding) -> list[NumericColumn]:
    return [
        *encoding.numeric,
        *(column.bins.source for column in encoding.categorical if column.bins),
    ]


def level_columns(encoding: Encoding) -> set[str]:
    """The columns that the model reads by their levels' names."""
    ordinal = {column.name for column in _quantities(encoding) if column.reader.order is not None}
    return ordinal | {column.name for column in encoding.categorical if not column.bins}


def model_fields(encoding: Encoding, table: Table) -> tuple[Field, ...]:
    """The table's columns that the model reads, once they are known to suit it."""
    if absent := [name for name in encoding.inputs if name not in table.fields]:
        hint = suggestion(absent[0], set(table.fields) - set(encoding.inputs))
        raise InputError(
            f"{table.name} lacks {listing(absent)}, which the model needs. "
            + (hint if hint.endswith("?") else "Add the column, even if it is all gaps.")
        )
    fields = tuple(table.fields[name] for name in encoding.inputs)
    for field in fields:
        check_plain(field, table)
    levels = level_columns(encoding)
    for field in fields:
        if field.doubt and field.name not in levels:
            raise InputError(f"column {field.name!r} {field.doubt}")
    for column in _quantities(encoding):
        now = table.fields[column.name].kind
        kinds = {column.kind, now}
        alike = now in (column.kind, Kind.EMPTY) or kinds <= _PLAIN_NUMBERS or kinds <= _INSTANTS
        if column.reader.order is None and not alike:
            raise InputError(
                f"column {column.name!r} in {table.name} has the kind {now}, but the model was "
                f"fitted on {column.kind}. Convert the column."
            )
    return fields
