"""The stage that repeats the search on other rows, and says how far the segments hold."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.model.state import ModelState
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.search import Found
from mixscale.search.stability import compare, rows_of_a_repeat
from mixscale.search.verdict import verdict_on


def begin_verdict(job: Session, found: Found, model: ModelState) -> Callable[[], str | None]:
    """Returns the call that gives the verdict on the table's groups, if one is wanted."""
    if found.choice or not job.settings.stability:
        return lambda: found.choice.verdict if found.choice else None
    return found.begun.ahead(
        partial(verdict_on, costs=_plain(found), segments=np.array(model.numbers))
    )


def _plain(found: Found) -> Costs:
    """The search's rows are bent already, and it gave wild rows no weight. Here every row counts."""
    return replace(found.run.best.costs, bend=None, outliers=None)


def add_stability(
    job: Session, found: Found, fitted: Fitted, judge: Callable[[], str | None]
) -> Fitted:
    """Add the stability of the run and of each segment to the summary, and the verdict."""
    if not job.settings.stability:
        return fitted
    search, segments = found.begun, np.array(fitted.model.numbers)
    rows, weights = search.sample.block, found.search.sample.block.row_weights()
    with job.watch.stage("stability"):
        own, *repeats = (
            Pass(costs).cheapest(rows)[0] for costs in [_plain(found), *found.repeats()]
        )
        stability, verdict = compare(own, segments, repeats, weights), judge()
    size, sampled = rows_of_a_repeat(search)
    document: dict[str, Any] = {
        "stability": stability.between_repeats,
        "swaps": [{"segments": [a, b], "share": share} for a, b, share in stability.swaps],
        "repeats": {"fits": len(repeats), "rows": size, "sampled": sampled, "kept": stability.kept},
        "verdict": verdict,
    }
    if explanation := fitted.explanation:
        pairs = zip(explanation.segments, stability.by_segment, strict=True)
        document["segments"] = [segment | {"stability": own} for segment, own in pairs]
        fitted = fitted._replace(explanation=replace(explanation, segments=document["segments"]))
    return fitted._replace(summary=fitted.summary | document)
