"""Numbers that stand for "no answer", such as 99 on a scale of 1 to 5 or -999 among amounts."""

import re
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.keys import ROWS_TO_JUDGE, words_of

# 99, 999 and so on, with the 98, 97, 88 and 77 that stand beside them for other kinds of gap.
_LONG = {
    float(digit * size + last)
    for size in range(1, 9)
    for digit, last in ("99", "98", "97", "88", "77")
} | {999.9, 9999.9}
_LOW = {-1, -7, -8, -9, -99.9, *(-code for code in _LONG)}
_PRICE = r"\b(price|cost|fee|fare|charge|amount|spend|paid|revenue|sales|usd|eur|gbp|mrr)s?\b"
_SIGNED = r"\b(quantity|qty|units|change|diff|difference|delta|net|offset|shift|lag|balance|floor|storey)\b"


class GapCodes(NamedTuple):
    """A column's likely codes, and whether the evidence is plain enough to read them as gaps."""

    codes: tuple[str, ...]
    plain: bool


def may_have_codes(lowest: float, highest: float) -> bool:
    """Whether a column with these extremes is worth a closer look."""
    return lowest in _LOW or highest in _LONG or highest == 9


def gap_codes(name: str, values: Array) -> GapCodes | None:
    """The codes among a sample of a column's values, which has no gaps."""
    distinct, counts = np.unique(values, return_counts=True)
    first, end = 0, len(distinct)
    while first < end and distinct[first] in _LOW:
        first += 1
    # The codes at the top are of one length: the 99 below 999 is an age.
    while end > first and distinct[end - 1] in _LONG and distinct[end - 1] > distinct[-1] / 2:
        end -= 1
    if end == len(distinct) and distinct[-1] == 9:
        end -= 1
    real, rest = distinct[first:end], np.repeat(distinct[first:end], counts[first:end])
    if len(real) < 2 or len(values) < ROWS_TO_JUDGE:
        return None
    words = words_of(name)
    low = _judge_low(words, distinct[:first], counts[:first].sum(), real) if first else None
    high = (
        _judge_high(words, distinct[end], counts[end:].sum(), real, rest)
        if distinct[end:].size
        else None
    )
    # What most rows have may be a state of its own, such as "never", and no gap.
    plain = bool(low or high) and 2 * len(rest) >= len(values)
    wanted = (True,) if plain else (True, False)
    codes = [*distinct[:first]] * (low in wanted) + [*distinct[end:]] * (high in wanted)
    return GapCodes(tuple(f"{code:.10g}" for code in codes), plain) if codes else None


def _judge_low(words: str, codes: Array, count: int, real: Array) -> bool | None:
    """True where the codes are plainly such, False where they may be, and None where they are values."""
    scale, span = _is_scale(real), real[-1] - real[0]
    if real[0] < 0:
        # Among other negative numbers, only a code that is far from them all stands out.
        far = codes[-1] <= -97 and codes[-1] < 5 * real[0]
        return bool(count > 1 and real[0] - codes[-1] > span) if far else None
    if re.search(_SIGNED, words) and codes[-1] > -997:
        return False if codes[-1] <= -97 else None
    if codes[0] <= -97:
        return bool(scale or count > 1 or -codes[0] > 3 * span)
    if codes[0] < -1:
        return bool(scale or (count > 1 and _is_whole(real)))
    # -1 continues a scale that has 0. It stands apart from one that begins at 1, and from ages.
    if scale:
        return True if real[0] >= 1 else None
    return bool(real[0] >= 10 and _is_whole(real)) if count > 1 else None


def _judge_high(words: str, code: float, count: int, real: Array, rest: Array) -> bool | None:
    """As `_judge_low`."""
    scale, span = _is_scale(real), real[-1] - real[0]
    if code == 9:
        return False if scale and real[0] == 1 and real[-1] <= 7 and count > 2 else None
    if re.search(_PRICE, words) and code < 9997:
        return None
    # A long tail could reach the code by itself, and a few steps such as 5, 9 and 19 could lead to it.
    low, high = np.quantile(rest, [0.1, 0.9])
    bounded = real[-1] <= high + 2 * (high - low) and len(real) > 10
    if code - real[-1] < 3 * span or code < 2 * real[-1]:
        return False if bounded and count > 2 and code - real[-1] > span / 2 else None
    nines = set(f"{code:.10g}") <= {"9", "."}
    return bool((scale or bounded or code > 20 * real[-1]) and (count > 1 or nines))


def _is_whole(values: Array) -> bool:
    return bool((values == np.floor(values)).all())


def _is_scale(real: Array) -> bool:
    """Whether the values are the points of a short scale, of which one may be unused."""
    return _is_whole(real) and -5 <= real[0] <= 2 and real[-1] - real[0] <= min(len(real), 12)
