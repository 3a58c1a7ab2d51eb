"""Finding a model's columns in a new table."""

from mixscale.blocks.encoding import Encoding
from mixscale.errors import InputError, listing, suggestion
from mixscale.model.state import ModelState
from mixscale.profile.roles import check_plain
from mixscale.sources.reading.remembered import Remembered
from mixscale.sources.schema import Field, Kind
from mixscale.sources.table import Table

_PLAIN_NUMBERS = {Kind.NUMBER, Kind.BOOLEAN, Kind.TEXT}
_INSTANTS = {Kind.DATE, Kind.TIMESTAMP}


def remembered(model: ModelState) -> Remembered:
    """How a new table must be read for this model."""
    return Remembered(frozenset(level_columns(model.encoding)))


def remembering(model: ModelState, table: Table) -> ModelState:
    """The model, with what it must remember of how its table was read."""
    return model


def level_columns(encoding: Encoding) -> set[str]:
    """The columns that the model reads by their levels' names."""
    numeric = [
        *encoding.numeric,
        *(column.bins.source for column in encoding.categorical if column.bins),
    ]
    ordinal = {column.name for column in numeric if column.reader.order is not None}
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
    for column in [*encoding.numeric, *(c.bins.source for c in encoding.categorical if c.bins)]:
        now = table.fields[column.name].kind
        kinds = {column.kind, now}
        alike = now in (column.kind, Kind.EMPTY) or kinds <= _PLAIN_NUMBERS or kinds <= _INSTANTS
        if column.reader.order is None and not alike:
            raise InputError(
                f"column {column.name!r} in {table.name} has the kind {now}, but the model was "
                f"fitted on {column.kind}. Convert the column."
            )
    return fields
