"""Donor imputation (Dinh, Huynh and Sriboonchitta, 2021) from a bounded pool of rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixscale.arrays import Array
from mixscale.filling.constants import Constants
from mixscale.filling.donor_search import Lookup, fill_rows
from mixscale.filling.trees import LEAF, Forest, grow_tree, lay_out
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.draws import stream_key, uniform_draws

POOL_ROWS, POOL_CELLS = 2**15, 2**20
# Trees are regrown after each round of filled rows joins the pool.
_ROUNDS = 6


@dataclass(frozen=True)
class Donors:
    """A pool of complete rows and the trees over it."""

    slots: Slots
    # One entry for each set of levels: its rows' mean numbers, and their weight.
    pool: Block
    trees: tuple[Array, ...]
    means: Array
    draw: str
    seed: int

    def fill(self, block: Block) -> None:
        """Fill the block in place. A row's draw depends only on the seed and the row's number."""
        self.fill_numbered(block, block.first_row + block.positions())

    def fill_numbered(self, block: Block, row_numbers: Array) -> None:
        """Fill rows that come from anywhere in the table."""
        best, searched = self.draw == "best", np.zeros(len(block), bool)
        searched[_gap_rows(block.codes == self.slots.gaps.astype(block.codes.dtype))] = True
        numeric_gaps = np.isnan(block.numbers)
        if best and len(self.trees):
            searched[_gap_rows(numeric_gaps)] = True
        if len(rows := np.flatnonzero(searched)):
            rows = rows[np.argsort(self.lookup.slot_hashes[block.codes[rows]].sum(axis=1))]
            numbers, codes = block.numbers[rows], block.codes[rows].astype(np.int32)
            groups = np.flatnonzero(np.r_[True, (codes[1:] != codes[:-1]).any(axis=1), True])
            draws = uniform_draws(stream_key(self.seed, "donor"), row_numbers[rows])
            fill_rows((numbers, codes, draws), groups, self.lookup, self.forest, best)
            block.numbers[rows], block.codes[rows], numeric_gaps[rows] = numbers, codes, False
        np.copyto(block.numbers, self.means, where=numeric_gaps)

    @cached_property
    def lookup(self) -> Lookup:
        hashes, pool = np.random.default_rng(0).integers(2**62, size=len(self.slots)) * 2, self.pool
        codes = np.ascontiguousarray(pool.codes.T, np.int32)
        arrays = pool.weights, pool.numbers, self.means, self.slots.gaps, self.slots.rare, hashes
        return Lookup(codes, *arrays, hashes[pool.codes].sum(axis=1))

    @cached_property
    def forest(self) -> Forest:
        return lay_out(self.lookup.codes, self.trees)


def grow_pool(
    sample: Block, constants: Constants, with_gaps: Array, draw: str, seed: int
) -> Donors:
    """Begin with the sample's complete rows, and fill and add the rest, fewest gaps first.

    Only the columns `with_gaps` get a tree. If no row is complete, those with the fewest gaps are
    filled with the constants to begin with.
    """
    slots, means = constants.slots, constants.numbers
    assert means is not None

    def donors_of(rows: Block) -> Donors:
        pool = _entries(rows)
        codes = np.ascontiguousarray(pool.codes.T)
        trees = (
            grow_tree(codes, pool.weights, j) if wanted else np.array([LEAF])
            for j, wanted in enumerate(with_gaps)
        )
        return Donors(slots, pool, tuple(trees), means, draw, seed)

    # Numeric gaps only break ties: a row without categorical gaps has real levels to give.
    gaps = (sample.codes == slots.gaps).sum(axis=1) * (len(means) + 1) + np.isnan(
        sample.numbers
    ).sum(axis=1)
    order = np.argsort(gaps, kind="stable")
    gaps = gaps[order]
    done = int(np.searchsorted(gaps, gaps[0], side="right"))
    pool = sample.take(order[:done])
    constants.fill(pool)
    for rounds_left in range(_ROUNDS, 0, -1):
        if done == len(order):
            break
        end = int(
            np.searchsorted(gaps, gaps[done + (len(order) - done - 1) // rounds_left], side="right")
        )
        rows = sample.take(order[done:end])
        # Negative numbers keep these draws apart from those of the table's own rows.
        donors_of(pool).fill_numbered(rows, -1 - order[done:end])
        pool, done = Block.joined([pool, rows]), end
    return donors_of(pool)


def _entries(rows: Block) -> Block:
    codes, entry = np.unique(rows.codes, axis=0, return_inverse=True)
    weights = rows.row_weights()
    totals = np.bincount(entry, weights)
    numbers = np.empty((len(codes), rows.numbers.shape[1]), np.float32)
    for j, column in enumerate(rows.numbers.T):
        numbers[:, j] = np.bincount(entry, weights * column) / totals
    return replace(rows, numbers=numbers, codes=np.ascontiguousarray(codes), weights=totals)


def _gap_rows(gaps: Array) -> Array:
    return np.flatnonzero(gaps) // max(gaps.shape[1], 1)
