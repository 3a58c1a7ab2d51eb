"""k-representatives (San, Huynh and Nakamori, 2004) and k-CMM (Dinh, Huynh and Sriboonchitta, 2021)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.totals import Totals
from mixscale.methods.method import SCALED, Method


def information_dissimilarity(first: Array, second: Array) -> Array:
    """Lin's dissimilarity of two different levels, from their frequencies."""
    return 1 - 2 * np.log(np.minimum(first + second, 1)) / (np.log(first) + np.log(second))


def kernel_centres(
    shares: Array, sizes: Array, slots: Slots, bandwidths: Array | None = None
) -> Array:
    """Each cluster's frequencies, drawn toward an even spread over the levels that it has."""
    present = shares > 0
    even = 1 / np.maximum(slots.by_column(present.astype(float)), 1)
    if bandwidths is None:
        purity = slots.by_column(shares**2)
        divisor = (sizes - 1) * (purity - even).sum(axis=1)
        # The divisor is zero for evenly spread levels, which rounding must not hide.
        bandwidths = np.zeros(len(sizes))
        np.divide((1 - purity).sum(axis=1), divisor, out=bandwidths, where=divisor > 1e-12 * sizes)
    smoothing = np.clip(bandwidths, 0, 1)[:, None]
    return smoothing * present * slots.by_slot(even) + (1 - smoothing) * shares


class _Pairs(NamedTuple):
    """One column's dissimilarities. Levels of equal frequency share a row, which bounds the size."""

    slots: slice
    kinds: Array
    between: Array


@dataclass(frozen=True)
class Representatives(Method):
    """A categorical centre is a distribution, and a level costs its mean dissimilarity from it."""

    summary = "Centres that keep each column's level frequencies."
    options = {**SCALED, "centre": "frequencies", "dissimilarity": "matching"}
    centres_are_rows = True

    def _costs(self, totals: Totals) -> Costs:
        basis = self.basis
        centres, shares = totals.means(basis.means), basis.level_frequencies(totals)
        if self.settings.centre == "kernel":
            shares = kernel_centres(shares, totals.sizes / basis.one_row, basis.slots)
        levels = self._dissimilarities(shares) * basis.slots.by_slot(self._level_weights)
        return Costs(centres, np.broadcast_to(basis.rates, centres.shape), levels)

    def column_weights(self) -> tuple[Array, Array]:
        return super().column_weights()[0], self._level_weights

    def _dissimilarities(self, shares: Array) -> Array:
        slots = self.basis.slots
        if self.settings.dissimilarity == "matching":
            return (1 - shares * slots.named) * slots.observed
        costs = np.zeros(shares.shape)
        for column, kinds, between in self._pairs:
            by_kind = np.array([np.bincount(kinds, row) for row in shares[:, column]])
            from_itself = (shares * slots.named)[:, column] * between[kinds, kinds]
            costs[:, column] = np.einsum("ck,kl->cl", by_kind, between)[:, kinds] - from_itself
        return np.maximum(costs, 0)

    @cached_property
    def _level_weights(self) -> Array:
        """Under statistical scaling, a column's term has the same mean over pairs as a mismatch's."""
        basis, table = self.basis, self.basis.frequencies
        if self.settings.scale != "statistical":
            return basis.mismatch
        mean = basis.slots.by_column(self._dissimilarities(table[None])[0] * table)
        mismatch = basis.slots.by_column((1 - table * basis.slots.named) * table)
        return basis.mismatch * mismatch / np.maximum(mean, 1e-300)

    @cached_property
    def _pairs(self) -> list[_Pairs]:
        basis, pairs = self.basis, []
        # A rare or unseen level counts as one that was seen once.
        once = min(basis.one_row / basis.weight, 0.5)
        for start, rare in zip(basis.slots.starts, basis.slots.rare, strict=True):
            table = np.append(basis.frequencies[start:rare], once)
            distinct, kinds = np.unique(np.clip(table, 1e-300, 1 - 1e-12), return_inverse=True)
            between = information_dissimilarity(distinct[:, None], distinct[None, :])
            pairs.append(_Pairs(slice(start, rare + 1), kinds, between))
        return pairs


@dataclass(frozen=True)
class Cmm(Representatives):
    """k-representatives with kernel centres and the information dissimilarity."""

    summary = "Smoothed frequencies, with gaps filled from similar rows."
    options = {**SCALED, "centre": "kernel", "dissimilarity": "information"}
    defaults = {"missing": "tree"}
