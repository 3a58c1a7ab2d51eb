"""A short name for each cluster, made from its traits and different from every other's."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from mixscale.columns.derived import Aggregate
from mixscale.explain.phrases import Phrase, Phraser
from mixscale.explain.subjects import Subject
from mixscale.explain.traits import Trait

# A name has a second phrase if the two are no longer than this, or if the first is a word or two.
_LONGEST, _SHORT_PHRASE = 56, 16
_MOST_PHRASES = 3
# People remember a level better than an amount, and that better than a middle.
_FOR_A_LEVEL, _FOR_A_MIDDLE = 1.2, 0.7
# Columns of a rolled-up log that all say one thing.
_HOW_OFTEN = Aggregate.EVENTS, Aggregate.ACTIVE_DAYS, Aggregate.DISTINCT


def name_clusters(
    traits: list[list[Trait]],
    subjects: Sequence[Subject],
    fixed: Mapping[int, str],
    earlier: Sequence[str],
) -> list[str]:
    """The names.

    A cluster in `fixed` gets just that name. Another keeps its `earlier` name for as long as its
    traits bear that name out.
    """
    phraser = Phraser(subjects, traits)
    phrases = [_best_first(own, phraser) for own in traits]
    taken = {name.casefold() for name in fixed.values()}
    kept = {
        cluster: name
        for cluster, name in enumerate(earlier[: len(traits)])
        if name.casefold() not in taken and _is_borne_out(name, phrases[cluster], traits[cluster])
    } | dict(fixed)
    offered = [[phrase.text for phrase in own] for own in phrases]
    chosen = [_first_choice(own) for own in phrases]
    for cluster, name in kept.items():
        chosen[cluster] = offered[cluster] = [name]
    for _ in range(_MOST_PHRASES - 1):
        chosen = _told_apart(chosen, offered)
    names = [kept.get(cluster) or _joined(own) for cluster, own in enumerate(chosen)]
    for _ in names:
        uses = Counter(map(str.casefold, names))
        repeats = [c for c, name in enumerate(names) if uses[name.casefold()] > 1]
        if not repeats:
            break
        for cluster in [c for c in repeats if c not in kept] or repeats:
            names[cluster] += f" ({cluster})"
    return names


def _best_first(traits: list[Trait], phraser: Phraser) -> list[Phrase]:
    """A name should fit most of the cluster's rows, so phrases that do come first."""
    found = [(phrase, trait) for trait in traits if (phrase := phraser.phrase(trait))]
    found.sort(key=lambda pair: (not pair[0].typical, -round(_appeal(pair[1]), 9)))
    by_idea: dict[str, Phrase] = {}
    for phrase, trait in found:
        derived = trait.figures.subject.derived
        counts_events = derived and derived.aggregate in _HOW_OFTEN
        by_idea.setdefault("how often" if counts_events else phrase.text, phrase)
    return list(by_idea.values())


def _appeal(trait: Trait) -> float:
    if trait.middle:
        return trait.worth * _FOR_A_MIDDLE
    return trait.worth * (1 if trait.level is None else _FOR_A_LEVEL)


def _first_choice(phrases: list[Phrase]) -> list[str]:
    texts = [phrase.text for phrase in phrases[:2]]
    if len(texts) < 2 or not phrases[1].typical:
        return texts[:1]
    fits = len(texts[0]) <= _SHORT_PHRASE or len(", ".join(texts)) <= _LONGEST
    return texts if fits else texts[:1]


def _is_borne_out(name: str, phrases: list[Phrase], traits: list[Trait]) -> bool:
    """Whether a name holds nothing but these phrases, or plainer words for the same traits."""
    plainer = [
        f"{'high' if trait.higher else 'low'} {trait.figures.subject.name}"
        for trait in traits
        if trait.is_marked
    ]
    left = _letters(name)
    for known in sorted(map(_letters, [*(p.text for p in phrases), *plainer]), key=len)[::-1]:
        left = left.replace(known, "", 1)
    return not left


def _letters(words: str) -> str:
    """What must agree for two wordings to be one. A name does not change for a "mostly"."""
    return re.sub(r"\bmostly\b|[\s_,;]", "", words.casefold())


def _told_apart(chosen: list[list[str]], offered: list[list[str]]) -> list[list[str]]:
    """Clusters with the same phrases each get one more, which the others lack if there is one."""
    keys = [frozenset(map(str.casefold, own)) for own in chosen]
    groups: dict[frozenset[str], list[int]] = {}
    for cluster, key in enumerate(keys):
        groups.setdefault(key, []).append(cluster)
    longer = []
    for cluster, own in enumerate(chosen):
        rivals = [c for c in groups[keys[cluster]] if c != cluster]
        unused = [p for p in offered[cluster] if p not in own]
        telling = [p for p in unused if any(p not in offered[c] for c in rivals)]
        longer.append((own + telling[:1])[:_MOST_PHRASES])
    return longer


def _joined(phrases: list[str]) -> str:
    if not phrases:
        return "Close to the whole table"
    name = ("; " if re.search("[,?:]", "".join(phrases)) else ", ").join(phrases)
    return name[0].upper() + name[1:] if re.match(r"[a-z-]+([,;]? |$)", name) else name
