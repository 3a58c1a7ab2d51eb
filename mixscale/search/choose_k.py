"""Choosing k."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from mixscale.search.candidates import (
    ROWS,
    Candidate,
    Judge,
    counted,
    spherical_gains,
    with_stability,
)
from mixscale.search.guided_k import enough_for_the_guide
from mixscale.search.restarts import Search
from mixscale.search.valleys import TERRAIN_ROWS
from mixscale.search.verdict import Chance

# Clusters that come back less reliably than this are chosen only if no k does better.
_STABLE = 0.7
# A further cluster must explain this share of what the best k in the range explains.
_WORTH = {"gain": 0.07, "spherical_gain": 0.09}
# In a steady search, values of k are about as good if they differ by less than this share of it.
_AS_GOOD = 0.02
_MOST_OF_THE_GAIN = 0.75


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
    """Fit each k to part of the sample, pick one, and judge the table against the null model."""
    method = search.method
    rng = np.random.default_rng([method.settings.seed, 4])
    most = TERRAIN_ROWS if method.counts_groups else ROWS
    judge = Judge(search, search.sample.at_most(most, method.basis.weight, rng), rng)
    assess = counted if method.counts_groups else with_stability
    candidates = search.each("Choosing k", "values", partial(assess, judge), ks)
    chance = Chance(search, rng)
    clear = chance.clear_among(candidates)
    if not method.counts_groups:
        ranked, reason = _by_fit(candidates, method.soft)
    elif clear and _hides_no_groups(clear, candidates):
        ranked = [clear, *_by_gain(candidates)]
        reason = "it is the most groups that all stand apart"
    elif method.steady:
        for candidate, gain in zip(candidates, spherical_gains(search, ks), strict=True):
            candidate["spherical_gain"] = gain
        ranked, reason = _smallest_that_is_as_good(candidates)
    else:
        ranked = _by_gain(candidates)
        reason = _where_gains_fade(ranked[0], candidates)
    ranked, reason = enough_for_the_guide(ranked, reason)
    best = ranked[0]
    if clear and clear is not best:
        reason += f", although the groups that stand clearly apart number {clear['k']}"
    others = dict.fromkeys(c["k"] for c in [clear or best, *ranked] if c is not best)
    return KChoice(
        k=best["k"],
        reason=reason,
        clear=clear is not None,
        candidates=candidates,
        verdict="clear" if clear else chance.weak_or_none(best, candidates),
        alternatives=[*others][:2],
        clear_k=clear["k"] if clear else None,
    )


def _hides_no_groups(clear: Candidate, candidates: list[Candidate]) -> bool:
    """Whether more clusters would part no further groups, or explain little more."""
    enough = min(_by_gain(candidates)[0]["k"], max(c["groups"] for c in candidates))
    most = max(max(c["gain"] for c in candidates), 1e-9)
    return bool(clear["k"] >= enough or clear["gain"] >= _MOST_OF_THE_GAIN * most)


def _net_costs(candidates: list[Candidate], gain: str) -> dict[int, float]:
    """By k: the price of its clusters, less its share of the best gain."""
    most = max(max(c[gain] for c in candidates), 1e-9)
    return {c["k"]: _WORTH[gain] * c["k"] - c[gain] / most for c in candidates}


def _by_gain(candidates: list[Candidate]) -> list[Candidate]:
    costs = _net_costs(candidates, "gain")
    return sorted(candidates, key=lambda c: (c["tiny_cluster"], costs[c["k"]]))


def _smallest_that_is_as_good(candidates: list[Candidate]) -> tuple[list[Candidate], str]:
    """By spherical gains, which differ far less from one search to the next than free ones."""
    costs = _net_costs(candidates, "spherical_gain")
    ranked = sorted(candidates, key=lambda c: costs[c["k"]])
    as_good = [c for c in candidates if costs[c["k"]] <= costs[ranked[0]["k"]] + _AS_GOOD]
    ranked = as_good + [c for c in ranked if c not in as_good]
    if len(as_good) > 1:
        return ranked, f"{as_good[1]['k']} segments would be about as good, and fewer are simpler"
    return ranked, _where_gains_fade(ranked[0], candidates)


def _where_gains_fade(best: Candidate, candidates: list[Candidate]) -> str:
    if best is candidates[-1]:
        return "it is the most that was tried, and fewer segments would explain much less"
    return "one more segment would explain little more"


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
