"""Keeping a chosen k large enough for its guide.

Two groups that stand clearly apart would end the count at 2, even if they are alike in the outcome.
"""

from typing import Any

import numpy as np

from mixscale.search.descent import Run

# A value of k must part the guide's scores at least this well, against the best in the range.
_ENOUGH = 2 / 3


def guide_figures(run: Run) -> dict[str, float]:
    """For a guided run, the variance of its scores that lies between the clusters."""
    if (guide := run.best.costs.guide) is None:
        return {}
    shares = run.best.source.sizes / run.best.source.sizes.sum()
    return {"guide_variance": float(np.sum(shares @ (guide.centres - shares @ guide.centres) ** 2))}


def enough_for_the_guide(
    ranked: list[dict[str, Any]], reason: str
) -> tuple[list[dict[str, Any]], str]:
    """The ranked candidates and the reason for the first, without those that lose the outcome."""
    least = _ENOUGH * max(candidate.get("guide_variance", 0) for candidate in ranked)
    enough = [candidate for candidate in ranked if candidate.get("guide_variance", 0) >= least]
    if enough[0] is not ranked[0]:
        reason = f"{ranked[0]['k']} segments would tell much less of the outcome"
    return enough, reason
