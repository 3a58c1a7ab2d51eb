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
from mixscale.kernels.hard_tally import tally_levels, tally_plain_moments, tally_sizes
from mixscale.kernels.intrinsics import WIDTH

_BITS, _CHECKED_ROWS, _RUN = 64, 2**16, 512
_BITS_OF_BYTES = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(float)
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
            np.zeros(k),
            np.zeros((k, 2)),
            [np.zeros((k, block.numbers.shape[1], 2)) for block in blocks],
            [np.zeros((k, len(slots))) for slots in self.gatherer.slots],
        )
        labels = labels.astype(np.int32, copy=False)
        tally_sizes(weights, labels, found.weights)
        for place in sorted({home.block for home in self.gatherer.homes.values()}):
            _add_numbers(blocks[place], labels, found.weights, found.numbers[place])
            tally_levels(blocks[place].codes, weights, labels, found.counts[place])
        for first, checks in self._checks.items():
            masks = _masks(blocks, checks)
            for shift in range(0, min(k - first, _BITS), 8):
                by_byte = np.zeros((k, 256))
                loops.add_masks(masks, shift, labels, weights, by_byte)
                rules = np.arange(first + shift, min(first + shift + 8, k))
                met, own = by_byte @ _BITS_OF_BYTES[:, : len(rules)], np.arange(k)[:, None] == rules
                found.matches[rules] = np.column_stack(
                    [(met * ~own).sum(axis=0), (met * own).sum(axis=0)]
                )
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


def _add_numbers(block: Block, labels: Array, sizes: Array, totals: Array) -> None:
    numbers, (k, columns, _) = block.numbers, totals.shape
    if numbers.dtype == np.float32 and not len(block.weights):
        moments = np.zeros((-(-columns // WIDTH), k, 2, 3, WIDTH))
        tally_plain_moments(numbers, labels, moments)
        sums = moments[:, :, :, 1].sum(axis=2).swapaxes(0, 1).reshape(k, -1)
        # A gap makes its sum NaN.
        if not np.isnan(sums).any():
            totals[..., 0], totals[..., 1] = sums[:, :columns], sizes[:, None]
            return
    loops.add_numbers(numbers, labels, block.weights, totals)


def _masks(blocks: tuple[Block, Block], checks: list[_Check]) -> Array:
    """For each row, a bit for each rule that it meets."""
    masks = np.full(len(blocks[0]), _EVERY_RULE)
    room = np.empty(_RUN), np.empty(_RUN, np.uint64)
    # A stretch of rows stays in the processor's cache while one column after another is checked.
    for first in range(0, len(masks), _CHECKED_ROWS):
        rows = slice(first, first + _CHECKED_ROWS)
        for home, cuts, passes in checks:
            block = blocks[home.block]
            if cuts is None:
                loops.check_codes(block.codes[rows, home.column], passes, masks[rows])
            else:
                loops.check_numbers(
                    block.numbers[rows, home.column], cuts, passes, masks[rows], room
                )
    return masks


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
