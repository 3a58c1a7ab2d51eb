"""The guide's term of the costs: how far a row's predicted outcome lies from its cluster's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.jit import kernel
from mixscale.kernels.lanes import ROWS, multiply_add, where_below
from mixscale.kernels.patches import Workspace, load, patch_rows, store, turn_columns
from mixscale.kernels.totals import Totals


@dataclass(frozen=True)
class Guide:
    """Adds (score - centre) ** 2 to a row's cost, for each of a few scores that predict an outcome.

        score = sum(slope * x + curve * x ** 2, or gap where x is one) + sum(levels[slot])

    A score's scale is its weight. It has one term for each column, so a cluster's mean score
    follows from the totals that every pass gives.
    """

    # [score, numeric column], in the units of the bent numbers.
    slopes: Array
    curves: Array
    gaps: Array
    # [score, slot]
    levels: Array
    # [cluster, score]
    centres: Array

    def centred_on(self, totals: Totals) -> "Guide":
        """The guide, with each cluster's mean scores as its centre."""
        sizes = totals.sizes[:, None]
        parts = (
            (totals.sums, self.slopes),
            (totals.squares, self.curves),
            (sizes - totals.observed, self.gaps),
            (totals.levels, self.levels),
        )
        sums = sum(np.einsum("cj,sj->cs", total, factors) for total, factors in parts)
        return replace(self, centres=sums / np.maximum(sizes, 1e-300))

    def add_costs(self, rows: Block, buffer: Array) -> None:
        """Add the term to a buffer of these rows' costs."""
        sums = np.empty(ROWS, np.float32)
        _add_costs((rows.numbers, rows.codes), self._narrow, Workspace.of(rows), sums, buffer)

    @cached_property
    def _narrow(self) -> tuple[Array, ...]:
        arrays = self.slopes, self.curves, self.gaps, self.levels, self.centres
        return tuple(np.array(array, np.float32, order="C") for array in arrays)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_narrow"}


@kernel
def _add_costs(
    rows: tuple[Array, Array], guide: tuple[Array, ...], room: Workspace, sums: Array, buffer: Array
) -> None:
    (numbers, codes), (slopes, curves, gaps, levels, centres) = rows, guide
    for patch in range(len(buffer)):
        turn_columns(patch_rows(numbers, patch, room.numbers), room.columns)
        costs, cells = buffer[patch], patch_rows(codes, patch, room.codes)
        for s in range(len(levels)):
            for row in range(ROWS):
                total = np.float32(0)
                for j in range(cells.shape[1]):
                    total += levels[s, cells[row, j]]
                sums[row] = total
            score = load(sums, 0)
            for j in range(numbers.shape[1]):
                x = load(room.columns, j)
                term = multiply_add(x, curves[s, j], slopes[s, j]) * x
                score = score + where_below(x, np.inf, term, gaps[s, j])
            for cluster in range(len(costs)):
                distance = score - centres[cluster, s]
                store(costs, cluster, multiply_add(distance, distance, load(costs, cluster)))
