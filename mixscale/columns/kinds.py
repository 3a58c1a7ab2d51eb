"""What kind of values a column holds."""

from enum import StrEnum

import pyarrow as pa
from pyarrow import types

# Text always travels as a dictionary, so that work is done once for each level, not each row.
CODED_TEXT = pa.dictionary(pa.int32(), pa.string())


class Kind(StrEnum):
    """Arrow's many types, in the groups that matter here."""

    NUMBER = "number"
    DATE = "date"
    TIMESTAMP = "timestamp"
    TIME = "time"
    DURATION = "duration"
    BOOLEAN = "boolean"
    TEXT = "text"
    EMPTY = "empty"
    BINARY = "binary"
    NESTED = "nested"


QUANTITIES = (Kind.NUMBER, Kind.DATE, Kind.TIMESTAMP, Kind.TIME, Kind.DURATION)

_KIND_TESTS = {
    Kind.NUMBER: (types.is_integer, types.is_floating, types.is_decimal),
    Kind.DATE: (types.is_date,),
    Kind.TIMESTAMP: (types.is_timestamp,),
    Kind.TIME: (types.is_time,),
    Kind.DURATION: (types.is_duration,),
    Kind.BOOLEAN: (types.is_boolean,),
    Kind.TEXT: (types.is_string, types.is_large_string, types.is_string_view),
    Kind.EMPTY: (types.is_null,),
    Kind.NESTED: (types.is_nested,),
}
_KINDS_BY_ID: dict[int, Kind] = {}


def plain_type(arrow_type: pa.DataType) -> pa.DataType:
    """The type of the values themselves, whatever encoding wraps them."""
    if types.is_dictionary(arrow_type) or types.is_run_end_encoded(arrow_type):
        return plain_type(arrow_type.value_type)
    if isinstance(arrow_type, pa.BaseExtensionType):
        return plain_type(arrow_type.storage_type)
    return arrow_type


def kind_of(arrow_type: pa.DataType) -> Kind:
    """The group that a type belongs to."""
    # Many files or columns ask this of the same few types again and again.
    plain = arrow_type if arrow_type.id in _KINDS_BY_ID else plain_type(arrow_type)
    if plain.id not in _KINDS_BY_ID:
        matches = (
            kind for kind, tests in _KIND_TESTS.items() if any(test(plain) for test in tests)
        )
        _KINDS_BY_ID[plain.id] = next(matches, Kind.BINARY)
    return _KINDS_BY_ID[plain.id]
