"""The stage that repeats the search on other rows, and says how far the segments hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.passes import Pass
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.search import Found
from mixscale.search.stability import compare, repeat_count, rows_of_a_repeat
from mixscale.search.verdict import verdict_on


def add_stability(job: Session, found: Found, fitted: Fitted) -> Fitted:
    """Add the stability of the run and of each segment to the summary, and the verdict."""
    if not job.settings.stability:
        return fitted
    search, segments = found.begun, np.array(fitted.model.numbers)
    # The search's rows are bent already, and it gave wild rows no weight. Here every row counts.
    rows, weights = search.sample.block, found.search.sample.block.row_weights()
    costs = replace(found.run.best.costs, bend=None, outliers=None)

    def repeated(number: int) -> Array:
        return Pass(found.repeat(number)).cheapest(rows)[0]

    with job.watch.stage("stability"):
        numbers = range(repeat_count(search))
        repeats = search.each("Fitting again", "fits", repeated, numbers)
        stability = compare(Pass(costs).cheapest(rows)[0], segments, repeats, weights)
        verdict = found.choice.verdict if found.choice else verdict_on(search, costs, segments)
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
