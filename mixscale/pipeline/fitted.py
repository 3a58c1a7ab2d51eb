"""What a fit gives. Its last stages each add to it."""

from typing import Any, NamedTuple

from mixscale.arrays import Array
from mixscale.explain.explanation import Explanation
from mixscale.model.state import ModelState


class Fitted(NamedTuple):
    """The model, what run.json holds, and what Python's `Result` shows besides."""

    model: ModelState
    summary: dict[str, Any]
    explanation: Explanation | None = None
    # Each row's cluster, or -1, if they were asked for.
    labels: Array | None = None
