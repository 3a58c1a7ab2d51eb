"""Which models descend from one fit, by edits and refits, and so mean the same by a segment."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mixscale.kernels.costs import Costs
from mixscale.model.checked import require, text_of


class Lineage(NamedTuple):
    """The first fit, and what has become of its segments."""

    # A digest of that fit's costs.
    root: str
    # By that fit's segment: the one that it is now, or is part of.
    segments: tuple[int, ...]

    @classmethod
    def starting_at(cls, costs: Costs, numbers: Sequence[int]) -> "Lineage":
        """The lineage of a model that continues no other."""
        digest = hashlib.sha256()
        for table in (costs.centres, costs.rates, costs.levels, numbers):
            digest.update(np.asarray(table, "<f8").tobytes())
        return cls(digest.hexdigest()[:16], tuple(range(len(numbers))))

    @classmethod
    def from_document(cls, stored: dict[str, Any], k: int) -> "Lineage":
        segments = tuple(map(int, stored["segments"]))
        require(set(segments) == set(range(k)), "its lineage has other segments")
        return cls(text_of(stored["root"]), segments)

    def document(self) -> dict[str, Any]:
        return {"root": self.root, "segments": list(self.segments)}

    def regrouped(self, targets: Sequence[int]) -> "Lineage":
        """The lineage after each segment has got the number that `targets` gives it."""
        return self._replace(segments=tuple(targets[old] for old in self.segments))

    def counterparts(self, other: "Lineage") -> list[tuple[int, int]] | None:
        """The pairs of segments that are the same, or of which one holds the other. None if unrelated."""
        if self.root != other.root or len(self.segments) != len(other.segments):
            return None
        return sorted(set(zip(self.segments, other.segments, strict=True)))
