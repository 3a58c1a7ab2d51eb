"""The bounded sample that restarts run on."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mixscale.kernels.block import Block
from mixscale.kernels.draws import rows_drawn, stream_key
from mixscale.kernels.passes import Pass
from mixscale.methods.basis import Basis
from mixscale.parallel.rows import Rows, TableRows

SAMPLE_ROWS = 2**16
_SAMPLE_CELLS = 2**22
_ROWS_PER_CLUSTER = 32


@dataclass(frozen=True)
class Sample:
    """Rows that stand for the table: their weights make their totals estimate its own."""

    block: Block
    # Whether it is the table itself.
    whole: bool

    def at_most(self, most: int, weight: float, rng: np.random.Generator) -> Block:
        """The rows, or `most` of them that together have the table's `weight`."""
        rows = self.block.thinned(most, rng)
        return (
            rows if len(self.block) <= most else replace(rows, weights=np.full(most, weight / most))
        )


def draw_sample(rows: TableRows, basis: Basis, k: int, seed: int) -> Sample:
    """All of a small table, or a lightweight coreset (Bachem, Lucic and Krause, 2018) of a large one.

    Half of a row's chance follows its weight and half its cost from the table's centre, so a few
    distant rows that deserve a cluster are drawn, where a uniform sample would miss them.
    """
    size = max(min(SAMPLE_ROWS, _SAMPLE_CELLS // basis.columns), _ROWS_PER_CLUSTER * k)
    if rows.count <= size:
        return Sample(Block.joined(rows.fold("Encoding", list, operator.add)), whole=True)
    # At p = 2 the profile already tells the total cost, which saves a pass.
    centre = replace(basis.table_centre(), p=2.0)
    mean_cost = (basis.rates**2 * basis.variances).sum() + (centre.levels * basis.frequencies).sum()
    task = partial(
        _draw, Pass(centre), float(mean_cost), size / basis.weight, stream_key(seed, "sample")
    )
    return Sample(Block.joined(rows.fold("Encoding", task, operator.add)), whole=False)


def draw_uniformly(rows: TableRows, chance: float, seed: int) -> Block:
    """Each row that has weight, with the same chance."""
    task = partial(_draw_uniformly, chance, stream_key(seed, "pool"))
    return Block.joined(rows.fold("Drawing donors", task, operator.add))


def has_distinct(block: Block, count: int) -> bool:
    """Whether the block has this many different rows. Its first few usually settle that."""
    return any(
        len(rows.distinct_rows()) >= count for rows in (block.take(slice(20 * count)), block)
    )


def distinct_rows(rows: Rows, most: int) -> Block:
    """The first `most` different rows, or all that there are."""
    return rows.fold(
        "Counting distinct rows", partial(_distinct, most), lambda *two: _distinct(most, two)
    )


def _draw(
    centre: Pass, mean_cost: float, rate: float, key: np.uint64, blocks: Iterable[Block]
) -> list[Block]:
    drawn = []
    for block in blocks:
        chances = (centre.assign(block).terms / mean_cost + 1) * (rate / 2)
        if len(block.weights):
            chances *= block.weights
        chosen = rows_drawn(key, block, chances)[0]
        rows = block.take(chosen)
        drawn.append(replace(rows, weights=rows.row_weights() / np.minimum(chances[chosen], 1)))
    return [Block.joined(drawn)]


def _draw_uniformly(chance: float, key: np.uint64, blocks: Iterable[Block]) -> list[Block]:
    drawn = (block.take(rows_drawn(key, block, chance)[0]) for block in blocks)
    return [rows.take(rows.row_weights() > 0) for rows in drawn]


def _distinct(most: int, blocks: Iterable[Block]) -> Block:
    found: list[Block] = []
    for block in blocks:
        if not found or len(found[0]) < most:
            rows = Block.joined([*found, block])
            found = [rows.take(rows.distinct_rows()[:most])]
    return found[0]
