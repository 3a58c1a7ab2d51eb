"""The columns that take part, with all that is needed to encode them and to decode a centre."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from mixscale.columns.cells import NumberReader
from mixscale.columns.schema import Kind

_EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class NumericColumn:
    """A column of numbers, times or ranks. A block holds (value - origin) / scale."""

    reader: NumberReader
    origin: float
    scale: float
    kind: Kind = Kind.NUMBER
    # Whether timestamps are instants, which are shown in UTC, and not wall-clock times.
    zoned: bool = False

    @property
    def name(self) -> str:
        return self.reader.name

    def shown(self, standardised: float, size: float) -> float | int | str:
        """A centre as the user would write it. `size` is how large its rows' values are in a block."""
        value = float(self.origin + self.scale * standardised)
        # Digits beyond float32's are noise: without them a median of 37 is 37, not 36.9999998.
        noise = self.scale * max(abs(standardised), size) * 2e-7
        return self.spelled(
            round(value, -int(np.floor(np.log10(noise))) - 1) + 0.0 if noise else value
        )

    def spelled(self, value: float) -> float | int | str:
        """A value that the reader gave, in the column's own type."""
        if (order := self.reader.order) is not None:
            return order[min(max(round(value), 0), len(order) - 1)]
        if self.reader.anchor:
            return self.reader.anchor + round(value)
        if self.kind == Kind.DATE:
            return str(np.datetime64(round(value / 86_400), "D"))
        if self.kind not in (Kind.TIMESTAMP, Kind.TIME, Kind.DURATION):
            return value
        try:
            span = dt.timedelta(seconds=round(value, 0 if self.scale >= 60 else 6))
            if self.kind == Kind.DURATION:
                return f"-{-span}" if value < 0 else str(span)
            if self.kind == Kind.TIME:
                return (_EPOCH + span).time().isoformat()
            return (_EPOCH + span).isoformat() + "Z" * self.zoned
        except OverflowError:
            return f"{value:g} s"


@dataclass(frozen=True)
class Bins:
    """A numeric column cut into levels. A bin includes its upper edge."""

    source: NumericColumn
    edges: tuple[float, ...]


@dataclass(frozen=True)
class CategoricalColumn:
    """A column of levels. A block holds their slots."""

    name: str
    levels: tuple[str, ...]
    bins: Bins | None = None
