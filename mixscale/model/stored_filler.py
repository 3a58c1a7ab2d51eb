"""The part of model.json that repeats a fit's filling of gaps."""

from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.blocks.encoding import Encoding
from mixscale.filling.constants import Constants
from mixscale.filling.donors import Donors
from mixscale.kernels.block import Block
from mixscale.model.checked import array_of, narrowed, optional, require
from mixscale.settings import CHOICES


def filler_document(filler: Constants | Donors | None) -> dict[str, Any] | None:
    """A filler as JSON values."""
    if filler is None:
        return None
    if isinstance(filler, Constants):
        return {
            "kind": "constants",
            "numbers": optional(np.ndarray.tolist, filler.numbers),
            "slots": filler.codes.tolist(),
        }
    return {
        "kind": "donors",
        "draw": filler.draw,
        "seed": filler.seed,
        "means": filler.means.tolist(),
        "trees": [tree.tolist() for tree in filler.trees],
        "weights": filler.pool.weights.tolist(),
        "slots": filler.pool.codes.tolist(),
        # The shortest digits that give each float32 back.
        "numbers": filler.pool.numbers.astype(str).astype(float).tolist(),
    }


def filler_from(stored: dict[str, Any] | None, encoding: Encoding) -> Constants | Donors | None:
    """The filler that `filler_document` wrote."""
    if stored is None:
        return None
    slots, numeric = encoding.slots, len(encoding.numeric)

    def codes(highest: Array, *rows: int) -> Array:
        found = array_of(stored["slots"], *rows, len(highest))
        require(
            bool(((found >= slots.starts) & (found <= highest)).all()), "a level is out of range"
        )
        return found.astype(slots.dtype)

    if stored["kind"] == "constants":
        return Constants(
            slots,
            optional(lambda values: array_of(values, numeric), stored["numbers"]),
            codes(slots.gaps),
        )
    require(stored["draw"] in CHOICES["draw"], "its way to draw donors is unknown")
    count = len(stored["weights"])
    numbers = narrowed(array_of(stored["numbers"], count, numeric))
    require(int(stored["seed"]) >= 0, "its seed is negative")
    pool = Block(numbers, codes(slots.rare, count), array_of(stored["weights"], count))
    trees = tuple(np.array(tree, np.int64) for tree in stored["trees"])
    donors = Donors(
        slots, pool, trees, array_of(stored["means"], numeric), stored["draw"], int(stored["seed"])
    )
    require(
        pool.weights.min() > 0 and len(donors.forest.roots) == len(slots.gaps),
        "its pool is incomplete",
    )
    return donors
