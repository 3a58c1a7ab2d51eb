"""A trait in a few words, as a person would put it in a segment's name."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixscale.explain.log_words import named
from mixscale.explain.subjects import TIMES, Category, Quantity, Subject
from mixscale.explain.traits import MARKED, RARE, Trait

YES, NO = {"yes", "y", "true", "t"}, {"no", "n", "false", "f", "none"}
# Levels that mean nothing without their column's name: codes, amounts, grades and answers.
_VAGUE = re.compile(
    r"(?i).{0,2}|[\W\d_].*|.*\d.*|other|unknown|nonexistent|missing|success|failure|good|bad|"
    r"(very )?(low|mid|middle|medium|high|small|large)|normal|standard|basic|new|old|off|"
    r"yes|true|false|(yes|no),.*|(not|very|somewhat|strongly|neither|don't) .*|(dis)?(agree|satisfied)|neutral|"
    r"poor|fair|average|excellent|none|always|usually|often|sometimes|rarely|never|daily|weekly|monthly"
)
_COUNTED = re.compile(r"(?:no of|number of|num of|num|n) (.+)")
_AGE = re.compile(r"((customer|client|patient|user|employee|respondent) )?age")
_PART_OF_A_DATE = re.compile(r"(arrival|departure|order|start|end|signup|birth) (month|hour)")
_PLURAL = re.compile(r"[a-z]{2,}[^\Wisu]s")
# What a long question can best do without: "Given the opportunity, would you ...".
_PREAMBLE = re.compile(r"^[^,?]+, (?=(is|are|do|does|did|have|has|would|should|how|what|who) )")
_IN_FULL = {
    "avg": "average",
    "amt": "amount",
    "bal": "balance",
    "chng": "change",
    "qty": "quantity",
}
_IN_FULL |= {"cnt": "count", "ct": "count"}
# How much of a segment gives an answer.
_SAY = {"mostly ": "most say ", "more often ": "more say ", "less often ": "fewer say "}
_SAY |= {"rarely ": "few say ", "not ": "none say ", "": ""}
_LONGEST_WORDS, _LONGEST_QUESTION = 40, 80
# A name says that a segment simply has a level only if this share of it does.
_NEARLY_ALL = 0.75


class Phrase(NamedTuple):
    """Words for a name."""

    text: str
    # Whether they are true of most of the segment's rows. "Rarely Gold" says only what is not.
    typical: bool


class Phraser:
    """Words the traits of one set of segments."""

    def __init__(self, subjects: Sequence[Subject], traits: list[list[Trait]]) -> None:
        categories = (subject for subject in subjects if isinstance(subject, Category))
        # How many columns have each level, and how many segments lead with each direction.
        self._uses = Counter(level.casefold() for c in categories for level in c.levels)
        self._leaders = Counter(
            (t.figures.subject.name, t.higher) for own in traits for t in own[:2] if t.is_marked
        )

    def phrase(self, trait: Trait) -> Phrase | None:
        """None, if the trait is too slight to name a segment after."""
        subject = trait.figures.subject
        if trait.statistic == "missing":
            gap = "unanswered" if _is_question(subject) else "missing"
            return Phrase(_with_column(subject, _how_often(trait.value) + gap), trait.value > 0.5)
        if trait.is_rate:
            return self._of_level(trait)
        if trait.middle or trait.is_marked:
            return Phrase(self._of_number(trait), _known(trait) > 0.5)
        return None

    def _of_number(self, trait: Trait) -> str:
        subject = trait.figures.subject
        assert isinstance(subject, Quantity)
        name, things = _spoken(subject), _things_counted(subject)
        utmost = self._leaders[subject.name, trait.higher] > 1 and _is_extreme(trait)
        place = trait.higher + 2 * utmost
        if trait.middle:
            grade = "mid-range"
        elif subject.derived:
            return named(subject.derived, trait.higher, trait.value, utmost)
        elif code := _usual_code(subject, trait):
            return _with_column(subject, code)
        elif _AGE.fullmatch(name):
            return ("younger", "older", "youngest", "oldest")[place]
        elif subject.kind in TIMES or subject.is_year or _PART_OF_A_DATE.fullmatch(name):
            grade = ("early", "late", "earliest", "latest")[place]
        elif things and not _is_question(subject):
            name, grade = things, ("fewer", "more", "fewest", "most")[place]
        else:
            grade = ("low", "high", "lowest", "highest")[place]
        # "Joined late", but "late order date".
        if (subject.kind in TIMES and name.endswith(("ed", "seen"))) or _is_question(subject):
            return _with_column(subject, grade)
        return f"{grade} {name}"

    def _of_level(self, trait: Trait) -> Phrase:
        subject, share, higher = trait.figures.subject, trait.value, trait.higher
        if trait.level is None:
            level, share = ("yes", share) if higher else ("no", 1 - share)
            higher = True
        elif stretch := _stretch_of_scale(trait):
            return Phrase(_with_column(subject, stretch), typical=True)
        else:
            level = _shortened(trait.figures.levels[trait.level].replace("_", " "))
        share *= _known(trait) if higher else 1
        how = _how_often(share) if higher else _how_seldom(share)
        typical, yes = higher and share > 0.5, level.casefold() in YES
        if _is_question(subject):
            return Phrase(_with_column(subject, _SAY[how] + level), typical)
        if higher and ((yes and not how) or self._means_no(trait, level)):
            return Phrase(how + _flag(_spoken(subject), yes), typical)
        if self._explains_itself(level, subject):
            return Phrase(how + level, typical)
        return Phrase(_with_column(subject, how + level), typical)

    @staticmethod
    def _means_no(trait: Trait, level: str) -> bool:
        """One letter does so only beside a yes: F is also female, and N is north."""
        others = {other.casefold() for other in trait.figures.levels}
        return level.casefold() in NO and (len(level) > 1 or bool(others & YES))

    def _explains_itself(self, level: str, subject: Subject) -> bool:
        words = level.casefold().split()
        # As "Meal Plan 1" does in a column of meal plans.
        if len(words) > 1 and len(words[0]) > 2 and words[0] in _spoken(subject).casefold().split():
            return True
        # "No internet service" says the same in each column that has it.
        shared = self._uses[level.casefold()] > 1 and not (len(words) > 2 and words[0] == "no")
        ordered = isinstance(subject, Category) and subject.ordered
        return not (shared or ordered or _VAGUE.fullmatch(level))


def _known(trait: Trait) -> float:
    """The share of the segment that has a value. A name speaks of all its rows."""
    return 1 - float(trait.figures.missing[trait.cluster])


def _how_often(share: float) -> str:
    if share >= _NEARLY_ALL:
        return ""
    return "mostly " if share > 0.5 else "more often "


def _how_seldom(share: float) -> str:
    if not share:
        return "not "
    return "rarely " if share < RARE else "less often "


def _flag(name: str, yes: bool) -> str:
    """'insured' or 'not insured', 'has loan' or 'no loan'."""
    verb, _, rest = name.partition(" ")
    if yes:
        return rest if verb == "is" and rest else name
    if verb in ("is", "has") and rest:
        return f"{'not' if verb == 'is' else 'no'} {rest}"
    return f"not {name}" if re.fullmatch(r"\w{3,}[^e]ed|(in)?active", name) else f"no {name}"


def _usual_code(subject: Quantity, trait: Trait) -> str | None:
    """In a column of only 1 and 2, say, the one that nearly all of a segment has."""
    if not (subject.two_valued and subject.whole and subject.highest - subject.lowest == 1):
        return None
    code = subject.highest if trait.higher else subject.lowest
    share = (1 - abs(trait.value - code)) * _known(trait)
    return subject.exactly(code) if share >= _NEARLY_ALL else None


def _stretch_of_scale(trait: Trait) -> str | None:
    """The levels at one end of a scale, where nearly all of a segment is in them but not in one."""
    column = trait.figures
    if not (isinstance(column.subject, Category) and column.subject.ordered):
        return None
    if trait.higher and trait.value >= _NEARLY_ALL:
        return None
    own, overall = np.cumsum(column.shares[[trait.cluster, -1]], axis=1)
    last = int(np.abs(own - overall).argmax())
    if own[last] > overall[last]:
        levels, share = column.levels[: last + 1], own[last]
    else:
        levels, share = column.levels[last + 1 :], own[-1] - own[last]
    if share * _known(trait) < _NEARLY_ALL or not levels:
        return None
    ends = dict.fromkeys(map(_shortened, (levels[0], levels[-1])))
    return (" or " if len(levels) == 2 else " to ").join(ends)


def _is_extreme(trait: Trait) -> bool:
    """Whether it goes further than every other segment, by its own figure and by a margin."""
    sign, column = 1 if trait.higher else -1, trait.figures
    values, shifts = column.of(trait.statistic)[:-1] * sign, column.shifts * sign
    rivals = (values >= values[trait.cluster]) | (shifts > shifts[trait.cluster] - MARKED)
    return int(rivals.sum()) == 1


def _is_question(subject: Subject) -> bool:
    """A long statement to agree with counts as one."""
    wording = subject.field.description or subject.name
    return "?" in wording or len(wording.split()) > 5


def _with_column(subject: Subject, words: str) -> str:
    """'zone B', or 'Do you fly? Never'."""
    if not _is_question(subject):
        name = _spoken(subject)
        return f"{name} = {words}" if (name[-1] + words[:1]).isdigit() else f"{name} {words}"
    question = (subject.field.description or subject.name).strip()
    if len(question) > _LONGEST_QUESTION:
        question = _PREAMBLE.sub("", question)
    question = _shortened(question, _LONGEST_QUESTION).rstrip(".:")
    if question.endswith("?"):
        return f"{question} {words[:1].upper()}{words[1:]}"
    return f"{question}: {words}"


def _spoken(subject: Subject) -> str:
    """A column's name as words: YearsAtCompany is 'years at company'. A code such as Q8_7 stays."""
    name = (subject.field.description or subject.name).strip() or "unnamed column"
    if not re.search(r"[^\W\d_]{3}", name):
        return _shortened(name)
    if name.isupper() and re.search(r"[A-Z]{5}", name):
        name = name.lower()
    words = re.sub(r"(?<=\w[a-z])(?<!Mc)(?=[A-Z])|_", " ", name).split()
    words = [word.lower() if word.istitle() and word[1:].isalpha() else word for word in words]
    return _shortened(" ".join(_IN_FULL.get(word, word) for word in words))


def _things_counted(subject: Subject) -> str | None:
    """What a column counts, if its name tells: there are more orders, not high orders."""
    if not (isinstance(subject, Quantity) and subject.whole and subject.lowest >= 0):
        return None
    name = _spoken(subject)
    if found := _COUNTED.fullmatch(name):
        return found[1]
    return name if _PLURAL.fullmatch(name.split()[0]) else None


def _shortened(text: str, longest: int = _LONGEST_WORDS) -> str:
    """Without its middle: questions of one survey often differ only in their last words."""
    text = " ".join(text.split())
    if len(text) <= longest:
        return text
    start, end = text[: longest * 3 // 5], text[-(longest * 2 // 5 - 3) :]
    return f"{start.rpartition(' ')[0] or start} … {end.partition(' ')[2] or end}"
