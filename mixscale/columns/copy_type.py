"""The type in which a column of text is written out again: as values only where that loses nothing."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns import dates
from mixscale.columns.cells import matching, only, to_numpy
from mixscale.columns.evidence import Evidence
from mixscale.columns.kinds import Kind
from mixscale.columns.numerals import cast_or_none
from mixscale.columns.reading import BOOLEAN, Reading, cleaned

_DECIMAL = r"^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?$"
_EXACT = (
    (r"^(0|-?[1-9]\d*)$", pa.int64()),
    (BOOLEAN, pa.bool_()),
    (dates.ISO_DATE, pa.date32()),
    (dates.ISO_TIME, pa.timestamp("us")),
)


def spellings(text: pa.Array, gap_words: tuple[str, ...]) -> Counter[str]:
    """For `Evidence.forms`: how many of a batch's cells each type would hold without a loss."""
    if pa.types.is_dictionary(text.type):
        text = text.dictionary_decode()
    cells = cleaned(text, gap_words).drop_null()
    found: Counter[str] = Counter()
    for pattern, target in _EXACT:
        if _all_match(cells, pattern) and (
            target == pa.bool_() or cast_or_none(cells, target) is not None
        ):
            found[f"copies as {target}"] = len(cells)
    if _all_match(cells, _DECIMAL):
        written = pc.replace_substring_regex(cells, r"\.0$", "")
        same = (
            to_numpy(pc.equal(cells.cast(pa.float64()).cast(pa.string()), written).cast(pa.int8()))
            > 0
        )
        found["copies as double"] = int(same.sum())
        # Zeros at the end and exponents change the spelling, and no digit that counts.
        longer = only(cells, ~same).drop_null()
        digits = pc.replace_substring_regex(longer, r"^[-0.]+|\.|0*([eE].*)?$", "")
        found["equals a double"] = int(
            same.sum() + (to_numpy(pc.binary_length(digits)) <= 17).sum()
        )
    return found


def copy_type(found: Evidence, reading: Reading, used: bool) -> pa.DataType:
    """The type for a column's own cells.

    In a column that is `used`, a gap word is a gap, and a number is its value however it is padded.
    In one that is only copied, even those stay as they are.
    """
    forms = found.forms
    if not found.cells or (not used and (found.gap_words or forms["padded"])):
        return pa.string()
    for _, target in _EXACT:
        if forms[f"copies as {target}"] == found.cells:
            return target
    quantity = used and reading.kind == Kind.NUMBER and not reading.levels
    exact = forms["equals a double" if quantity else "copies as double"] == found.cells
    settled = reading.decimal != "," and (reading.kind == Kind.NUMBER or not forms["separated"])
    return pa.float64() if exact and settled else pa.string()


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return all(matching(part, pattern).all() for part in (cells.slice(0, 16), cells))
