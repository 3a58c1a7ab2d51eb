"""The `costs` of model.json."""

import math
from typing import Any

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.kernels.costs import Averaging, Costs
from mixscale.model.checked import array_of, optional, require


def costs_document(costs: Costs) -> dict[str, Any]:
    """The costs as JSON values."""
    averaging = costs.averaging and {
        "numeric": costs.averaging.numeric.tolist(),
        "slots": costs.averaging.slots.tolist(),
        "divergence": costs.averaging.divergence,
    }
    arrays = ("centres", "rates", "levels", "bias", "gaps")
    return {
        "p": costs.p if math.isfinite(costs.p) else "inf",
        "fuzziness": costs.fuzziness,
        "posterior": costs.posterior,
        "unit": costs.unit,
        "averaging": averaging,
        **{name: optional(np.ndarray.tolist, getattr(costs, name)) for name in arrays},
    }


def costs_from(stored: dict[str, Any], k: int, encoding: Encoding) -> Costs:
    """The costs that `costs_document` wrote, in any format version."""
    numeric, slots = len(encoding.numeric), len(encoding.slots)
    averaging = optional(
        lambda a: Averaging(
            array_of(a["numeric"], numeric), array_of(a["slots"], slots), bool(a["divergence"])
        ),
        stored["averaging"],
    )
    costs = Costs(
        centres=array_of(stored["centres"], k, numeric),
        rates=array_of(stored["rates"], k, numeric),
        levels=array_of(stored["levels"], k, slots),
        p=float(stored["p"]),
        bias=optional(lambda values: array_of(values, k), stored["bias"]),
        gaps=optional(lambda values: array_of(values, k, numeric), stored["gaps"]),
        averaging=averaging,
        fuzziness=optional(float, stored["fuzziness"]),
        posterior=bool(stored["posterior"]),
        unit=float(stored["unit"]),
    )
    require(costs.p >= 1 and (costs.fuzziness or 2) > 1, "its power or fuzziness is out of range")
    return costs
