"""The `guide` among the costs of model.json."""

from dataclasses import fields
from typing import Any

from mixscale.kernels.guide import Guide
from mixscale.model.checked import array_of


def guide_document(guide: Guide) -> dict[str, Any]:
    """The guide as JSON values."""
    return {field.name: getattr(guide, field.name).tolist() for field in fields(guide)}


def guide_from(stored: dict[str, Any], k: int, numeric: int, slots: int) -> Guide:
    """The guide that `guide_document` wrote, for so many clusters, numeric columns and slots."""
    scores = len(stored["levels"])
    return Guide(
        slopes=array_of(stored["slopes"], scores, numeric),
        curves=array_of(stored["curves"], scores, numeric),
        gaps=array_of(stored["gaps"], scores, numeric),
        levels=array_of(stored["levels"], scores, slots),
        centres=array_of(stored["centres"], k, scores),
    )
