"""The cost formula of `Costs` in SQL, written once for a cluster that the query then varies.

What differs from cluster to cluster is in constant arrays. So the database plans one term for each
column, however many clusters and levels there are.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.costs import Costs
from mixscale.to_sql.dialect import Dialect, number
from mixscale.to_sql.steps import greatest, joined

# The row of a column's table that is for gaps.
GAP = 0


class LevelCosts(NamedTuple):
    """A categorical column's costs. Levels that cost the same in every cluster share a row."""

    # [row, cluster]
    costs: Array
    # The row of each level, and then that of unseen levels.
    rows: list[int]

    @classmethod
    def of(cls, levels: Array, gap: Array) -> "LevelCosts":
        """`levels` is [cluster, level], with unseen levels last."""
        distinct, rows = np.unique(levels.T, axis=0, return_inverse=True)
        return cls(np.vstack([gap, distinct]), (rows.ravel() + 1).tolist())


class Row(NamedTuple):
    """The names under which the query holds a row, as a block would."""

    # By numeric column: standardised, and then as they are priced, after any bend.
    plain: list[str]
    numbers: list[str]
    # By categorical column: the cell's row in the column's table.
    places: list[str]
    tables: list[LevelCosts]
    # Whether each column's cell is a gap that stays unfilled, numeric columns first.
    gaps: list[str]


@dataclass(frozen=True)
class Terms:
    """The costs of a row in one cluster. `cluster` is SQL for its place in the costs, from 1."""

    costs: Costs
    row: Row
    dialect: Dialect
    cluster: str

    def cost(self) -> str:
        costs, count = self.costs, len(self.row.numbers)
        # Added up in the pass's order and type, so that a tie there is a tie here.
        rest = [] if costs.bias is None else [self._single(costs.bias)]
        rest += [self.level(j) for j in range(len(self.row.places))]
        rest = [self.dialect.double(joined(rest, "+"))] if rest else []
        if math.isinf(costs.p):
            distances = [f"COALESCE({self.distance(j)}, 0e0)" for j in range(count)]
            return joined([greatest(["0e0", *distances]), *(f"SQRT({r})" for r in rest)], "+")
        gaps = np.zeros(costs.centres.shape) if costs.gaps is None else costs.gaps
        numeric = [
            f"COALESCE({self.power(j, costs.p)}, {self.of(gaps[:, j])})" for j in range(count)
        ]
        return joined([*numeric, *rest, *self._products()], "+")

    def of(self, values: Array) -> str:
        """The cluster's own among these values, one for each cluster."""
        if (values == values[0]).all():
            return number(values[0])
        return self.dialect.element(self.dialect.array(values, self.dialect.DOUBLE), self.cluster)

    def difference(self, j: int) -> str:
        return f"({self.row.numbers[j]} - {self.of(self.costs.centres[:, j])})"

    def distance(self, j: int) -> str:
        return f"ABS{self.difference(j)} * {self.of(self.costs.rates[:, j])}"

    def power(self, j: int, p: float) -> str:
        """A numeric column's term, which is NULL for a gap."""
        if p == 1:
            return self.distance(j)
        # PostgreSQL stops at a power that is too small for a double. This much more keeps it in range.
        floor = f" + {number(10 ** (-300 / p))}" if p > 2 else ""
        return f"POWER({self.distance(j)}{floor}, {number(p)})"

    def level(self, j: int) -> str:
        """A categorical column's term."""
        place, (table, rows) = self.row.places[j], self.row.tables[j]
        usual = table[rows[-1]]
        differs = table[GAP + 1 :] != usual
        if differs.sum(axis=0).max() > 1:
            array = self.dialect.array(table.ravel().astype(self._narrowest), self._kind)
            return self.dialect.element(array, f"{place} * {len(usual)} + {self.cluster}")
        # Each cluster has one mode, so k numbers say what would take k times k.
        modes = differs.argmax(axis=0) + GAP + 1
        mode = self.dialect.element(self.dialect.array(modes, "INT"), self.cluster)
        return (
            f"CASE {place} WHEN {mode} THEN {self._single(table[modes, range(len(modes))])} "
            f"WHEN {GAP} THEN {self._single(table[GAP])} ELSE {self._single(usual)} END"
        )

    def linear(self, coefficients: Array) -> str:
        """[cluster, 1 + column] times a leading 1 and the row's first numbers."""
        factors = ["", *(f" * {name}" for name in self.row.numbers)]
        return joined([self.of(c) + f for c, f in zip(coefficients.T, factors, strict=False)], "+")

    def _products(self) -> list[str]:
        if (products := self.costs.products) is None:
            return []
        terms = [self.of(products[:, 0])]
        for i, name in enumerate(self.row.numbers, 1):
            first = i * (i + 1) // 2
            terms.append(f"{name} * {self.linear(products[:, first : first + i + 1])}")
        # A gap makes the sum NULL, and such a row has no products.
        return [f"COALESCE({joined(terms, '+')}, 0e0)"]

    def _single(self, values: Array) -> str:
        values = values.astype(self._narrowest)
        if (values == values[0]).all():
            return f"CAST({number(float(str(values[0])))} AS {self._kind})"
        return self.dialect.element(self.dialect.array(values, self._kind), self.cluster)

    @cached_property
    def _narrowest(self) -> type:
        """float32, as in the pass, unless a high power has taken some cost out of its range."""
        sizes = np.abs(self.costs.levels[self.costs.levels != 0])
        return np.float32 if ((sizes > 1e-30) & (sizes < 1e30)).all() else np.float64

    @property
    def _kind(self) -> str:
        return self.dialect.SINGLE if self._narrowest is np.float32 else self.dialect.DOUBLE
