"""A query as named values, each worked out once for a row however often it is used."""

import re
from collections.abc import Sequence

from mixscale.to_sql.dialect import Dialect, Stage

_NAME = re.compile(r"\b_mx_\d+\b")
# Engines limit how deep an expression may be, and each operator in a chain is one level.
_LONGEST_CHAIN = 100


class Steps:
    """Collects the values, and sorts them into as few stages as their use of each other allows."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.stages: list[Stage] = []
        self._stage_of: dict[str, int] = {}

    def let(self, value: str) -> str:
        """A name for a piece of SQL."""
        used = (self._stage_of.get(name, -1) for name in _NAME.findall(value))
        stage, name = max(used, default=-1) + 1, f"_mx_{len(self._stage_of)}"
        if stage == len(self.stages):
            self.stages.append({})
        self.stages[stage][name], self._stage_of[name] = value, stage
        return name


def joined(terms: Sequence[str], operator: str) -> str:
    """The terms with an operator between them, from left to right as far as engines allow."""
    if len(terms) > _LONGEST_CHAIN:
        starts = range(0, len(terms), _LONGEST_CHAIN)
        return joined(
            [joined(terms[at : at + _LONGEST_CHAIN], operator) for at in starts], operator
        )
    return terms[0] if len(terms) == 1 else "(" + f"\n    {operator} ".join(terms) + ")"


def greatest(terms: Sequence[str]) -> str:
    """The largest of terms that are never NULL."""
    return terms[0] if len(terms) == 1 else f"GREATEST({', '.join(terms)})"
