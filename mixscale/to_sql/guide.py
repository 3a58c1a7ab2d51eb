"""A guide's term in SQL. Each score is worked out once for a row, and then priced in each cluster."""

from dataclasses import replace

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.costs import Costs
from mixscale.to_sql.dialect import number
from mixscale.to_sql.steps import Steps, joined
from mixscale.to_sql.terms import Terms


def level_figures(costs: Costs) -> Array:
    """By slot: each cluster's cost, and then each score's term. One look-up serves for both."""
    return np.vstack([costs.levels, costs.guide.levels]) if costs.guide else costs.levels


def guided_cost(terms: Terms, steps: Steps) -> str:
    """A row's cost in the cluster of `terms`, with the guide's part if the model has one."""
    if (guide := terms.costs.guide) is None:
        return terms.cost()
    parts, row = [terms.cost()], terms.row
    for s, centres in enumerate(guide.centres.T):
        numeric = zip(row.numbers, guide.slopes[s], guide.curves[s], guide.gaps[s], strict=True)
        added = [
            f"COALESCE(({x} * {number(curve)} + {number(slope)}) * {x}, {number(gap)})"
            for x, slope, curve, gap in numeric
        ]
        own = replace(terms, cluster=str(len(terms.costs) + s + 1))
        added += [steps.dialect.double(own.level(j)) for j in range(len(row.places))]
        parts.append(f"POWER({steps.let(joined(added, '+'))} - {terms.of(centres)}, 2e0)")
    return joined(parts, "+")
