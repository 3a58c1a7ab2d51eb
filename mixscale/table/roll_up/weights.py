"""How much each derived column counts.

Recency, frequency and money say most about what a customer does next. Each counts as one column.
All the others together count no more, so a log with fifty columns does not drown those three.
"""

import re
from collections import Counter
from collections.abc import Sequence

from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.schema import Field
from mixscale.table.roll_up.sources import words_of

# The most that all other columns weigh together: as much as those three.
_OTHERS = 3.0
# Before they are scaled to that. A column's shares divide theirs.
_BY_AGGREGATE = {Aggregate.MEAN: 0.25, Aggregate.SHARE: 1.0, Aggregate.VALUE: 1.0}
_USUAL = 0.5
# From the surest sign of what was paid to the weakest.
_MONEY = (
    r"\b(sales?|revenue|spend|spent|turnover|gmv|umsatz)\b",
    r"\b(amount|amt|total|paid|payment|betrag|montant|importe)\b",
    r"\b(value|price|fare|charge|cost|usd|eur|gbp|dollars)\b",
)
_NOT_MONEY = r"\b(disc|discount|coupon|tax|vat|tip|shipping|freight|unit|rate|refund|percent|pct)"


def weights_of(columns: Sequence[Derived], log: dict[str, Field]) -> dict[str, float]:
    """The weight of each of the columns that take part, by its name."""
    by_aggregate = {column.aggregate: column for column in columns}
    frequency = by_aggregate.get(Aggregate.ACTIVE_DAYS) or by_aggregate.get(Aggregate.EVENTS)
    main = {by_aggregate.get(Aggregate.DAYS_SINCE_LAST), frequency, _money(columns, log)}
    shares = Counter(column.source for column in columns if column.aggregate == Aggregate.SHARE)
    others = {
        column.name: _BY_AGGREGATE.get(column.aggregate, _USUAL) / (shares[column.source] or 1)
        for column in columns
        if column not in main
    }
    scale = min(1.0, _OTHERS / sum(others.values())) if others and any(main) else 1.0
    return {c.name: 1.0 if c in main else round(scale * others[c.name], 6) for c in columns}


def _money(columns: Sequence[Derived], log: dict[str, Field]) -> Derived | None:
    """The total that is likeliest to be what was paid, by its name and its cells. Of equals, the first."""

    def likelihood(column: Derived) -> tuple[bool, ...]:
        field = log[column.source or ""]
        words, unit = words_of(field.name), field.reading and field.reading.unit
        return (
            not re.search(_NOT_MONEY, words) and unit != "%",
            *(bool(re.search(pattern, words)) for pattern in _MONEY),
            bool(unit),
            not str(field.type).startswith(("int", "uint")),
        )

    totals = [column for column in columns if column.aggregate == Aggregate.TOTAL]
    return max(totals, key=likelihood, default=None)
