"""Adding up every labelled row: each column by cluster, and the rows that each rule matches."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.explain import loops
from mixscale.explain.conditions import Among, Condition, Cut
from mixscale.explain.true_cells import Gatherer, Home
from mixscale.kernels.block import Block

_BITS = 64
_EVERY_RULE = np.uint64(2**_BITS - 1)


class Measures(NamedTuple):
    """Weighted totals, by cluster first."""

    weights: Array
    # [rule, 2]: the weight that it matches in other clusters, and in its own.
    matches: Array
    # For each of the two blocks: [cluster, column, (sum, weight)], and [cluster, slot].
    numbers: list[Array]
    counts: list[Array]

    def merge(self, other: "Measures") -> "Measures":
        return Measures(
            self.weights + other.weights,
            self.matches + other.matches,
            list(map(np.add, self.numbers, other.numbers)),
            list(map(np.add, self.counts, other.counts)),
        )


class _Check(NamedTuple):
    """All that up to 64 rules ask of one column. It has `cuts` if the column is numeric."""

    home: Home
    cuts: Array | None
    passes: Array


@dataclass(frozen=True)
class Measurer:
    """Measures blocks. `rules` has each cluster's conditions."""

    gatherer: Gatherer
    rules: list[list[Condition]]

    def __call__(self, blocks: tuple[Block, Block], labels: Array) -> Measures:
        k, weights = len(self.rules), blocks[0].weights
        found = Measures(
            np.bincount(labels, weights if len(weights) else None, k).astype(float),
            np.zeros((k, 2)),
            [np.zeros((k, block.numbers.shape[1], 2)) for block in blocks],
            [np.zeros((k, len(slots))) for slots in self.gatherer.slots],
        )
        for place in sorted({home.block for home in self.gatherer.homes.values()}):
            loops.add_numbers(blocks[place].numbers, labels, weights, found.numbers[place])
            loops.add_codes(blocks[place].codes, labels, weights, found.counts[place])
        for first, checks in self._checks.items():
            masks = np.full(len(labels), _EVERY_RULE)
            for home, cuts, passes in checks:
                block = blocks[home.block]
                if cuts is None:
                    loops.check_codes(block.codes[:, home.column], passes, masks)
                else:
                    loops.check_numbers(block.numbers[:, home.column], cuts, passes, masks)
            loops.add_matches(masks, labels, weights, first, found.matches[first : first + _BITS])
        return found

    @cached_property
    def _checks(self) -> dict[int, list[_Check]]:
        checks = {}
        for first in range(0, len(self.rules), _BITS):
            by_column: dict[str, list[tuple[int, Condition]]] = {}
            for bit, rule in enumerate(self.rules[first : first + _BITS]):
                for condition in rule:
                    by_column.setdefault(condition.subject.name, []).append((bit, condition))
            checks[first] = [
                _check(self.gatherer.homes[name], asked) for name, asked in by_column.items()
            ]
        return checks


def _check(home: Home, asked: list[tuple[int, Condition]]) -> _Check:
    # One cell stands for each stretch of values between cuts, or for each level.
    first = asked[0][1]
    if isinstance(first, Among):
        cuts, cells = None, np.arange(first.subject.gap + 1)
    else:
        values = np.unique([c.at for _, c in asked if isinstance(c, Cut)])
        cuts, cells = home.cells(values), np.array([-np.inf, *values, np.nan])
    passes = np.full(home.first_slot + len(cells), _EVERY_RULE)
    for bit, condition in asked:
        passes[home.first_slot :][~condition.holds(cells)] &= ~np.uint64(1 << bit)
    return _Check(home, cuts, passes)
