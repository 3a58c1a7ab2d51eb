"""The one value that says how a column's cells become numbers, dates or levels."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from mixscale.columns import dates, numerals
from mixscale.columns.cells import from_numpy, matching, only, to_numpy
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import as_text, remembering_short_lists, shortened, strings
from mixscale.columns.notations import DIGITS, Notation, Written

GAP_WORDS = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "?", "\\N")
BOOLEAN = r"(?i)^(true|false)$"


@dataclass(frozen=True)
class Reading:
    """How a column is read. What it makes of a cell depends on that cell alone.

    A fit infers one for each column and stores it in the model, and `predict` applies it. It
    is mostly about text: a cell that its file already holds as a number or a date needs no parsing.
    """

    # What the cells stand for, and whether they are used by their names, as levels.
    kind: Kind = Kind.TEXT
    levels: bool = False
    gap_words: tuple[str, ...] = GAP_WORDS
    # None where the fit saw nothing that tells. The other mark, or a space, groups thousands.
    decimal: str | None = None
    # The currency or percent sign of the numbers.
    unit: str | None = None
    date_order: str | None = None
    zoned: bool = False
    # Whether some cells held other text, which was read as gaps.
    strays: bool = False
    # Whether levels lose their surrounding space, as those of a text file do.
    trimmed: bool = False
    # Whether a level such as 7.0 keeps that spelling, as it could in a model of format 1.
    literal: bool = False
    # The levels of an ordinal column, lowest first.
    order: tuple[str, ...] | None = None
    # How quantities are written, where that is more than a numeral or a date; and their unit, such as kg.
    notation: Notation | None = None
    measure: str | None = None
    # Those of the gap words that the fit found in this column, such as 99. No --na takes them away.
    no_answers: tuple[str, ...] = ()
    # The level of a tick box's blanks.
    blank: str | None = None
    # The most characters in a level's name. Models before format 3 had no limit.
    longest: int | None = None

    # What the fit saw, for those who write SQL against the input: whether its cells were text;
    # whether CAST reads them all; whether some had surrounding space; its gap words and dates.
    from_text: bool = False
    plain: bool = False
    padded: bool = False
    gaps_seen: tuple[str, ...] = ()
    date_formats: tuple[str, ...] = ()

    def values(self, text: pa.Array, whole: bool = False) -> pa.Array:
        """Text, or a dictionary of it, as numbers, dates or booleans. Any other cell is null."""
        if types.is_dictionary(text.type):
            return self.values(text.dictionary, whole).take(text.indices)
        cells = cleaned(text, self.gap_words)
        cells = self.written.plain(cells) if self.written else cells
        if self.kind == Kind.DURATION:
            seconds = numerals.parse(cells, ".", whole=False)
            with np.errstate(over="ignore"):
                micros = np.rint(1e6 * to_numpy(seconds, np.nan))
            real = np.abs(micros) < 2**63
            return from_numpy(np.where(real, micros, 0).astype(np.int64), real).cast(
                pa.duration("us")
            )
        if self.kind == Kind.BOOLEAN:
            return pc.utf8_lower(only(cells, matching(cells, BOOLEAN))).cast(pa.bool_())
        if self.kind == Kind.NUMBER:
            return numerals.parse(cells, self.decimal or ".", whole)
        return self._times(cells)

    def level_names(self, text: pa.DictionaryArray) -> pa.DictionaryArray:
        """Text as the names of levels, and null for gaps."""
        names, kept = _renamed(text.dictionary, self)
        codes = text.indices if kept is None else kept.take(text.indices)
        return pa.DictionaryArray.from_arrays(codes, names, safe=False)

    def with_blanks(self, levels: pa.DictionaryArray) -> pa.DictionaryArray:
        """A tick box's levels, with `blank` in place of each gap."""
        names = pa.concat_arrays([levels.dictionary, strings([self.blank or ""])])
        last = len(names) - 1
        places = np.where(_valid(cleaned(names, self.gap_words)), np.arange(len(names)), last)
        codes = places.astype(np.int32)[to_numpy(levels.indices, last)]
        return pa.DictionaryArray.from_arrays(from_numpy(codes), names, safe=False)

    @property
    def written(self) -> Written | None:
        return Written(self.notation, self.measure) if self.notation else None

    @cached_property
    def placeholders(self) -> list[float]:
        """The gap words that are numbers, such as -999. They are gaps in a column of any numeric type."""
        return [float(word) for word in self.gap_words if re.match(numerals.BARE, word)]

    @property
    def padded_whole_number(self) -> str:
        """The pattern of a level such as 7.0. Where the comma is the decimal mark, 7.000 is none."""
        zeros = "(0|00|0{4,})" if self.decimal == "," else "0+"
        return rf"^-?(0|[1-9]\d*)\.{zeros}$"

    def without_placeholders(
        self, numbers: pa.Array | pa.ChunkedArray
    ) -> pa.Array | pa.ChunkedArray:
        """The numbers, with null for those that stand for a gap."""
        if not self.placeholders:
            return numbers
        gaps = pc.is_in(
            numbers.cast(pa.float64(), safe=False), from_numpy(np.array(self.placeholders))
        )
        return pc.if_else(gaps, pa.nulls(1, numbers.type)[0], numbers)

    def spelled(self, values: pa.Array) -> pa.Array:
        """Numbers or dates as text that this reading gives back."""
        if self.notation in DIGITS:
            digits = pc.replace_substring(as_text(values), "-", "")
            return pc.utf8_slice_codeunits(
                digits, 0, 8 if self.notation == Notation.DAY_DIGITS else 6
            )
        if self.kind == Kind.DURATION:
            seconds = np.rint(to_numpy(values) / 1e6).astype(int).tolist()
            return strings([f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds])
        if self.kind in (Kind.TIME, Kind.TIMESTAMP) and types.is_integer(values.type):
            return as_text(values.cast(self._time_type))
        if self.kind == Kind.NUMBER and self.unit == "%":
            percent = from_numpy(np.round(100 * to_numpy(values, 0, np.float64), 10))
            text = pc.replace_substring_regex(as_text(percent), r"(.)$", r"\1%")
        else:
            text = as_text(values)
        if self.measure:
            text = pc.replace_substring_regex(text, r"(.)$", rf"\1 {self.measure}")
        return pc.replace_substring(text, ".", ",") if self.decimal == "," else text

    def _named(self, cells: pa.Array) -> pa.Array | None:
        """The names that differ from their cells' spelling, and null elsewhere."""
        if self.kind == Kind.TEXT:
            # 7 and 7.0 are one level. Any other spelling may matter: 1.1 is not version 1.10.
            if self.literal or not pc.any(pc.match_substring(cells, ".0")).as_py():
                return None
            whole = only(cells, matching(cells, self.padded_whole_number))
            return pc.replace_substring_regex(whole, r"\.0+$", "")
        named = as_text(self.values(cells))
        if self.kind == Kind.NUMBER:
            if self.decimal is None:
                # A cell such as 7,5 shows its own mark.
                named = pc.coalesce(named, as_text(numerals.parse(cells, ",", whole=False)))
            # Digits are never rounded, however many there are.
            digits = only(cells, matching(cells, r"^-?\d+$"))
            return pc.coalesce(pc.replace_substring_regex(digits, r"^(-?)0+(\d)", r"\1\2"), named)
        return named

    @property
    def _time_type(self) -> pa.DataType:
        zone = "UTC" if self.zoned else None
        return pa.time64("us") if self.kind == Kind.TIME else pa.timestamp("us", zone)

    def _times(self, cells: pa.Array) -> pa.Array:
        target = self._time_type
        if self.kind == Kind.TIME:
            formats = (dates.TIME_OF_DAY,)
        else:
            formats = dates.formats_in(self.date_order)  # type: ignore[assignment]
            if (values := dates.iso_values(cells)) is not None:
                return values.cast(pa.date32() if self.kind == Kind.DATE else target, safe=False)
        found = dates.parse(cells, formats)
        values = from_numpy(found.micros, found.formats >= 0).cast(target)
        return values.cast(pa.date32(), safe=False) if self.kind == Kind.DATE else values


@remembering_short_lists
def _renamed(text: pa.Array, reading: Reading) -> tuple[pa.Array, pa.Array | None]:
    """The names of a dictionary's levels; and if some are gaps, each one's place, with null for those."""
    cells = cleaned(text, reading.gap_words)
    names = pc.utf8_trim_whitespace(text) if reading.trimmed else text
    if (named := reading._named(cells)) is not None:
        names = pc.coalesce(named, names)
    names = shortened(names, reading.longest) if reading.longest else names
    places = from_numpy(np.arange(len(cells), dtype=np.int32))
    return names, only(places, _valid(cells)) if cells.null_count else None


def cleaned(text: pa.Array, gap_words: tuple[str, ...]) -> pa.Array:
    """The cells without surrounding space, and null where they say that there is no value."""
    cells = pc.utf8_trim_whitespace(text)
    gaps = pc.is_in(cells, value_set=_gap_texts(gap_words))
    return pc.if_else(gaps, pa.nulls(1, pa.string())[0], cells) if gaps.true_count else cells


@lru_cache
def _gap_texts(gap_words: tuple[str, ...]) -> pa.Array:
    return strings(["", *gap_words])


def _valid(values: pa.Array) -> np.ndarray:
    return to_numpy(values.is_valid().cast(pa.int8())) > 0
