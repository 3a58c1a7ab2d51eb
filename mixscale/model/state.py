"""All that a fit learned."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.blocks.encoding import Encoding
from mixscale.columns.remembered import Remembered
from mixscale.evaluation.drift import Training
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.model.lineage import Lineage
from mixscale.model.scorer import Scorer
from mixscale.table.roll_up.recipe import Recipe


@dataclass(frozen=True)
class ModelState:
    """What model.json holds.

    A component is a row of the costs, and a segment is what the user sees. Until segments are merged,
    each is one component.
    """

    method: str
    # The options that shaped the fit, for the record. Scoring needs none of them.
    options: dict[str, Any]
    encoding: Encoding
    # By component, in the order of the fit, which decides ties: its costs, its segment and its rows.
    costs: Costs
    numbers: tuple[int, ...]
    component_sizes: tuple[int, ...]
    # By segment, in the user's units and level names.
    centres: list[dict[str, Any]]
    lineage: Lineage
    # None only until the fit's own rows have been labelled.
    training: Training | None = None
    # The names that the fit made, by segment. A model of format 1 has none.
    names: tuple[str, ...] = ()
    # How its table was read. A model of format 1 does not know.
    remembered: Remembered | None = None
    # The names that the user gave, by segment. They take the place of those that a fit makes.
    given_names: dict[int, str] = field(default_factory=dict)
    # How a log becomes its rows, if it was fitted on one.
    roll_up: Recipe | None = None

    @property
    def k(self) -> int:
        """The number of segments."""
        return len(self.centres)

    @cached_property
    def sizes(self) -> list[int]:
        """Each segment's rows in the table that was fitted."""
        sizes = [0] * self.k
        for segment, size in zip(self.numbers, self.component_sizes, strict=True):
            sizes[segment] += size
        return sizes

    @property
    def all_names(self) -> list[str]:
        return [self.name_of(segment) for segment in range(self.k)]

    def name_of(self, segment: int) -> str:
        made = self.names[segment] if self.names else default_name(segment)
        return self.given_names.get(segment, made)

    def block_centre(self, segments: Sequence[int]) -> Array:
        """The mean of these segments' numeric centres, weighted by their rows, in a block's units."""
        own = np.isin(self.numbers, segments)
        sizes = np.array(self.component_sizes, float)[own]
        shares = sizes / sizes.sum() if sizes.any() else np.full(len(sizes), 1 / len(sizes))
        return shares @ self.costs.plain_centres[own]

    def scorer(self) -> Scorer:
        return Scorer(Pass(self.costs), np.array(self.numbers, np.int32))


def default_name(segment: int) -> str:
    """What a segment is called if no fit has named it."""
    return f"Cluster {segment}"
