"""The `costs` of model.json."""

import math
from typing import Any

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.kernels.bend import Bend
from mixscale.kernels.costs import Averaging, Costs, Outliers
from mixscale.kernels.passes import Pass
from mixscale.kernels.products import product_count
from mixscale.model.checked import array_of, narrowed, optional, require
from mixscale.model.stored_guide import guide_document, guide_from

_BEND_ARRAYS = ("middles", "widths", "means", "scales")


def costs_document(costs: Costs) -> dict[str, Any]:
    """The costs as JSON values."""
    averaging = costs.averaging and {
        "numeric": costs.averaging.numeric.tolist(),
        "slots": costs.averaging.slots.tolist(),
        "divergence": costs.averaging.divergence,
    }
    arrays = ("centres", "rates", "levels", "bias", "gaps", "products")
    return {
        "p": costs.p if math.isfinite(costs.p) else "inf",
        "fuzziness": costs.fuzziness,
        "posterior": costs.posterior,
        "unit": costs.unit,
        "averaging": averaging,
        "bend": optional(_bend_document, costs.bend),
        "outliers": optional(_outliers_document, costs.outliers),
        "guide": optional(guide_document, costs.guide),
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
        bend=optional(lambda bend: _bend(bend, numeric), stored.get("bend")),
        products=optional(
            lambda values: array_of(values, k, product_count(numeric)), stored.get("products")
        ),
        outliers=optional(lambda rule: _outliers(rule, k, numeric), stored.get("outliers")),
        guide=optional(lambda guide: guide_from(guide, k, numeric, slots), stored.get("guide")),
    )
    fuzzy = costs.fuzziness is None or 1 < costs.fuzziness < math.inf
    require(costs.p >= 1 and fuzzy, "its power or fuzziness is out of range")
    require(0 <= costs.unit < 1e300, "its unit is out of range")
    # Laying the costs out narrows them, which raises FloatingPointError if one is too large for that.
    with np.errstate(over="raise"):
        Pass(costs)
    return costs


def _bend_document(bend: Bend) -> dict[str, Any]:
    return {name: getattr(bend, name).tolist() for name in _BEND_ARRAYS} | {"cap": bend.cap}


def _bend(stored: dict[str, Any], numeric: int) -> Bend:
    middles, widths, means, scales = (array_of(stored[name], numeric) for name in _BEND_ARRAYS)
    cap = float(stored["cap"])
    # A scale is the spread of values that lie within the cap.
    fits = (widths > 1e-300).all() and ((scales > 0) & (scales < 1e3)).all() and 0 < cap < 20
    require(bool(fits), "a bend does not fit")
    with np.errstate(over="ignore"):
        narrowed(np.array([middles, 1 / widths, 1 / scales, means / scales]))
    return Bend(middles, widths, means, scales, cap)


def _outliers_document(outliers: Outliers) -> dict[str, Any]:
    fences = optional(np.ndarray.tolist, outliers.fences)
    return {"limits": outliers.limits.tolist(), "fences": fences}


def _outliers(stored: dict[str, Any], k: int, numeric: int) -> Outliers:
    fences = optional(lambda values: array_of(values, 2, numeric), stored["fences"])
    if fences is not None:
        narrowed(fences)
    return Outliers(array_of(stored["limits"], k), fences)
