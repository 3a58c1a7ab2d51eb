"""Values as level names, and the rule for when two names are one level."""

import hashlib
import re
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, wraps
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

Result = TypeVar("Result")

_REMEMBERED, _SHORT_BYTES = 4096, 2048


def strings(values: Sequence[str]) -> pa.Array:
    """An Arrow array of the strings. `pa.array` would import pandas, which takes longer than a fit."""
    encoded = [value.encode("utf-8", "replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def as_text(values: pa.Array) -> pa.Array:
    """Each value's name, the same whichever type holds it: 3, 3.0 and '3' are all '3'."""
    if types.is_string(values.type):
        return values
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


def shortened(names: pa.Array, longest: int) -> pa.Array:
    """The names, with the end of any longer one replaced by a digest, so that it stays apart from others."""
    if (pc.max(pc.binary_length(names)).as_py() or 0) <= longest:
        return names
    short = []
    for name in names.to_pylist():
        name = name.strip() if name and len(name) > longest else name or ""
        if len(name) > longest:
            # In the form in which SQL can work the digest out too.
            whole = pc.utf8_normalize(strings([name]), "NFC")
            digest = hashlib.md5(pc.utf8_lower(whole)[0].as_py().encode(), usedforsecurity=False)
            ending = f"\u2026 #{digest.hexdigest()}"
            name = whole[0].as_py()[: longest - len(ending)] + ending
        short.append(name)
    return strings(short)


def digest_in(name: str) -> str | None:
    """The digest at the end of a name that was shortened."""
    match = re.search(r"\u2026 #([0-9a-f]{32})$", name)
    return match[1] if match else None


class _Names:
    """A list of names that equals any other with the same bytes."""

    def __init__(self, names: pa.Array) -> None:
        self.names = names
        self._key = (
            len(names),
            names.offset,
            *(part.to_pybytes() if part else b"" for part in names.buffers()),
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Names) and self._key == other._key


def remembering_short_lists(function: Callable[..., Result]) -> Callable[..., Result]:
    """Remember the answers of a pure function whose first argument is a list of names.

    Batch after batch brings the same few levels, and Arrow takes longer to start on them than to finish.
    """
    remembered = lru_cache(_REMEMBERED)(lambda key, *rest: function(key.names, *rest))

    @wraps(function)
    def call(names: pa.Array, *rest: Hashable) -> Result:
        short = names.type == pa.string() and names.get_total_buffer_size() <= _SHORT_BYTES
        return remembered(_Names(names), *rest) if short else function(names, *rest)

    return call


@remembering_short_lists
def level_keys(names: pa.Array, exact: bool) -> pa.Array:
    """What levels are matched by: their names, without letter case, surrounding space or Unicode form."""
    return (
        names if exact else pc.utf8_normalize(pc.utf8_lower(pc.utf8_trim_whitespace(names)), "NFD")
    )
