"""A short name for each cluster, made from its traits and different from every other's."""

import re
from collections import Counter
from collections.abc import Sequence

from mixscale.explain.subjects import TIMES, Category, Subject
from mixscale.explain.traits import RARE, Trait

YES, NO = {"yes", "y", "true", "t"}, {"no", "n", "false", "f", "none"}
# Levels that mean nothing without their column's name.
_VAGUE = re.compile(
    r"(?i).{0,2}|[\W\d_].*|.*\d.*|other|unknown|nonexistent|missing|success|failure|good|bad|"
    r"(very )?(low|mid|middle|medium|high|small|large)|normal|standard|basic|new|old|off"
)
_LONGEST, _LONGEST_PHRASE = 44, 40
_MOST_PHRASES = 3
_HEAD_START = 1.2


def name_clusters(
    traits: list[list[Trait]],
    sizes: Sequence[int],
    subjects: Sequence[Subject],
    earlier: Sequence[str] = (),
) -> list[str]:
    """The names. A cluster keeps its `earlier` name for as long as its traits bear that name out."""
    uses = Counter(
        level.casefold() for s in subjects if isinstance(s, Category) for level in s.levels
    )
    leaders = Counter((t.figures.subject.name, t.higher) for own in traits for t in own[:2])
    phrases = [
        list(dict.fromkeys(_shortened(_phrase(trait, uses, leaders)) for trait in _by_use(own)))
        for own in traits
    ]
    chosen = [own[: 2 if len(", ".join(own[:2])) <= _LONGEST else 1] for own in phrases]
    for cluster, name in enumerate(earlier):
        by_place = {name.casefold().find(p.casefold()): p for p in phrases[cluster]}
        held = [by_place[place] for place in sorted(by_place) if place >= 0]
        if ", ".join(held).casefold() == name.casefold():
            chosen[cluster] = held
    for _ in range(_MOST_PHRASES - 1):
        chosen = _told_apart(chosen, phrases)
    names = [
        _capitalised(", ".join(own)) or ("Close to the whole table" if size else "Empty")
        for own, size in zip(chosen, sizes, strict=True)
    ]
    while repeated := {n for n, count in Counter(map(str.casefold, names)).items() if count > 1}:
        names = [f"{n} ({c})" if n.casefold() in repeated else n for c, n in enumerate(names)]
    return names


def _by_use(traits: list[Trait]) -> list[Trait]:
    """The traits, those that make the best name first.

    A name should fit most of the cluster's rows, so traits of a minority come last. People remember
    a level better than an amount, so one that most of the cluster has gets a head start.
    """

    def use(trait: Trait) -> tuple[bool, float]:
        typical_level = trait.level is not None and trait.higher
        minority = trait.is_rate and (trait.value > 0.5) != trait.higher
        return minority, -round(trait.strength * (_HEAD_START if typical_level else 1), 9)

    return sorted(traits, key=use)


def _phrase(trait: Trait, uses: Counter[str], leaders: Counter[tuple[str, bool]]) -> str:
    """`uses` counts the columns that have each level, and `leaders` the clusters led by each trait."""
    subject, most = trait.figures.subject, trait.value > 0.5
    name = subject.name.strip() or "unnamed column"
    if trait.statistic == "missing":
        return f"{name} {'missing' if most else 'often missing'}"
    if not trait.is_rate:
        words = ("early", "late") if subject.field.kind in TIMES else ("low", "high")
        if leaders[subject.name, trait.higher] > 1 and _is_extreme(trait):
            words = ("earliest", "latest") if words[0] == "early" else ("lowest", "highest")
        word = words[trait.higher]
        return f"{name} {word}" if subject.field.kind in TIMES else f"{word} {name}"
    level = "yes" if trait.level is None else trait.figures.levels[trait.level].strip()
    if level.casefold() in YES:
        has, lacks = name, f"no {name}"
    elif level.casefold() in NO:
        has, lacks = f"no {name}", f"has {name}"
    # A level of several words explains itself, even where columns share it.
    elif _VAGUE.fullmatch(level) or (uses[level.casefold()] > 1 and len(level.split()) < 3):
        has, lacks = f"{name} {level}", f"{name} not {level}"
    else:
        has, lacks = level, f"not {level}"
    if trait.higher:
        return has if most else f"often {has}"
    return lacks if trait.value < RARE else f"less often {has}"


def _is_extreme(trait: Trait) -> bool:
    values = trait.figures.of(trait.statistic)[:-1] * (1 if trait.higher else -1)
    return int((values >= values[trait.cluster]).sum()) == 1


def _told_apart(chosen: list[list[str]], phrases: list[list[str]]) -> list[list[str]]:
    """Clusters with the same phrases each get one more, which the others lack if there is one."""
    groups: dict[frozenset[str], list[int]] = {}
    for cluster, own in enumerate(chosen):
        groups.setdefault(frozenset(own), []).append(cluster)
    longer = []
    for cluster, own in enumerate(chosen):
        rivals = [c for c in groups[frozenset(own)] if c != cluster]
        unused = [p for p in phrases[cluster] if p not in own]
        telling = [p for p in unused if any(p not in phrases[c] for c in rivals)]
        longer.append((own + telling[:1])[:_MOST_PHRASES])
    return longer


def _shortened(phrase: str) -> str:
    phrase = " ".join(phrase.split())
    if len(phrase) <= _LONGEST_PHRASE:
        return phrase
    start = phrase[: _LONGEST_PHRASE - 3]
    return (start.rpartition(" ")[0] if " " in start[_LONGEST_PHRASE // 2 :] else start) + "..."


def _capitalised(name: str) -> str:
    return name[0].upper() + name[1:] if name and re.match(r"[a-z-]+(,? |$)", name) else name
