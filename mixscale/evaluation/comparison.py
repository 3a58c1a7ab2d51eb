"""What the moves between two sets of labels come to."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mixscale.evaluation.moves import ABSENT, NO_SEGMENT, Moves
from mixscale.evaluation.scores import adjusted_rand, best_pairs


def comparison_document(
    moves: Moves, names: Sequence[Sequence[str]], counterparts: list[tuple[int, int]] | None
) -> dict[str, Any]:
    """The summary of `compare`. `names` has the segments of each side.

    `counterparts` are the pairs of segments that are the same. If None, they are found from the moves.
    """
    both = Counter({pair: rows for pair, rows in moves.items() if ABSENT not in pair})
    pairs = _matched(both, *map(len, names)) if counterparts is None else counterparts
    rows = both.total()
    sides = [_segments(moves, side, names[side]) for side in (0, 1)]
    return {
        "rows": rows,
        "only_in_first": sum(segment["only_here"] for segment in sides[0]),
        "only_in_second": sum(segment["only_here"] for segment in sides[1]),
        "moves": [
            {"from": _number(before), "to": _number(after), "rows": both[before, after]}
            for before, after in sorted(both)
        ],
        "kept": sum(both[pair] for pair in pairs) / rows if rows else None,
        "adjusted_rand": adjusted_rand(Counter(dict(both.items()))) if rows else None,
        "related": counterparts is not None,
        "counterparts": [{"from": before, "to": after} for before, after in pairs],
        "first": {"segments": sides[0]},
        "second": {"segments": sides[1]},
    }


def _matched(moves: Moves, first_k: int, second_k: int) -> list[tuple[int, int]]:
    """The one-to-one pairing of segments under which the most keys stay."""
    counts = np.zeros((first_k, second_k), np.int64)
    for pair, rows in moves.items():
        if NO_SEGMENT not in pair:
            counts[pair] = rows
    pairs = np.column_stack(best_pairs(counts)).tolist()
    return [(before, after) for before, after in pairs if counts[before, after]]


def _segments(moves: Moves, side: int, names: Sequence[str]) -> list[dict[str, Any]]:
    """One side's segments, followed by its keys without a segment if it has any."""
    rows: Counter[int] = Counter()
    alone: Counter[int] = Counter()
    for pair, count in moves.items():
        rows[pair[side]] += count
        if pair[1 - side] == ABSENT:
            alone[pair[side]] += count
    titles = dict(enumerate(names))
    if rows[NO_SEGMENT]:
        titles[NO_SEGMENT] = "No segment"
    return [
        {"cluster": _number(number), "name": name, "rows": rows[number], "only_here": alone[number]}
        for number, name in titles.items()
    ]


def _number(segment: int) -> int | None:
    return None if segment == NO_SEGMENT else segment
