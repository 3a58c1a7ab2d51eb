"""The verdict on whether a table has groups at all: its clusters against those of the null model."""

from functools import cache
from itertools import pairwise

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.search.candidates import COUNTING_STARTS, Candidate, Judge
from mixscale.search.null_model import NullModel
from mixscale.search.restarts import Search
from mixscale.search.valleys import LOW, TERRAIN_ROWS

_CLOUDS, _CLOUD_STARTS = 3, 2
# A clear valley is also at most this share of the height of the null model's.
_LOWER = 0.6
# Below this height, a valley is at least a sign of groups.
_SHALLOW = 0.75
# Groups are weak if their silhouette is this far above the null model's, or their gain this share.
_SILHOUETTE_MARGIN, _GAIN_MARGIN = 0.05, 0.15


class Chance:
    """What the method finds in rows that are one group."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        rows = search.sample.at_most(TERRAIN_ROWS, search.method.basis.weight, rng)
        cloud, self._search = NullModel(rows, rng), search
        self._judges = [Judge(search, cloud.draw(rng), rng) for _ in range(_CLOUDS)]
        self._figures = cache(self._measured)

    def clear_among(self, candidates: list[Candidate]) -> Candidate | None:
        """The largest k whose clusters are all parted by valleys that the null model lacks."""
        # A cluster that explains nothing more is no further group, whatever valley chance gives it.
        useful = [b for a, b in pairwise(candidates) if b.get("gain", 1) > a.get("gain", 0)]
        return next(filter(self._parted, reversed([candidates[0], *useful])), None)

    def weak_or_none(self, best: Candidate, candidates: list[Candidate]) -> str:
        """The verdict on a table in which no k is clear."""
        if any(c["separation"] >= 1 - _SHALLOW for c in candidates):
            return "weak"
        cloud = self._figures(best["k"])
        weak = (
            best["silhouette"] >= cloud["silhouette"] + _SILHOUETTE_MARGIN
            or best["groups"] > cloud["groups"]
            or best.get("gain", 0) > max(cloud.get("gain", 0), 0.1) * (1 + _GAIN_MARGIN)
        )
        return "weak" if weak else "none"

    def _parted(self, candidate: Candidate) -> bool:
        height = 1 - candidate["separation"]
        if height > LOW or candidate.get("tiny_cluster"):
            return False
        return height <= _LOWER * (1 - self._figures(candidate["k"])["separation"])

    def _measured(self, k: int) -> dict[str, float]:
        found = self._search.each(
            "Comparing with chance",
            "tries",
            lambda judge: judge.measured_once(k, _CLOUD_STARTS),
            self._judges,
        )
        return {name: float(np.median([one[name] for one in found])) for name in found[0]}


def verdict_on(search: Search, costs: Costs, segments: Array) -> str:
    """The verdict at a k that was given. `segments` has the segment of each of the costs' clusters."""
    if (k := int(segments.max()) + 1) == 1:
        return "none"
    rng = np.random.default_rng([search.method.settings.seed, 4])
    rows = search.sample.at_most(TERRAIN_ROWS, search.method.basis.weight, rng)
    judge, chance = Judge(search, rows, rng), Chance(search, rng)
    # The valleys must lie between these very segments. The other figures are set beside the null
    # model's, so they come from a fit like the one that it gets.
    shallowest = judge.terrain.valleys(segments[Pass(costs).cheapest(rows)[0]], k).shallowest
    candidate = judge.measured_once(k, COUNTING_STARTS) | {
        "separation": 1 - shallowest,
        "tiny_cluster": False,
    }
    if chance.clear_among([candidate]):
        return "clear"
    return chance.weak_or_none(candidate, [candidate])
