"""The columns that are described: those of the fit, and those that are only profiled."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mixscale.columns.cells import NumberReader
from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.schema import Field, Kind

TIMES = (Kind.DATE, Kind.TIMESTAMP, Kind.TIME)
_YEARS = 1800, 2200
DAY = 86_400
# The years 1 to 9999, in seconds since 1970. Calendars spell nothing beyond them.
_CALENDAR = -62_135_596_800, 253_402_300_799
# Words in a column's name that say whether its values can be added up.
_AMOUNTS = re.compile(r"revenue|sales|spen[dt]|amount|amt|profit|cost|total|income|charges|paid")
_NO_AMOUNTS = re.compile(
    r"\b(age|years?|since|recency|tenure|rate|ratio|share|percent(age)?|pct|score|rating|index|"
    r"level|rank|avg|average|mean|median|min|max|per|discount|temp(erature)?|nps|chng|change)\b"
)


@dataclass(frozen=True)
class Subject:
    """A column as the user's table has it, whatever the method made of it."""

    field: Field
    # An outcome took no part in the fit, so it is in no trait and no rule.
    outcome: bool
    has_gaps: bool

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def derived(self) -> Derived | None:
        """What it was worked out from, if it sums up the events of a log."""
        derived = self.field.derived
        return derived if derived and derived.aggregate != Aggregate.VALUE else None

    @property
    def called(self) -> str:
        """Its name inside a sentence. A question is quoted, so that one sees where it ends."""
        return f"“{self.name}”" if "?" in self.name else self.name


@dataclass(frozen=True)
class Category(Subject):
    """A column of levels. Its codes are a level's place, then one for rare levels, then a gap."""

    levels: tuple[str, ...]
    ordered: bool
    exact: bool
    # Every way in which the table writes each level.
    spellings: tuple[tuple[str, ...], ...]
    has_rare_levels: bool
    # Whether some levels that the fit knows count as rare here, so that they are never named.
    has_hidden_levels: bool = False

    def only(self, shown: Sequence[int]) -> "Category":
        """The column with just these levels. The others count as rare."""
        if len(shown) == len(self.levels):
            return self
        return replace(
            self,
            levels=tuple(self.levels[code] for code in shown),
            spellings=tuple(self.spellings[code] for code in shown),
            # A rare level has no place on a scale.
            ordered=False,
            has_rare_levels=True,
            has_hidden_levels=True,
        )

    @property
    def gap(self) -> int:
        return len(self.levels) + 1

    def level_called(self, code: int) -> str:
        """A level inside a sentence, quoted where it could be taken for the sentence's own words."""
        level = self.levels[code]
        unclear = "?" in self.name or re.search(r", | (and|or|nor) |^not ", level)
        return f"“{level}”" if unclear else level


@dataclass(frozen=True)
class Quantity(Subject):
    """A column of numbers or times. Times are seconds since 1970."""

    reader: NumberReader
    lowest: float
    highest: float
    deviation: float
    whole: bool
    # Whether it holds nothing but its lowest and its highest value.
    two_valued: bool
    has_infinities: bool

    @property
    def kind(self) -> Kind:
        return self.field.kind

    @property
    def is_flag(self) -> bool:
        """Whether it holds only 0 and 1, so that its mean is a rate."""
        return self.two_valued and (self.lowest, self.highest, self.reader.anchor) == (0, 1, 0)

    @property
    def is_amount(self) -> bool:
        """Whether its total means something, as that of revenue does and that of age does not."""
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.name).lower()
        if self.kind in TIMES or self.is_flag or self._unit == "%" or _NO_AMOUNTS.search(words):
            return False
        if self._unit or _AMOUNTS.search(words):
            return True
        # Amounts come near to nothing, and go further than the points of a scale.
        return self.lowest <= self.highest / 10 and self.highest > 10

    def plain(self, value: float) -> float | None:
        """A value for JSON, in the user's units."""
        if math.isnan(value):
            return None
        return self.reader.anchor + round(value) if self.reader.anchor else float(value) + 0.0

    def spelled(self, value: float, more_digits: int = 0) -> str:
        """A value as people write it: two or three digits, or as many as tell the column's apart."""
        if self.kind not in (*TIMES, Kind.DURATION):
            size = max(abs(value) / 30, abs(value) >= 10)
            size = min(size or math.inf, self.deviation / 10 or math.inf)
            if not 1e-9 < size < 1e13 or abs(value) > 1e15:
                return self._number(float(f"{value:.{3 + more_digits}g}"))
            # A value that is next to nothing for its column needs no three digits of its own.
            size = max(size, min(self.deviation / 20, 0.01))
            # Money with a fraction is given to the cent.
            size = min(size, 0.01) if size < 1 and self._unit not in (None, "%") else size
            digits = -math.floor(math.log10(size))
            if more_digits or abs(value) < 1000 or self.is_year:
                digits = max(digits, 0) + more_digits
            return self._number(round(value, digits))
        steps = [DAY, 60, 1, 1e-3, 1e-6]
        coarsest = next((i for i, step in enumerate(steps) if 5 * step <= self.deviation), 4)
        step = DAY if self.kind == Kind.DATE else steps[min(coarsest + more_digits, 4)]
        if self.kind == Kind.TIMESTAMP and step == DAY:
            return self.exactly(value // DAY * DAY)
        return self.exactly(round(value / step) * step)

    def exactly(self, value: float) -> str:
        """A value with all of its digits."""
        if self.kind == Kind.DURATION:
            return _duration(value)
        if self.kind not in TIMES:
            return self._number(value)
        if not _CALENDAR[0] <= value <= _CALENDAR[1]:
            return f"{value:g} s"
        day, clock = str(np.datetime64(round(value * 1e6), "us")).split("T")
        clock = clock.rstrip("0").removesuffix(".").removesuffix(":00")
        if self.kind == Kind.TIME:
            return clock
        zone = " UTC" if getattr(self.field.type, "tz", None) else ""
        return (day if clock == "00:00" else f"{day} {clock}") + zone

    @property
    def _unit(self) -> str | None:
        if self.derived and self.derived.aggregate == Aggregate.SHARE:
            return "%"
        return self.field.reading.unit if self.field.reading else None

    @property
    def is_year(self) -> bool:
        return self.whole and _YEARS[0] <= self.lowest and self.highest <= _YEARS[1]

    def _number(self, value: float) -> str:
        if self.reader.anchor:
            return f"{self.reader.anchor + round(value):,}"
        unit = self._unit
        value = round(100 * float(value), 10) if unit == "%" else float(value)
        shown = int(value) if value.is_integer() and abs(value) < 1e15 else value
        if unit == "%":
            return f"{shown:,}%"
        if unit:
            cents = isinstance(shown, float) and round(shown, 1) == shown
            return f"{'-' * (value < 0)}{unit}{abs(shown):{',.2f' if cents else ','}}"
        if measure := self.field.reading and self.field.reading.measure:
            return f"{shown:,} {measure}"
        return str(shown) if self.is_year else f"{shown:,}"


def percent(share: float, more_digits: int = 0) -> str:
    """A share in whole percent. It says 0% or 100% only where that is exactly so."""
    if share in (0, 1) or not 0 < share < 1:
        return f"{share:.0%}"
    if not 0.001 <= share <= 0.999:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.{more_digits + (not 0.095 <= share < 0.99)}%}"


def _duration(seconds: float) -> str:
    parts, rest = [], round(abs(seconds), 6)
    for unit, size in (("d", DAY), ("h", 3600), ("min", 60)):
        count, rest = divmod(rest, size)
        parts += [f"{count:,.0f} {unit}"] if count else []
    if rest or not parts:
        parts.append(f"{rest:.6f}".rstrip("0").removesuffix(".") + " s")
    return "-" * (seconds < 0) + " ".join(parts)
