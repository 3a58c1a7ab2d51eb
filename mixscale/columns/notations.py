"""Quantities that are written with more than a numeral or a date: 12 kg, 1.5M, 26:10:00, Dec-2015.

A notation is a few rewrites that turn such a cell into one that `numerals` or `dates` reads. They
are plain regular expressions, so that SQL can make the very same ones.
"""

import re
from collections import Counter
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns import numerals
from mixscale.columns.cells import from_numpy, matching, to_numpy
from mixscale.columns.dates import MONTH_NAMES
from mixscale.columns.level_names import as_text

# Any other word after a number may make it a name, as in 12A or 3rd.
UNITS = (
    *("mg", "g", "kg", "lb", "oz", "tonne", "ton", "ml", "cl", "l", "cc", "gal", "litre", "liter"),
    *("mm", "cm", "m", "km", "in", "inch", "inches", "ft", "feet", "mi", "mile", "meter", "metre"),
    *("m2", "m²", "m3", "m³", "sqm", "sqft", "sq ft", "acre", "ha", "km/h", "mph", "rpm", "mpg"),
    *(
        "ms",
        "sec",
        "second",
        "min",
        "minute",
        "h",
        "hr",
        "hour",
        "day",
        "week",
        "month",
        "yr",
        "year",
    ),
    *("kb", "mb", "gb", "tb", "kbps", "mbps", "px", "hz", "khz", "mhz", "ghz", "mah", "db", "kmpl"),
    *("kw", "mw", "kwh", "mwh", "hp", "bhp", "nm", "psi", "hpa", "mmhg", "bpm", "kcal", "°c", "°f"),
)
_CURRENCIES = [
    "AED",
    "ARS",
    "AUD",
    "BRL",
    "CAD",
    "CHF",
    "CLP",
    "CNY",
    "COP",
    "CZK",
    "DKK",
    "EGP",
    "EUR",
    "GBP",
    "HKD",
    "HUF",
    "IDR",
    "ILS",
    "INR",
    "JPY",
    "KES",
    "KRW",
    "MXN",
    "MYR",
    "NGN",
    "NOK",
    "NZD",
    "PHP",
    "PKR",
    "PLN",
    "RON",
    "RUB",
    "SAR",
    "SEK",
    "SGD",
    "THB",
    "TRY",
    "TWD",
    "UAH",
    "USD",
    "VND",
    "ZAR",
    "R$",
    "US$",
    "kr",
    "zł",
    "Kč",
]
# Its groups are days, hours, minutes and seconds.
DURATION = (
    r"^(?:(\d+) ?d(?:ays?)? ?)?(?:(\d+) ?h(?:rs?|ours?)? ?)?(?:(\d+) ?m(?:ins?|inutes?)? ?)?"
    r"(?:(\d+(?:\.\d+)?) ?s(?:ecs?|econds?)?)?$"
)
SECONDS = (86_400, 3600, 60, 1)

_SPACE = f"[{numerals.SPACE}]?"
_AMOUNT = f"[-+(\u2212{numerals.CURRENCY}]{{0,2}}[0-9.,'{numerals.SPACE}]*[0-9]"
_MEASURED = re.compile(
    rf"(?:(?P<before>\D{{2,3}}?){_SPACE})?{_AMOUNT}\)?{_SPACE}(?P<after>\D.{{0,7}})?"
)
_POWERS = {"[kK]": 3, "M|m|mn": 6, "B|bn": 9}
_YEAR = r"((?:19|20)\d\d)"
# Among dates that are digits, 0 stands for none, as a dash does in any column.
_NO_DATE = r"^0+(?:\.0+)?$", "-"


class Notation(StrEnum):
    """How a column writes its quantities."""

    UNIT = "unit"
    MAGNITUDE = "magnitude"
    DURATION = "duration"
    MONTH = "month"
    DAY_DIGITS = "day digits"
    MONTH_DIGITS = "month digits"


_REWRITES = {
    Notation.MAGNITUDE: [
        (rf"^({_AMOUNT}){_SPACE}(?:{sign})$", rf"\1e{power}") for sign, power in _POWERS.items()
    ],
    Notation.DURATION: [
        (r"^(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$", r"0\1d\2h\3m\4s"),
        (r"^P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?$", r"0\1d0\2h0\3m0\4s"),
        (r"^P(\d+)D$", r"\1d"),
        (r"^(\d+(?:\.\d+)?)$", r"\1s"),
    ],
    Notation.MONTH: [
        (rf"^([A-Za-z]{{3,9}})\.?[- ]{_YEAR}$", r"1-\1-\2"),
        (rf"^(\d\d?)/{_YEAR}$", r"\2-\1-1"),
    ],
    Notation.DAY_DIGITS: [(r"^([12]\d{3}|9999)(\d\d)(\d\d)(?:\.0+)?$", r"\1-\2-\3"), _NO_DATE],
    Notation.MONTH_DIGITS: [(rf"^{_YEAR}(\d\d)(?:\.0+)?$", r"\1-\2-01"), _NO_DATE],
}
DIGITS = (Notation.DAY_DIGITS, Notation.MONTH_DIGITS)
_MONTH = rf"(?i)({MONTH_NAMES})\.?[- ]{_YEAR}|\d\d?/{_YEAR}"
_NAMES_A_DAY = r"(.* )?(\w*date|\w*datum|day|dt|dob|birthday|born|yyyymmdd)( .*)?"
_NAMES_A_MONTH = r"(.* )?(month|period|yearmonth|yyyymm)( .*)?"


class Written(NamedTuple):
    """A notation, and for `Notation.UNIT` the unit or currency code."""

    notation: Notation
    measure: str | None = None

    @property
    def rewrites(self) -> list[tuple[str, str]]:
        """Patterns for a whole trimmed cell, each with its replacement. They apply in turn."""
        if self.notation != Notation.UNIT:
            return _REWRITES[self.notation]
        measure = self.measure or ""
        unit = "".join(
            f"[{letter.lower()}{letter.upper()}]" if measure[1:] else letter for letter in measure
        )
        after = [(rf"^(.*[0-9)]){_SPACE}{unit}s?$", r"\1")]
        before = [(rf"^(-?){unit}{_SPACE}([-(]?[0-9].*)$", r"\1\2")]
        return after + before if self.measure in _CURRENCIES else after

    def plain(self, cells: pa.Array) -> pa.Array:
        """Trimmed cells as plain numerals or dates; a duration as its seconds. Others stay as they are."""
        written = cells
        for pattern, replacement in self.rewrites:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
        if self.notation != Notation.DURATION:
            return cells
        fits = matching(cells, DURATION) & matching(cells, ".")
        cells = cells.take(from_numpy(np.arange(len(cells)), fits))
        seconds = np.zeros(len(cells))
        for group, size in enumerate(SECONDS, 1):
            part = pc.replace_substring_regex(cells, DURATION, rf"0\{group}", max_replacements=1)
            seconds += size * to_numpy(part.cast(pa.float64()))
        # Beyond this, microseconds would overflow.
        return pc.coalesce(as_text(from_numpy(seconds, fits & (seconds < 9e12))), written)


def notation_of(words: Collection[str], bare: float) -> Written | None:
    """The notation that most of a column's words have. `bare` is its share of plain numbers."""
    numbered = [word for word in words if re.search(r"\d", word)]
    if 2 * len(numbered) <= len(words):
        return None
    signs = measures(numbered)
    if _are_sizes(set(signs), numbered):
        return Written(Notation.MAGNITUDE)
    if len(signs) == 1 and is_unit(measure := next(iter(signs))):
        # Among bare numbers, a unit may be there because it is not theirs.
        return Written(Notation.UNIT, measure) if bare < 0.2 else None
    if 2 * sum(bool(re.fullmatch(_MONTH, word)) for word in numbered) > len(words):
        return Written(Notation.MONTH)
    durations = "|".join([DURATION, *(form for form, _ in _REWRITES[Notation.DURATION])])
    if bare < 0.2 and 2 * sum(bool(re.match(durations, word)) for word in numbered) > len(words):
        return Written(Notation.DURATION)
    return None


def _are_sizes(signs: set[str], words: list[str]) -> bool:
    """Alone, m is for metres, 3000K for kelvins, and 12B for a seat."""
    if not signs or not all(re.fullmatch("|".join(_POWERS), sign) for sign in signs):
        return False
    if signs == {"K"}:
        return not any(re.match(r"\d{4}", word) for word in words)
    money = any(set(word) & set(numerals.CURRENCY) for word in words)
    return money or bool(signs & {"k", "M", "mn", "bn"}) or signs == {"K", "m"}


def measures(words: Collection[str]) -> Counter[str]:
    """The known units and signs of size that stand beside numbers, without a plural's s."""
    found: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for match in filter(None, map(_MEASURED.fullmatch, sorted(words))):
        sign = match["after"] or (match["before"] if match["before"] in _CURRENCIES else "")
        sign = sign if sign.lower() in UNITS else sign.removesuffix("s")
        if is_unit(sign) or re.fullmatch("|".join(_POWERS), sign):
            # KG is kg, but M is not m.
            found[spellings.setdefault(sign.lower() if sign[1:] else sign, sign)] += 1
    return found


def is_unit(word: str) -> bool:
    """Whether a word is a unit or a currency code. A lone capital is more often part of a name."""
    return word in _CURRENCIES or (word.lower() in UNITS and word not in tuple("GHM"))


def digits_named(words: str) -> Written | None:
    """The notation that a column of numbers has, if its name's words are right and its values bear it out."""
    if re.fullmatch(_NAMES_A_DAY, words):
        return Written(Notation.DAY_DIGITS)
    return Written(Notation.MONTH_DIGITS) if re.fullmatch(_NAMES_A_MONTH, words) else None
