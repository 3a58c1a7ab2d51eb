"""The columns of a rolled-up log, in the words that people use of customers."""

import re

from mixscale.columns.derived import Aggregate, Derived

# The last word of a name such as "Order ID", which says only that the column is a key.
_KEY_WORD = re.compile(r" (id|no|nr|num|number|key|code|name|uuid)$")


def stated(column: Derived, spelled: str) -> str:
    """A value, which is already `spelled`, as a fact about a customer: "last seen 210 days ago"."""
    days = "day" if spelled == "1" else "days"
    match column.aggregate:
        case Aggregate.DAYS_SINCE_LAST:
            return f"last seen {spelled} {days} ago"
        case Aggregate.DAYS_SINCE_FIRST:
            return f"first seen {spelled} {days} ago"
        case Aggregate.ACTIVE_DAYS:
            return f"active on {spelled} {days}"
        case Aggregate.EVENTS | Aggregate.DISTINCT:
            return f"{spelled} {_things(column, plural=spelled != '1')}"
        case Aggregate.TOTAL:
            return f"{spelled} in total {_spoken(column.source)}"
        case Aggregate.MEAN:
            return f"{spelled} in {_spoken(column.source)} per event"
        case Aggregate.SHARE:
            return f"{_level(column)} in {spelled} of events"
    return f"{column.name} {spelled}"


def named(column: Derived, higher: bool, typical: float, extreme: bool = False) -> str:
    """A phrase for the name of a segment whose `typical` value is `higher` or lower than others'.

    It has no figure, since a name is kept for months. `extreme` says that no segment goes further.
    """
    level, source = _level(column), _spoken(column.source)
    match column.aggregate:
        case Aggregate.DAYS_SINCE_LAST:
            words = "seen recently", "last seen long ago", "seen most recently", "longest absent"
        case Aggregate.DAYS_SINCE_FIRST:
            words = "new", "long-standing", "newest", "longest-standing"
        case Aggregate.ACTIVE_DAYS:
            words = "seldom active", "often active", "least active", "most active"
        case Aggregate.SHARE if higher:
            return f"mostly {level}" if typical > 0.5 else f"more {level}"
        case Aggregate.SHARE:
            return f"less {level}"
        case Aggregate.EVENTS | Aggregate.DISTINCT:
            degrees = "few", "many", "fewest", "most"
            return f"{degrees[higher + 2 * extreme]} {_things(column, plural=True)}"
        case _:
            what = {Aggregate.TOTAL: "total ", Aggregate.MEAN: "average "}.get(column.aggregate, "")
            return f"{('low', 'high', 'lowest', 'highest')[higher + 2 * extreme]} {what}{source}"
    return words[higher + 2 * extreme]


def _spoken(name: str | None) -> str:
    """A column's name as words: "unit price" for UnitPrice. Letters such as VAT stay capitals."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name or "event").split()
    return " ".join(word.lower() if word.istitle() else word for word in words)


def _things(column: Derived, plural: bool) -> str:
    """What a count is of: "orders" for the column "Order ID"."""
    noun = _KEY_WORD.sub("", _spoken(column.source).lower())
    if not re.search("[a-z]{3}$", noun):
        return f"{'values' if plural else 'value'} of {column.source}"
    if not plural or re.search("[^su]s$", noun):
        return noun
    if re.search("[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return noun + ("es" if re.search("(s|x|ch|sh)$", noun) else "s")


def _level(column: Derived) -> str:
    """A level, after its column's name where it would mean nothing alone."""
    level = column.level or ""
    vague = r"(?i).{0,2}|[\W\d_].*|true|false|yes|none|other|unknown|low|medium|high"
    return f"{column.source} {level}" if re.fullmatch(vague, level) else level
