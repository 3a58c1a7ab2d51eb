"""What the query needs of a database, with the spelling that most of them share."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from mixscale.arrays import Array

# What TYPEOF gives for a number in DuckDB, Spark and BigQuery.
_NUMERIC_TYPES = (
    r"^(u?(tiny|small|big|huge)?int(eger|64)?|float(64)?|double|(big)?numeric|decimal.*)$"
)

# Values that are worked out side by side, by their names. Later stages may use them.
Stage = dict[str, str]


class Dialect(ABC):
    """Methods take and give pieces of SQL, unless they say otherwise. Arrays count from 1."""

    title: ClassVar[str]
    TEXT: ClassVar[str]
    DOUBLE: ClassVar[str]
    SINGLE: ClassVar[str]
    INSTANT: ClassVar[str]
    DECIMAL: ClassVar[str] = "DECIMAL(38, 9)"
    # How a regular expression's replacement names a group, before the group's number.
    GROUP: ClassVar[str] = "\\"
    # The last argument of a replacement that does not stop at the first match.
    ALL: ClassVar[str] = ""
    # Whether "Age" and "age" can be two columns.
    names_have_case: ClassVar[bool] = False
    # Whether `micros` takes any kind of time, and reads one without a zone as UTC.
    counts_any_time: ClassVar[bool] = False
    # The most characters that a query may have.
    longest: ClassVar[float] = np.inf

    def name(self, name: str) -> str:
        """A column's name, quoted."""
        return '"' + name.replace('"', '""') + '"'

    def column(self, name: str) -> str:
        """The value of a table's column."""
        return self.name(name)

    def table(self, parts: list[str]) -> str:
        return ".".join(map(self.name, parts))

    @abstractmethod
    def string(self, text: str) -> str:
        """Any text as a literal."""

    def can_hold(self, text: str) -> bool:
        return True

    def text(self, value: str) -> str:
        return f"CAST({value} AS {self.TEXT})"

    def iso_text(self, value: str) -> str:
        """As `text`, but with dates in ISO's form whatever the connection's settings."""
        return self.text(value)

    def cast(self, value: str, kind: str) -> str:
        return f"CAST({value} AS {kind})"

    def double(self, value: str) -> str:
        return self.cast(value, self.DOUBLE)

    def replaced(self, text: str, pattern: str, new: str, everywhere: bool = False) -> str:
        """`new` names the pattern's groups as \\1 does. Unless `everywhere`, it must begin with ^."""
        new = self.string(new.replace("\\", self.GROUP))
        return f"REGEXP_REPLACE({text}, {self.string(pattern)}, {new}{self.ALL * everywhere})"

    def parsed_time(self, text: str, formats: Sequence[str]) -> str | None:
        """A time by the first of strptime's formats that fits, if the database has such a function."""
        return None

    def trimmed(self, text: str, characters: str) -> str:
        """`characters` is plain text."""
        return f"TRIM({text}, {self.string(characters)})"

    def without_ending(self, text: str, characters: str) -> str:
        return f"RTRIM({text}, {self.string(characters)})"

    def translated(self, text: str, old: str, new: str) -> str:
        """`old` and `new` are plain text. What has no counterpart in `new` is removed."""
        return f"TRANSLATE({text}, {self.string(old)}, {self.string(new)})"

    def composed(self, text: str) -> str | None:
        """Text in Unicode's composed form, NFC, if the query can leave that to the database."""
        return None

    @abstractmethod
    def matches(self, text: str, pattern: str) -> str:
        """Whether the regular expression, which is plain text, is found."""

    def is_among(self, text: str, words: Sequence[str]) -> str:
        return f"({text} IN ({', '.join(map(self.string, words))}))"

    def is_number(self, column: str) -> str:
        """Whether the column has a numeric type. The query is written without knowing."""
        return self.matches(f"LOWER(TYPEOF({column}))", _NUMERIC_TYPES)

    def micros(self, time: str) -> str:
        """Microseconds since 1970."""
        return f"UNIX_MICROS({time})"

    def column_micros(self, column: str, from_text: str) -> str:
        """`from_text`, unless the column's own text would hide its time zone."""
        return from_text

    @abstractmethod
    def array(self, values: Array, kind: str) -> str:
        """Numbers as a constant array whose elements have the SQL type `kind`."""

    def strings(self, texts: Sequence[str]) -> str:
        return f"[{', '.join(map(self.string, texts))}]"

    def element(self, array: str, place: str) -> str:
        return f"{array}[{place}]"

    @abstractmethod
    def position(self, array: str, value: str) -> str:
        """The first place of a value in an array, or NULL."""

    def looked_up(self, key: str, numbers: Mapping[str, int]) -> str:
        """The number that goes with a text, or NULL."""
        place = self.position(self.strings(list(numbers)), key)
        return self.element(self.array(np.array(list(numbers.values())), "INT"), place)

    @abstractmethod
    def for_each(self, variable: str, count: int, body: str) -> str:
        """An array of what `body` is as `variable` runs from 1 to `count`."""

    @abstractmethod
    def least_of(self, array: str) -> str: ...

    @abstractmethod
    def query(self, source: str, stages: list[Stage], outputs: Stage) -> str:
        """The source's columns and the outputs, written so that no stage is copied into the next."""

    def _nested(self, source: str, stages: list[Stage], outputs: Stage, but: str) -> str:
        """Each stage as a subquery. `but` is the word that takes columns out of a star."""
        for stage in stages:
            source = f"(SELECT *,\n  {listed(stage)}\nFROM {source})"
        names = ", ".join(name for stage in stages for name in stage)
        return f"SELECT * {but} ({names}),\n  {listed(outputs)}\nFROM {source}"


def listed(stage: Stage) -> str:
    return ",\n  ".join(f"{value} AS {name}" for name, value in stage.items())


def number(value: float) -> str:
    """With an exponent, which makes it a double and not a decimal."""
    text = repr(float(value))
    text = text if "e" in text else f"{text}e0"
    return f"({text})" if text.startswith("-") else text


LARGEST = number(np.finfo(float).max)


def digits(values: Array) -> str:
    """The shortest digits that give each value back in its own type, with commas between."""
    return ",".join(text.removesuffix(".0") for text in values.astype(str).tolist())


def has_controls(name: str) -> bool:
    """Whether a name has a character that would act on a terminal, or on the order of the text."""
    return any(unicodedata.category(c) in ("Cc", "Cf", "Zl", "Zp") for c in name)


def fragile(text: str) -> set[str]:
    """The characters that a terminal, an editor or a clipboard might drop or change."""
    settled = unicodedata.is_normalized("NFC", text)
    return {c for c in text if not c.isprintable() or not (settled or c.isascii())}


def escaped(text: str, quote: str = "'", also: str = "") -> str:
    """Text with backslash escapes, for use between quotes."""
    coded = fragile(text) | set(also)

    def spelled(character: str) -> str:
        if character in coded:
            code = ord(character)
            return f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}"
        return f"\\{character}" if character in (quote, "\\") else character

    return "".join(map(spelled, text))
