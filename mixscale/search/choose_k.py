"""Choosing k, and the verdict on whether the table has groups at all."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from mixscale.search.candidates import ROWS, Judge, with_stability
from mixscale.search.null_model import OneCloud
from mixscale.search.restarts import Search

Candidate = dict[str, Any]

# Groups are counted on this many rows whatever the table's size, so size does not raise k.
_COUNTED_ROWS, _COUNTING_STARTS = 2400, 4
_CLOUDS, _CLOUD_STARTS = 3, 2
# Clusters that come back less reliably than this are chosen only if no k does better.
_STABLE = 0.7
# A further cluster must explain this share of what the best k in the range explains.
_WORTH = 0.07
_MOST_OF_THE_GAIN = 0.75
# A clear valley is at most this high, and at most this share of the one cloud's height.
_LOW, _LOWER = 0.55, 0.6
# Below this height, a valley is at least a sign of groups.
_SHALLOW = 0.75
# Groups are weak if their silhouette is this far above the one cloud's, or their gain this share.
_SILHOUETTE_MARGIN, _GAIN_MARGIN = 0.05, 0.15


@dataclass(frozen=True)
class KChoice:
    """The comparison, as run.json has it."""

    k: int
    reason: str
    clear: bool
    candidates: list[Candidate]
    # "clear", "weak" or "none".
    verdict: str
    alternatives: list[int]
    # The k that a clear verdict rests on. It need not be the chosen one.
    clear_k: int | None


def choose_k(search: Search, ks: range) -> KChoice:
    """Fit each k to part of the sample, pick one, and judge the table against one cloud."""
    method = search.method
    rng = np.random.default_rng([method.settings.seed, 4])
    judge = Judge(
        search,
        search.sample.at_most(
            _COUNTED_ROWS if method.counts_groups else ROWS, method.basis.weight, rng
        ),
        rng,
    )
    assess = _counted if method.counts_groups else with_stability
    candidates = search.rows.runner.each("Choosing k", "values", partial(assess, judge), ks)
    chance = _Chance(judge, rng)
    clear = chance.clear_among(candidates)
    if method.counts_groups:
        ranked, reason = _by_groups(candidates, clear)
    else:
        ranked, reason = _by_fit(candidates, method.soft)
    best = ranked[0]
    verdict, grounds = _verdict(best, clear, candidates, chance)
    others = dict.fromkeys(c["k"] for c in [clear or best, *ranked] if c is not best)
    return KChoice(
        k=best["k"],
        reason=f"{reason} ({grounds})",
        clear=clear is not None,
        candidates=candidates,
        verdict=verdict,
        alternatives=[*others][:2],
        clear_k=clear["k"] if clear else None,
    )


def _counted(judge: Judge, k: int) -> Candidate:
    return judge.measured(judge.fit(k, _COUNTING_STARTS))


def _by_groups(candidates: list[Candidate], clear: Candidate | None) -> tuple[list[Candidate], str]:
    """The most groups that all stand apart, unless they hide further groups; else where gains fade."""
    most = max(max(c["gain"] for c in candidates), 1e-9)
    ranked = sorted(
        candidates, key=lambda c: (c["tiny_cluster"], _WORTH * c["k"] - c["gain"] / most)
    )
    if clear and (
        clear["k"] >= min(ranked[0]["k"], max(c["groups"] for c in candidates))
        or clear["gain"] >= _MOST_OF_THE_GAIN * most
    ):
        return [clear, *ranked], "it is the most groups that all stand apart"
    return ranked, "one more segment would explain little more"


def _by_fit(candidates: list[Candidate], soft: bool) -> tuple[list[Candidate], str]:
    """By BIC where the method has a true likelihood, and otherwise by silhouette."""
    for fewer, more in pairwise(candidates):
        if "log_likelihood" in more:
            more["likelihood_ratio"] = 2 * (more["log_likelihood"] - fewer["log_likelihood"])
    if soft and "bic" in candidates[0]:
        return sorted(candidates, key=lambda c: c["bic"]), "it has the lowest BIC"
    ranked = sorted(candidates, key=lambda c: (c["stability"] < _STABLE, -c["silhouette"]))
    some_unstable = ranked[0]["stability"] >= _STABLE > ranked[-1]["stability"]
    return ranked, "it has the highest silhouette" + some_unstable * (
        " of those that are stable under resampling"
    )


class _Chance:
    """What the method finds in rows that are one group."""

    def __init__(self, judge: Judge, rng: np.random.Generator) -> None:
        rows = judge.search.sample.at_most(_COUNTED_ROWS, judge.search.method.basis.weight, rng)
        cloud, self._runner = OneCloud(rows, rng), judge.search.rows.runner
        self._judges = [Judge(judge.search, cloud.draw(rng), rng) for _ in range(_CLOUDS)]
        self.figures = cache(self._figures)

    def clear_among(self, candidates: list[Candidate]) -> Candidate | None:
        """The largest k whose clusters are all parted by valleys that the one cloud lacks."""
        # A cluster that explains nothing more is no further group, whatever valley chance gives it.
        useful = [b for a, b in pairwise(candidates) if b.get("gain", 1) > a.get("gain", 0)]
        return next(filter(self._parted, reversed([candidates[0], *useful])), None)

    def _parted(self, candidate: Candidate) -> bool:
        height = 1 - candidate["separation"]
        if height > _LOW or candidate.get("tiny_cluster"):
            return False
        return height <= _LOWER * (1 - self.figures(candidate["k"])["separation"])

    def _figures(self, k: int) -> dict[str, float]:
        found = self._runner.each(
            "Comparing with one cloud",
            "tries",
            lambda judge: judge.measured(judge.fit(k, _CLOUD_STARTS)),
            self._judges,
        )
        return {name: float(np.median([one[name] for one in found])) for name in found[0]}


def _verdict(
    best: Candidate, clear: Candidate | None, candidates: list[Candidate], chance: _Chance
) -> tuple[str, str]:
    """The verdict is on the table, so it may rest on another k than the one that was chosen."""
    if clear:
        where = "" if clear is best else f"at k = {clear['k']}, "
        theirs = chance.figures(clear["k"])["separation"]
        return (
            "clear",
            f"{where}separation {clear['separation']:.2f}, against {theirs:.2f} for one cloud",
        )
    cloud = chance.figures(best["k"])
    weak = (
        best["silhouette"] >= cloud["silhouette"] + _SILHOUETTE_MARGIN
        or best["groups"] > cloud["groups"]
        or any(c["separation"] >= 1 - _SHALLOW for c in candidates)
        or best.get("gain", 0) > max(cloud.get("gain", 0), 0.1) * (1 + _GAIN_MARGIN)
    )
    grounds = (
        f"silhouette {best['silhouette']:.2f}, against {cloud['silhouette']:.2f} for one cloud"
    )
    return "weak" if weak else "none", grounds
