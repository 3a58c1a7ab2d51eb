"""The order that a reader sees in levels: answers on a scale, and bands of numbers.

An order is given only if it has a place for every level, so an unknown word leaves a column as it is.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from mixscale.columns.notations import UNITS

# More levels than this are no scale.
MOST_STEPS = 60

_NO_ANSWER = re.compile(
    r"(i )?(do ?n[o']?t know|dk|(am )?not sure|unsure|can ?n?[o']?t (say|choose|remember)|unknown"
    r"|refused?|declined?( to (answer|state|say))?|skipped|missing|n/?a|not applicable|does ?n[o']?t apply"
    r"|no (answer|opinion|response)|not (answered|asked|stated|specified)"
    r"|((woul|')d )?(prefer|rather) not( to)? (say|answer|disclose))"
)
# Each scale's steps from low to high. A step is a pattern for the answers that stand there.
_SCALES = (
    "never; almost never|hardly ever|very rarely; rarely|seldom|rarely ?/ ?never;"
    " occasionally|sporadic(ally)?|once in a while; sometimes|some of the time; about half (of )?the time;"
    " (fairly |quite )?often|frequently; usually|most of the time|very (often|frequently);"
    " (almost|nearly) always; always|all (of )?the time",
    "never; less (often )?than once a year; once a year( or less)?|yearly|annually;"
    " (a few|several) times a year; quarterly; less (often )?than (once a month|monthly);"
    " once a month( or less)?|monthly; (a few|several) times a month|fortnightly;"
    " less (often )?than (once a week|weekly); once a week( or less)?|weekly;"
    " (a few|several) times a week|more than once a week; almost (daily|every day)|most days;"
    " once a day|daily|every day; (a few|several) times a day|more than once a day",
    "terrible|awful; very (poor|bad); poor|bad; below average; fair; average|ok|okay|neutral;"
    " above average; good; very good; great; excellent; outstanding",
    "none( at all)?|not at all; very little|hardly any; (only )?a little|little|not much; some|somewhat;"
    " a (moderate|fair) amount; quite a (bit|lot); a lot|much; a great deal|very much",
)
_STEPS = [[re.compile(step.strip()) for step in scale.split(";")] for scale in _SCALES]
# Other scales put words of degree before one quality, or before it and its opposite.
_DEGREES = {
    "not at all": -8,
    "not": -5,
    "not (very|so|too|that)": -3,
    "slightly|a little|a bit|mildly": 2,
    "somewhat|rather|tend to|probably": 3,
    "moderately|fairly": 4,
    "": 5,
    "quite|mostly": 6,
    "very|strongly|highly|much": 7,
    "extremely|completely|totally|definitely": 8,
}
_GRADED = re.compile(
    rf"(?:(?:yes|no),? )?(?:({'|'.join(filter(None, _DEGREES))}) )?(?P<quality>[a-z]+)(?P<not> at all)?"
)
_MIDDLE = re.compile(
    r"neutral|undecided|neither( .* nor .*)?|(about )?the same|average|medium|moderate|normal"
)
_OPPOSITES = {
    "oppose": "support",
    "difficult": "easy",
    "hard": "easy",
    "negative": "positive",
    "worse": "better",
    "low": "high",
    "small": "large",
    "less": "more",
    "false": "true",
    "liberal": "conservative",
}
_NUMBERED = re.compile(r"(\d\d?)(?: ?[-=.:)\u2013]? ?\(?([a-z][^()]*)\)?)?")
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?)([km]\b)?")
_UNDER = r"(<=?|≤|under|below|(less|fewer|younger) than|up to) ?#|# ?(or|and) (less|under|fewer|younger|below)"
_OVER = r"(>=?|≥|over|above|(more|older|greater) than|at least) ?#|# ?(\+|plus|(or|and) (more|over|older|above|up))"
_BETWEEN = r"(from |between )?# ?([-\u2013\u2014]|to|and)( ?under| ?less than| ?<)? ?#"
_UNIT = re.compile(
    rf"(?<=[#+]) ?({'|'.join(UNITS).lower()}|time|employee|people|%)s?( old)?(?![a-z])"
)


def is_no_answer(level: str) -> bool:
    """Whether a level says that there is no answer, as "Don't know" and "Refused" do."""
    return all(_NO_ANSWER.fullmatch(part) for part in re.split(r"(?<=..) ?/ ?", _plain(level)))


def natural_order(levels: Sequence[str]) -> tuple[str, ...] | None:
    """The levels from low to high, and then those that are no answer. None if they show no order."""
    steps = scale_of(levels)
    return steps and (*steps, *(level for level in levels if level not in steps))


def scale_of(levels: Sequence[str]) -> tuple[str, ...] | None:
    """Those levels that are the steps of a scale, from low to high. The rest are no answer."""
    return _steps(tuple(levels)) if len(levels) <= MOST_STEPS else None


@lru_cache(1024)
def _steps(levels: tuple[str, ...]) -> tuple[str, ...] | None:
    """Several stages ask about each column, and a survey has the same answers in hundreds of them."""
    # "Not sure" is a step among "Very sure" and "Somewhat sure".
    for steps in dict.fromkeys((levels, tuple(x for x in levels if not is_no_answer(x)))):
        answers = [_plain(level) for level in steps]
        if ranks := _by_words(answers) or _by_numbering(answers) or _by_bands(answers):
            return tuple(level for _, level in sorted(zip(ranks, steps, strict=True)))
    return None


def _plain(level: str) -> str:
    text = " ".join(level.lower().replace("\u2019", "'").replace("_", " ").split())
    return text.rstrip(".").replace(" per ", " a ")


def _by_words(answers: list[str]) -> list[float] | None:
    for scale in _STEPS:
        ranks: list[float] = []
        for answer in answers:
            rank = next((i for i, step in enumerate(scale) if step.fullmatch(answer)), None)
            if rank is None or rank in ranks:
                break
            ranks.append(rank)
        else:
            return ranks
    return _by_degree(answers)


def _by_degree(answers: list[str]) -> list[float] | None:
    degrees, qualities = [], []
    for answer in answers:
        if _MIDDLE.fullmatch(answer):
            degrees.append(0)
            qualities.append("")
        elif match := _GRADED.fullmatch(answer):
            words = "not at all" if match["not"] else match[1] or ""
            degrees.append(next(d for form, d in _DEGREES.items() if re.fullmatch(form, words)))
            qualities.append(match["quality"])
        else:
            return None
    *low, high = sorted(set(qualities) - {""}, key=len, reverse=True) or [""]
    if low and _OPPOSITES.get(high) == low[0]:
        low[0], high = high, low[0]
    opposed = len(low) == 1 and high in (_OPPOSITES.get(low[0]), re.sub("^(un|dis|in)", "", low[0]))
    ranks: list[float] = [-d if q in low else d for d, q in zip(degrees, qualities, strict=True)]
    return ranks if (opposed or not low) and len(set(ranks)) == len(ranks) else None


def _by_numbering(answers: list[str]) -> list[float] | None:
    """As in "1 - Poor", "2", "3 - Good". The words must bear the numbers out, as "1 - Sales" does not."""
    matches = [match for answer in answers if (match := _NUMBERED.fullmatch(answer))]
    labelled = sorted((int(match[1]), match[2].strip()) for match in matches if match[2])
    ranks = _by_words([words for _, words in labelled]) if len(labelled) > 1 else None
    numbers: list[float] = [int(match[1]) for match in matches]
    agrees = ranks and ranks in (sorted(ranks), sorted(ranks, reverse=True))
    return numbers if agrees and len(set(numbers)) == len(answers) else None


def _by_bands(answers: list[str]) -> list[float] | None:
    bands, units = [], set()
    for answer in answers:
        band, unit = _band(answer)
        if band is None:
            return None
        bands.append(band)
        units |= unit
    ordered = sorted(set(bands))
    apart = len(ordered) == len(bands) and all(a[1] <= b[0] for a, b in pairwise(ordered))
    # Bare numbers may be codes.
    measured = units or any(low < high for low, high in bands)
    return (
        [ordered.index(band) for band in bands] if apart and measured and len(units) < 2 else None
    )


def _band(answer: str) -> tuple[tuple[float, float] | None, set[str]]:
    """The ends of a band such as "$25,000 - $49,999" or "5 or more years", and its unit."""
    if answer in ("none", "never"):
        return (0, 0), set()
    text = re.sub(r"^aged? |[$€£¥₹] ?|(?<=\d)[,. ](?=\d{3}(?!\d))", "", answer)
    text = re.sub(
        r"(\d)(?:' ?(\d\d?)\"| ft$)", lambda m: f"{12 * int(m[1]) + int(m[2] or 0)} in", text
    )
    amounts = _AMOUNT.findall(text)
    if len(amounts) == 2 and float(amounts[0][0]) < float(amounts[1][0]):
        # 40-75k begins at 40k.
        amounts[0] = amounts[0][0], amounts[0][1] or amounts[1][1]
    ends = [float(n) * {"k": 1e3, "m": 1e6}.get(size, 1) for n, size in amounts]
    shape = re.sub(r"# (or more|or less) (.+)", r"# \2 \1", _AMOUNT.sub("#", text))
    units, shape = {match[1] for match in _UNIT.finditer(shape)}, _UNIT.sub("", shape)
    if shape == "#" and len(ends) == 1:
        return (ends[0], ends[0]), units
    if len(ends) == 1 and re.fullmatch(f"{_UNDER}|{_OVER}", shape):
        return (-math.inf, ends[0]) if re.fullmatch(_UNDER, shape) else (ends[0], math.inf), units
    rising = len(ends) == 2 and ends[0] < ends[1] and re.fullmatch(_BETWEEN, shape)
    return (ends[0], ends[1]) if rising else None, units
