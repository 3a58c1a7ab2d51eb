"""The columns of a log, each with what is to be made of it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import pyarrow as pa

from mixscale.columns import keys
from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.kinds import QUANTITIES, Kind
from mixscale.columns.reading import Reading
from mixscale.columns.schema import Field

# A column with more levels gets a count of them, and no shares. The user may ask for more.
FEW_LEVELS, MOST_LEVELS = 12, 100
_CALENDAR = (
    r"((order|event|sale|fiscal|iso) )?(year|quarter|month|week|day|hour|minute|weekday|yr|qtr)"
    r"( (no|num|number|name|of (the )?(year|month|week|day)))?|year ?month"
)


class Use(Enum):
    """What a column gives if it changes within a key."""

    SUMS = auto()
    SHARES = auto()
    COUNT = auto()
    NOTHING = auto()


@dataclass(frozen=True)
class Source:
    """A column of the log."""

    field: Field
    use: Use
    # Whether it is read by the names of its levels, and not as a quantity.
    by_name: bool
    # Whether it may have one value for each key, so that the cell itself is carried along.
    constant: bool = True
    levels: tuple[str, ...] = ()
    most_levels: int = FEW_LEVELS
    # Why nothing is made of it, if that is so.
    reason: str = "it changes within a key"

    @classmethod
    def of(cls, field: Field, as_levels: bool, as_numbers: bool) -> "Source":
        """What a column's type and name suggest, unless the user said how to read it."""
        if as_levels:
            return cls(field, Use.SHARES, True, most_levels=MOST_LEVELS)
        by_name = not as_numbers and bool(
            field.codes or field.order or field.kind not in QUANTITIES
        )
        if field.kind in (Kind.DATE, Kind.TIMESTAMP, Kind.TIME):
            return cls(field, Use.NOTHING, by_name, reason="a second date or time of the events")
        if not as_numbers and re.fullmatch(_CALENDAR, words_of(field.name)):
            return cls(field, Use.NOTHING, by_name, reason="a part of the events' date")
        if field.useless == keys.FREE_TEXT:
            return cls(field, Use.NOTHING, by_name, reason=keys.FREE_TEXT)
        if not by_name:
            return cls(field, Use.SUMS, False)
        many = field.useless or field.kind == Kind.BINARY
        return cls(field, Use.COUNT if many else Use.SHARES, True)

    @classmethod
    def behind(cls, field: Field, columns: Sequence[Derived], reading: Reading) -> "Source":
        """The source of these columns of a stored recipe."""
        uses = {
            Aggregate.VALUE: Use.NOTHING,
            Aggregate.SHARE: Use.SHARES,
            Aggregate.DISTINCT: Use.COUNT,
        }
        use = uses.get(columns[0].aggregate, Use.SUMS)
        levels = tuple(column.level for column in columns if column.level is not None)
        return cls(field, use, reading.levels, use == Use.NOTHING, levels)

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def reading(self) -> Reading:
        """What a model must remember of how it was read."""
        return replace(
            self.field.reading or Reading(self.field.kind, gap_words=()), levels=self.by_name
        )

    def columns(self) -> Iterator[Derived]:
        """All that may be derived from it. Only the whole log tells whether it is constant."""
        name = self.name
        if self.constant:
            yield Derived(name, Aggregate.VALUE, name)
        if self.use == Use.SUMS:
            yield Derived(f"total_{name}", Aggregate.TOTAL, name)
            yield Derived(f"mean_{name}", Aggregate.MEAN, name)
        elif self.use == Use.COUNT:
            yield Derived(f"distinct_{name}", Aggregate.DISTINCT, name)
        for level in self.levels:
            yield Derived(f"share_{name}_{level}", Aggregate.SHARE, name, level)


def as_written(field: Field) -> Field:
    """A column as the user has it, under a name by which a batch can hold it beside its values."""
    if field.copy is None:
        field = replace(field, copy=pa.string() if field.kind == Kind.TEXT else field.type)
        return replace(field.copied, reading=None if field.kind == Kind.TEXT else field.reading)
    return field.copied


def words_of(name: str) -> str:
    """A column's name in lower case, with one space between its words."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
