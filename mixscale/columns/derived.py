"""What a column of a rolled-up log stands for."""

from dataclasses import dataclass
from enum import StrEnum


class Aggregate(StrEnum):
    """What is worked out from a key's events."""

    EVENTS = "events"
    ACTIVE_DAYS = "active_days"
    DAYS_SINCE_FIRST = "days_since_first"
    DAYS_SINCE_LAST = "days_since_last"
    TOTAL = "total"
    MEAN = "mean"
    SHARE = "share"
    DISTINCT = "distinct"
    # The cell of a column that never changes within a key.
    VALUE = "value"


OF_DAYS = Aggregate.ACTIVE_DAYS, Aggregate.DAYS_SINCE_FIRST, Aggregate.DAYS_SINCE_LAST


@dataclass(frozen=True)
class Derived:
    """A column with one value for each key of a log."""

    name: str
    aggregate: Aggregate
    # The log's column that it is made from. The count of events has none.
    source: str | None = None
    # The level whose share it is.
    level: str | None = None
    # How much it counts in a fit. --weight multiplies this.
    weight: float = 1.0

    @property
    def is_main(self) -> bool:
        """Whether it stands for recency, frequency or money, which keep their whole weight."""
        return self.weight == 1 and self.aggregate not in (Aggregate.SHARE, Aggregate.VALUE)
