"""Values as level names, and the rule for when two names are one level."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types


def strings(values: Sequence[str]) -> pa.Array:
    """An Arrow array of the strings. `pa.array` would import pandas, which takes longer than a fit."""
    encoded = [value.encode("utf-8", "replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def as_text(values: pa.Array) -> pa.Array:
    """Each value's name, the same whichever type holds it: 3, 3.0 and '3' are all '3'."""
    if types.is_decimal(values.type):
        return pc.replace_substring_regex(values.cast(pa.string()), r"(\.\d*[1-9])0+$|\.0+$", r"\1")
    if types.is_floating(values.type):
        if types.is_float16(values.type):
            values = values.cast(pa.float32())
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        digits = values.cast(pa.int64(), safe=False).cast(pa.string())
        names = pc.if_else(whole, digits, values.cast(pa.string()))
        return pc.if_else(pc.is_nan(values), "", names)
    if types.is_timestamp(values.type) or types.is_time(values.type):
        return pc.replace_substring_regex(values.cast(pa.string()), r"\.0+(\D|$)", r"\1")
    try:
        return values.cast(pa.string())
    except pa.ArrowInvalid:
        return strings([(value or b"").hex() for value in values.to_pylist()])


def level_keys(names: pa.Array, exact: bool) -> pa.Array:
    """What levels are matched by: their names, without letter case, surrounding space or Unicode form."""
    return (
        names if exact else pc.utf8_normalize(pc.utf8_lower(pc.utf8_trim_whitespace(names)), "NFD")
    )
