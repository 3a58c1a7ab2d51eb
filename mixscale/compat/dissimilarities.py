"""kmodes' dissimilarities between rows and modes, each priced by the pass.

Rows and modes hold kmodes' codes: a level's place among its column's sorted levels, or -1 for a
level that the fit did not see.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass


class Modes(NamedTuple):
    """The categorical part of the centroids."""

    slots: Slots
    # Both are [cluster, column]. `shares` is the part of the cluster's rows that has the mode.
    codes: Array
    shares: Array | None = None


Dissimilarity = Callable[[Array, Modes], Array]


def matching(rows: Array, modes: Modes) -> Array:
    """The number of columns in which a row differs from the mode."""
    return _priced(rows, modes.slots, 1.0 - _is_mode(modes))


def ng(rows: Array, modes: Modes) -> Array:
    """Ng et al. (2007): even a match costs the share of the cluster's rows that lack the mode."""
    shares = 1.0 if modes.shares is None else modes.slots.by_slot(modes.shares)
    return _priced(rows, modes.slots, 1.0 - _is_mode(modes) * shares)


def jaccard_binary(rows: Array, modes: Modes) -> Array:
    """Of the flags that the row or the mode has set, the share that only one of them has."""
    if rows.min() < 0 or max(modes.slots.level_counts) > 2:
        raise InputError(
            "jaccard_dissim_binary needs columns of two levels, and X has others. "
            "Use matching_dissim or jaccard_dissim_label."
        )
    both = _priced(rows, modes.slots, _is_mode(modes) * (_slot_codes(modes.slots) == 1))
    return _jaccard(both, rows.sum(axis=1), (modes.codes == 1).sum(axis=1))


def jaccard_label(rows: Array, modes: Modes) -> Array:
    """Jaccard's distance between the sets of codes, in whichever columns they stand."""
    codes = _slot_codes(modes.slots)
    in_mode = np.array([np.isin(codes, mode) & modes.slots.named for mode in modes.codes])
    # The pass adds up over columns, so a code must count only where it first appears in its row.
    first = _first_appearances(rows)
    both = _priced(np.where(first, rows, -1), modes.slots, in_mode)
    return _jaccard(both, first.sum(axis=1), _first_appearances(modes.codes).sum(axis=1))


_CATEGORICAL: dict[str, Dissimilarity] = {
    "matching_dissim": matching,
    "ng_dissim": ng,
    "jaccard_dissim_binary": jaccard_binary,
    "jaccard_dissim_label": jaccard_label,
}


def dissimilarity_for(cat_dissim: Any, num_dissim: Any) -> Dissimilarity:
    """Ours for kmodes' own functions. They are known by name, so kmodes need not be installed."""
    for argument, given, known in (
        ("num_dissim", num_dissim, ["euclidean_dissim"]),
        ("cat_dissim", cat_dissim, list(_CATEGORICAL)),
    ):
        bundled = getattr(given, "__module__", None) == "kmodes.util.dissim"
        if given is not None and not (bundled and given.__name__ in known):
            raise NotImplementedError(
                f"{argument} cannot be compiled: only kmodes' {', '.join(known)} can. "
                "Choose from those, or leave it out."
            )
    return matching if cat_dissim is None else _CATEGORICAL[cat_dissim.__name__]


def _priced(rows: Array, slots: Slots, levels: Array) -> Array:
    """For each row and cluster, the sum of `levels[cluster]` over the row's slots."""
    codes = np.where(rows < 0, slots.rare, rows + slots.starts).astype(slots.dtype, order="C")
    no_numbers = np.empty((len(levels), 0))
    prepared = Pass(Costs(no_numbers, no_numbers, levels.astype(float)))
    return prepared.prices(Block(np.empty((len(rows), 0), np.float32), codes)).astype(float)


def _slot_codes(slots: Slots) -> Array:
    return np.arange(len(slots)) - slots.by_slot(slots.starts)


def _is_mode(modes: Modes) -> Array:
    """[cluster, slot]"""
    return (_slot_codes(modes.slots) == modes.slots.by_slot(modes.codes)) & modes.slots.named


def _first_appearances(rows: Array) -> Array:
    order = np.argsort(rows, axis=1, kind="stable")
    first = np.empty(rows.shape, bool)
    steps = np.diff(np.take_along_axis(rows, order, axis=1), axis=1, prepend=-2)
    np.put_along_axis(first, order, steps != 0, axis=1)
    return first


def _jaccard(both: Array, row_sizes: Array, mode_sizes: Array) -> Array:
    """Two empty sets are equal, so their distance is 0."""
    either = row_sizes[:, None] + mode_sizes - both
    return (either - both) / np.maximum(either, 1)
