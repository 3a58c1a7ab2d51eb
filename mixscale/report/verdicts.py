"""The sentences on how far the segments hold, with which the terminal, page and workbook lead."""

from typing import Any

# A segment is firm from this stability on, and loose below the other.
_FIRM, _LOOSE = 0.75, 0.6
# Longer lists of segments, and of pairs that swap rows, are left to run.json.
_MOST_SEGMENTS, _MOST_SWAPS = 8, 2

_VERDICTS = {
    "clear": ("The groups are clear.", "Few rows lie between them."),
    "weak": ("The groups overlap.", "Rows near a border could go either way."),
    "none": (
        "No clear borders were found.",
        "The segments do differ, but the rows shade evenly from one into the next.",
    ),
}


def verdict_of(run: dict[str, Any]) -> tuple[str, str]:
    """How far the segments hold: in one sentence, and then what that means for their use."""
    sentences = [*_stability(run), *_groups(run)]
    if others := run.get("choice", {}).get("alternatives"):
        sentences.append(f"Also worth a look: {_listed(sorted(others), 'or')} segments.")
    lead, *rest = sentences or _untested(run)
    return lead, " ".join(rest)


def _untested(run: dict[str, Any]) -> list[str]:
    if run["k"] == 1:
        return ["All rows are in one segment."]
    if run.get("command") == "predict":
        return ["These rows were given the segments of an earlier fit."]
    return [
        "The number of segments was given.",
        "Whether a new fit would find them again was not tested; --stability tests that.",
    ]


def _stability(run: dict[str, Any]) -> list[str]:
    if "stability" not in run or run["k"] == 1:
        return []
    # The repeats may agree with each other, and yet not with the segments that are shown.
    repeats = run["repeats"]
    share = min(run["stability"], repeats["kept"])
    how = "again without the earlier model" if run["settings"]["start"] else "again"
    if repeats["sampled"]:
        how += f" on samples of {repeats['rows']:,} rows"
    lead = f"Fitted {how}, {_rows_that_stay(share)} in their segment."
    return [lead, *_advice([s["stability"] for s in run.get("segments", ())], run["swaps"])]


def _rows_that_stay(share: float) -> str:
    if share >= 0.995:
        return "all rows stay" if share == 1 else "nearly all rows stay"
    if share >= 0.95 or share < 0.15:
        return f"{round(100 * share)} rows in 100 stay"
    return f"{round(10 * share)} rows in 10 stay"


def _advice(stabilities: list[float], swaps: list[dict[str, Any]]) -> list[str]:
    """Which segments to build on, which to merge, and which to doubt."""
    pairs: list[list[int]] = []
    for swap in swaps:
        named = {number for pair in pairs for number in pair}
        unsure = any(stabilities[number] < _FIRM for number in swap["segments"] if stabilities)
        if unsure and named.isdisjoint(swap["segments"]) and len(pairs) < _MOST_SWAPS:
            pairs.append(swap["segments"])
    others = [n for n in range(len(stabilities)) if not any(n in pair for pair in pairs)]
    firm = [n for n in others if stabilities[n] >= _FIRM]
    loose = [n for n in others if stabilities[n] < _LOOSE]
    sentences = []
    if firm:
        which = "every segment" if len(firm) == len(stabilities) else _segments(firm)
        sentences.append(f"You can build on {which}.")
    if pairs:
        first, *more = (_listed(pair, "and") for pair in pairs)
        also = "".join(f", as do {pair}" for pair in more)
        sentences.append(f"Segments {first} often swap rows{also}, so consider merging them.")
    if loose:
        which = "any segment" if len(loose) == len(stabilities) else _segments(loose)
        sentences.append(f"Do not count on finding {which} again.")
    return sentences


def _groups(run: dict[str, Any]) -> list[str]:
    """Whether the table has natural groups, if that was tested."""
    choice = run.get("choice", {})
    if (verdict := run.get("verdict", choice.get("verdict"))) is None or run["k"] == 1:
        return []
    if (groups := choice.get("clear_k")) not in (None, run["k"]):
        what = "cut some of them further" if run["k"] > groups else "join some of them"
        return [f"The table has {groups} clear groups.", f"These {run['k']} segments {what}."]
    return list(_VERDICTS[verdict])


def _segments(numbers: list[int]) -> str:
    if len(numbers) > _MOST_SEGMENTS:
        return f"{len(numbers)} of the segments"
    return f"segment{'s' * (len(numbers) > 1)} {_listed(numbers, 'and')}"


def _listed(numbers: list[int], word: str) -> str:
    *first, last = map(str, numbers)
    return f"{', '.join(first)} {word} {last}" if first else last
