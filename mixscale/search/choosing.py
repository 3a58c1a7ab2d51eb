"""Choosing k, and the verdict on whether the table has groups at all."""

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.search.guarding import Guard
from mixscale.search.judging import ROWS, Judge, with_stability
from mixscale.search.one_cloud import OneCloud
from mixscale.search.restarts import Search

Candidate = dict[str, Any]

# Groups are counted on this many rows whatever the table's size, so size does not raise k.
_COUNTED_ROWS, _COUNTING_STARTS = 2400, 4
_CLOUDS, _CLOUD_STARTS = 3, 2
# Clusters that come back less reliably than this are chosen only if no k does better.
_STABLE = 0.7
# A valley counts if it is at most this high, and at most this share of the one cloud's.
_LOW, _LOWER = 0.5, 0.6
# Without valleys, groups are weak if their silhouette is this far above the one cloud's.
_MARGIN = 0.04


@dataclass(frozen=True)
class Choice:
    """The comparison, as run.json has it."""

    k: int
    reason: str
    clear: bool
    candidates: list[Candidate]
    # "clear", "weak" or "none".
    verdict: str
    alternatives: list[int]


def choose_k(search: Search, ks: range) -> Choice:
    """Fit each k to part of the sample, pick one, and judge the table against one cloud."""
    method = search.method
    rng = np.random.default_rng([method.settings.seed, 4])
    judge = Judge(
        search, _thinned(search, _COUNTED_ROWS if method.counts_groups else ROWS, rng), rng
    )
    assess = _with_gain if method.counts_groups else with_stability
    candidates = search.rows.runner.each("Choosing k", "values", partial(assess, judge), ks)
    chance = _Chance(judge, rng)
    clear = next((c for c in reversed(candidates) if chance.beaten(c, "separation")), None)
    if method.counts_groups:
        ranked, reason = _by_groups(candidates, clear)
    else:
        ranked, reason = _by_fit(candidates, method.soft)
    best = ranked[0]
    verdict, grounds = _verdict(best, clear, candidates, chance)
    others = dict.fromkeys(c["k"] for c in [clear or best, *ranked] if c is not best)
    return Choice(
        best["k"], f"{reason} ({grounds})", verdict == "clear", candidates, verdict, [*others][:2]
    )


def _thinned(search: Search, most: int, rng: np.random.Generator) -> Block:
    rows = search.sample.block.thinned(most, rng)
    if len(search.sample.block) <= most:
        return rows
    return replace(rows, weights=np.full(most, search.method.basis.weight / most))


def _with_gain(judge: Judge, k: int) -> Candidate:
    run, rows = judge.fit(k, _COUNTING_STARTS), judge.rows
    labels, lowest = Pass(run.best.costs).cheapest(rows)
    weights = rows.row_weights()
    guard = Guard(rows, True, float(weights.sum()), False)
    return judge.measured(run) | {
        "mean_cost": float(np.average(lowest, weights=weights)),
        "tiny_clusters": int(guard.tiny(labels, k).sum()),
    }


def _by_groups(candidates: list[Candidate], clear: Candidate | None) -> tuple[list[Candidate], str]:
    ranked = sorted(
        candidates, key=lambda c: (c is not clear, c["tiny_clusters"] > 0, -c["silhouette"])
    )
    if clear:
        return ranked, "it is the most groups that all stand apart"
    return ranked, "it has the highest silhouette"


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
        rows = _thinned(judge.search, _COUNTED_ROWS, rng)
        cloud, self._runner = OneCloud(rows, rng), judge.search.rows.runner
        self._judges = [Judge(judge.search, cloud.draw(rng), rng) for _ in range(_CLOUDS)]
        self.figures = cache(self._figures)

    def beaten(self, candidate: Candidate, figure: str) -> bool:
        """Whether a candidate's valley is deep, and well below the one cloud's."""
        height = 1 - candidate[figure]
        if height > _LOW or candidate.get("tiny_clusters"):
            return False
        return height <= _LOWER * (1 - self.figures(candidate["k"])[figure])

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
        cloud = chance.figures(clear["k"])["separation"]
        return (
            "clear",
            f"{where}separation {clear['separation']:.2f}, against {cloud:.2f} for one cloud",
        )
    cloud = chance.figures(best["k"])["silhouette"]
    split = max(candidates, key=lambda c: c["best_split"])
    weak = best["silhouette"] >= cloud + _MARGIN or chance.beaten(split, "best_split")
    grounds = f"silhouette {best['silhouette']:.2f}, against {cloud:.2f} for one cloud"
    return "weak" if weak else "none", grounds
