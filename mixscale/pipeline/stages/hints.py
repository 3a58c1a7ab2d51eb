"""Hints about clustered columns that look like an outcome or a survey's weights."""

import re

from mixscale.columns.keys import words_of
from mixscale.errors import listing
from mixscale.pipeline.stages.profile import Profiled

# Against a name's words in lower case, with one space between them.
_EVENTS = (
    "churn|churned|attrition|attrited|exited|left|lapsed|cancell?ed|response|responded|converted|"
    "conversion|subscribed|renewed|retained|purchased|defaulted|fraud|fraudulent|survived"
)
_EVENT = rf"((is|has|did|will|customer) )?({_EVENTS})( (flag|label|status|yn|next .*))?"
_ANSWER = r"y|default (.* )?next .*|(booking|loan) status"
_TARGET = r"target|outcome|label|class"
_WEIGHT = r"(weights?|wt|wgt|wght)"
_SURVEY_WEIGHT = (
    rf"(survey|sample|sampling|design|final|person|household|hh|p) ?{_WEIGHT}|fnlwgt|perwt|pspwght"
)
_FEW_LEVELS = 10
# A plain "weight" is a body's or a parcel's, unless its mean is this near to 1.
_NEAR_ONE = 0.1


def role_hints(profiled: Profiled) -> list[str]:
    """Notes that name the option for such columns. Those that the user gave a role get none."""
    names = [name for name in profiled.used() if not profiled.choices[name].named]
    hints = []
    if outcomes := [name for name in names if _is_outcome(profiled, name)]:
        hints.append(
            f"what looks like an outcome is being clustered on: {listing(outcomes, 6)}. Name it in "
            "--profile to describe it by segment, or in --guide to find segments that differ in it."
        )
    weights = [name for name in names if _is_survey_weight(profiled, name)]
    if weights and profiled.roles.row_weight is None:
        hints.append(
            f"what looks like a survey weight is being clustered on: {listing(weights, 6)}. "
            "Name it in --row-weight to weigh the rows by it."
        )
    return hints


def _is_outcome(profiled: Profiled, name: str) -> bool:
    levels = profiled.levels.get(name)
    values = len(levels.names if levels else profiled.raw.numbers[name].probed)
    if re.fullmatch(_TARGET, words := words_of(name)):
        return values <= _FEW_LEVELS or words in ("target", "outcome")
    return values <= 2 and bool(re.fullmatch(f"{_EVENT}|{_ANSWER}", words))


def _is_survey_weight(profiled: Profiled, name: str) -> bool:
    summary, words = profiled.raw.numbers.get(name), words_of(name)
    if summary is None or summary.moments.lowest < 0:
        return False
    if re.fullmatch(_WEIGHT, words):
        return abs(summary.moments.mean - 1) <= _NEAR_ONE
    return bool(re.fullmatch(_SURVEY_WEIGHT, words))
