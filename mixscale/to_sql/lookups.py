"""Finding a cell's level in SQL as `predict` finds it, once for all clusters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mixscale.columns import dates
from mixscale.columns.level_names import digest_in, level_keys, strings
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Kind
from mixscale.errors import InputError
from mixscale.to_sql import case_fold, cells
from mixscale.to_sql.steps import Steps

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")
_FRACTION_OF_A_SECOND = re.compile(r"\d\d:\d\d:\d\d\.\d+")
_NUMBER = re.compile(r"-?(inf|\d+(\.\d+)?(e[-+]?\d+)?)", re.ASCII)


class _Valued(NamedTuple):
    """SQL for a cell as a double, and the place of each level that stands for one."""

    value: str
    places: dict[float, int]


@dataclass(frozen=True)
class LevelFinder:
    """Writes the look-ups of one model. `exact` and `by_value` are its encoding's."""

    steps: Steps
    exact: bool
    by_value: bool

    def found(
        self,
        name: str,
        reading: Reading,
        levels: Sequence[str],
        numbers: Sequence[int],
        unseen: int | None,
        gap: int | None,
    ) -> str:
        """The number that goes with the cell's level, or else `unseen` or `gap`."""
        if reading.kind in (Kind.DURATION, Kind.BINARY):
            raise InputError(
                f"column {name!r} has levels of the kind {reading.kind}, which each database spells "
                "in its own way. Fit on text or on a number."
            )
        if reading.longest and any(map(digest_in, levels)):
            raise InputError(
                f"column {name!r} has a level of more than {reading.longest} characters, of which the model "
                f"keeps too little for SQL. Shorten that cell or --ignore {name}, and fit again."
            )
        if reading.blank in levels:
            gap = numbers[levels.index(reading.blank)]
        dialect, cell = self.steps.dialect, self.steps.dialect.column(name)
        text = cells.trimmed_text(name, self.steps)
        spelling, instants = self._spelling(cell, text, reading), _are_instants(reading, levels)
        if instants:
            value, places = self._instants(name, reading, levels)
        else:
            value, places = self._numbers(cell, text, reading, levels)
        if places and not instants:
            spelling = cells.without_zeros(name, text, spelling, reading, dialect)
        wanted: dict[str, int] = {}
        for key, own in zip(
            level_keys(strings(levels), self.exact).to_pylist(), numbers, strict=True
        ):
            wanted.setdefault(key, own)
        # Where names alone decide, a level that costs what an unseen one does need not be named.
        number = self._by_name(spelling, {k: n for k, n in wanted.items() if places or n != unseen})
        if places:
            value = self.steps.let(value)
            table = dialect.array(np.array([numbers[place] for place in places.values()]), "INT")
            known = dialect.array(np.array(list(places)), dialect.DOUBLE)
            by_value = dialect.element(table, dialect.position(known, value))
            # A name is quicker to find, but misleads for a time, or where 1.234 is over a thousand.
            number = (
                f"CASE WHEN {value} IS NULL THEN {number} ELSE {by_value} END"
                if instants or reading.decimal == ","
                else f"COALESCE({number}, {by_value})"
            )
        number = number if unseen is None else f"COALESCE({number}, {unseen})"
        blank = cells.is_missing(name, text, reading, self.steps)
        return f"CASE WHEN {blank} THEN {'NULL' if gap is None else gap} ELSE {number} END"

    def _by_name(self, text: str, numbers: dict[str, int]) -> str:
        dialect, spelled = self.steps.dialect, dict[str, int]()
        for key, number in numbers.items():
            forms = [key] if self.exact else case_fold.forms(key, dialect)
            if _FRACTION_OF_A_SECOND.fullmatch(key):
                forms.append(key.rstrip("0"))
            spelled.update({form: spelled.get(form, number) for form in forms})
        if not spelled:
            return "CAST(NULL AS INT)"
        key = text if self.exact else case_fold.folded(text, list(numbers), self.steps)
        return dialect.looked_up(self.steps.let(key), spelled)

    def _spelling(self, cell: str, text: str, reading: Reading) -> str:
        """The cell's name, before any folding."""
        if not self.exact:
            return text
        name = text if reading.trimmed else self.steps.dialect.text(cell)
        if reading.kind == Kind.BOOLEAN:
            return (
                f"CASE WHEN LOWER({text}) IN ('true', 'false') THEN LOWER({text}) ELSE {name} END"
            )
        return name

    def _numbers(self, cell: str, text: str, reading: Reading, levels: Sequence[str]) -> _Valued:
        """Databases spell 0.00001 and 1e+21 in many ways, so numbers are also found by value."""
        spelled = strings(levels).dictionary_encode()
        names = Reading(Kind.NUMBER, levels=True, gap_words=()).level_names(spelled).to_pylist()
        places: dict[float, int] = {}
        # A level that is spelled as its number comes before one that only stands for it.
        for own in (True, False) if self.by_value else (True,):
            for place, (level, name) in enumerate(zip(levels, names, strict=True)):
                if (level == name) == own and _NUMBER.fullmatch(name or ""):
                    places.setdefault(float(name) + 0.0, place)
        dialect = self.steps.dialect
        # A long run of digits has more of them than a double does, so it is found by name alone.
        rounded = dialect.matches(text, r"^-?[1-9]\d{15,}(\.0*)?$")
        # Through its text, so that a 32-bit 0.1 stays 0.1. Adding 0 makes -0 into 0.
        typed = f"WHEN {dialect.is_number(cell)} THEN {dialect.double(text)}"
        if reading.kind == Kind.NUMBER:
            typed += f" ELSE {cells.written_number(text, reading, dialect)}"
        return _Valued(f"CASE WHEN {rounded} THEN NULL {typed} END + 0e0", places)

    def _instants(self, name: str, reading: Reading, levels: Sequence[str]) -> _Valued:
        """A time's text depends on the connection's zone, so times are found by their microseconds."""
        micros, formats, _ = dates.parse(strings(levels), dates.FORMATS[:1])
        places = {float(micros[place]): int(place) for place in np.flatnonzero(formats >= 0)}
        value = cells.written_instant(name, reading, self.steps)[1]
        return _Valued(self.steps.dialect.double(value), places)


def _are_instants(reading: Reading, levels: Sequence[str]) -> bool:
    """A model of format 1 does not say, but its levels' names show it. The last may stand for gaps."""
    if reading.literal:
        return all(map(_TIMESTAMP.match, levels[:-1] or levels))
    return reading.kind in (Kind.DATE, Kind.TIMESTAMP)
