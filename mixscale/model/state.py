"""All that a fit learned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.columns.remembered import Remembered
from mixscale.evaluate.drift import Training
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.model.scorer import Scorer


@dataclass(frozen=True)
class ModelState:
    """What model.json holds."""

    method: str
    # The options that shaped the fit, for the record. Scoring needs none of them.
    options: dict[str, Any]
    encoding: Encoding
    # In the order of the fit, which decides ties. `numbers` gives each one's cluster.
    costs: Costs
    numbers: tuple[int, ...]
    # By cluster, in the user's units and level names.
    centres: list[dict[str, Any]]
    sizes: list[int]
    # None only until the fit's own rows have been labelled.
    training: Training | None = None
    # The segments' names, by cluster. A model of format 1 has none.
    names: tuple[str, ...] = ()
    # How its table was read. A model of format 1 does not know.
    remembered: Remembered | None = None

    def name_of(self, cluster: int) -> str:
        return self.names[cluster] if self.names else f"Cluster {cluster}"

    def scorer(self) -> Scorer:
        return Scorer(Pass(self.costs), np.array(self.numbers, np.int32))
