"""How a log becomes one row for each key."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from mixscale.columns.derived import Derived
from mixscale.columns.reading import Reading

# A number is a Unix time if it lies in this range of seconds, from 1973 to 2096, in one of these
# units. The ranges do not overlap, so each cell tells its own unit.
UNIX_SECONDS, UNIX_TICKS = (1e8, 4e9), (1.0, 1e3, 1e6, 1e9)
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Recipe:
    """A fit chooses it and stores it in the model. `predict` and `sql` follow it."""

    key: str
    # The column that dates the events. A log without dates has none, and no `as_of` or `history`.
    time: str | None
    # The day on which the keys were described, and how many days up to that one the log covered.
    as_of: str | None
    history: int | None
    columns: tuple[Derived, ...]
    # Of the log's own columns: the key, the time and each source.
    readings: Mapping[str, Reading]


def day_number(day: str) -> int:
    """The days from 1970 to a day that is written as 2026-03-01."""
    return dt.date.fromisoformat(day).toordinal() - _EPOCH


def day_text(number: int) -> str:
    """The inverse of `day_number`."""
    return dt.date.fromordinal(number + _EPOCH).isoformat()
