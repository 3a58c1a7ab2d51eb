"""Join two folders' labels on a key, and count who stayed, who moved, who is new and who left."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

import polars as pl

from mixscale.errors import InputError, counted
from mixscale.evaluation.comparison import comparison_document
from mixscale.evaluation.moves import KeyBuckets, Moves, RepeatedKey
from mixscale.limits import LIBRARY_BYTES
from mixscale.model.state import default_name
from mixscale.output.stored_labels import StoredLabels
from mixscale.pipeline.small_output import small_output
from mixscale.pipeline.stages.join_key import JoinKey
from mixscale.progress import Progress
from mixscale.report import comparison_page, page
from mixscale.settings import Settings
from mixscale.storage.own_output import SUMMARY
from mixscale.storage.scratch import Scratch

# What a row takes while it is dealt or joined: its key so many times over, and hash tables beside.
_KEY_COPIES, _BYTES_BESIDE = 5, 120
# Larger buckets are no quicker, and each bucket is an open file.
_BUCKET_BYTES, _LEAST_ROOM, _MOST_BUCKETS = 500 * 10**6, 20 * 10**6, 900
_MOST_BATCH_ROWS = 2**18


def compare(
    paths: Sequence[str | os.PathLike[str]],
    on: Sequence[str],
    settings: Settings,
    progress: Progress,
) -> dict[str, Any]:
    """Compare the labels in two output folders, and write the page if asked. Returns the summary."""
    sides = [StoredLabels.of(path) for path in paths]
    key = JoinKey.of(sides, on)
    with small_output("compare", settings, [side.place / SUMMARY for side in sides]) as output:
        moves = _count_moves(sides, key, settings, progress)
        summary = comparison_document(moves, [side.names for side in sides], _counterparts(*sides))
        for name, side in zip(("first", "second"), sides, strict=True):
            side.check_unchanged()
            summary[name] = {"folder": side.place.name, **summary[name]}
        summary |= {"on": list(key.types), "warnings": key.warnings + _warnings(sides, summary)}
        for warning in summary["warnings"]:
            progress.tell("warning", warning)
        if output.staging:
            text = comparison_page.render(summary)
            (output.staging / page.FILE_NAME).write_bytes(text.encode(errors="replace"))
        return output.finish(summary)


def _count_moves(
    sides: list[StoredLabels], key: JoinKey, settings: Settings, progress: Progress
) -> Moves:
    rows = sum(side.rows for side in sides)
    row_bytes = _KEY_COPIES * max(map(key.bytes_per_row, sides)) + _BYTES_BESIDE
    room = _room(rows * row_bytes, settings.memory_limit)
    batch_rows = min(max(room // row_bytes // 2, 1), _MOST_BATCH_ROWS)
    with closing(Scratch(settings.scratch)) as scratch:
        buckets = KeyBuckets(
            scratch.folder(), max(math.ceil(rows * row_bytes / room), 1), key.schema
        )
        try:
            with progress.of("Reading labels", rows) as advance:
                for number, side in enumerate(sides):
                    buckets.deal(number, _followed(key.read(side, batch_rows), advance))
            with progress.of("Comparing", rows) as advance:
                return buckets.moves(advance)
        except RepeatedKey as repeat:
            cells = ", ".join(
                f"{n} = {cell!r}" for n, cell in zip(key.types, repeat.key, strict=True)
            )
            raise InputError(
                f"the key repeats in {sides[repeat.side].place}: more than one row has {cells}. "
                "Pass --on a column, or several, that tell every row apart."
            ) from None


def _room(needed: int, memory_limit: int) -> int:
    """The memory for one pair of buckets, where all of them together have `needed` bytes."""
    least = max(math.ceil(needed / _MOST_BUCKETS), _LEAST_ROOM)
    spare = max(memory_limit - LIBRARY_BYTES, _LEAST_ROOM)
    if spare < least:
        raise InputError(
            "these labels cannot be compared within --memory-limit. "
            f"Pass --memory-limit {math.ceil((LIBRARY_BYTES + least) / 10**6)}MB or more."
        )
    return max(min(spare, _BUCKET_BYTES), least)


def _followed(
    batches: Iterator[pl.DataFrame], advance: Callable[[int], None]
) -> Iterator[pl.DataFrame]:
    for batch in batches:
        yield batch
        advance(len(batch))


def _counterparts(first: StoredLabels, second: StoredLabels) -> list[tuple[int, int]] | None:
    """The pairs of segments that are the same, or None if the two models are unrelated."""
    if first.lineage and second.lineage:
        return first.lineage.counterparts(second.lineage)
    # Where no lineage was recorded, only names that say something can show one model.
    if first.names == second.names and first.names[0] != default_name(0):
        return [(segment, segment) for segment in range(len(first.names))]
    return None


def _warnings(sides: list[StoredLabels], summary: dict[str, Any]) -> list[str]:
    warnings = []
    for side, alone in zip(sides, ("only_in_first", "only_in_second"), strict=True):
        if keyless := side.rows - summary["rows"] - summary[alone]:
            warnings.append(f"left out {counted(keyless, 'row')} of {side.place} without a key.")
    if not summary["rows"]:
        warnings.append("no key is in both folders. Check that they write their keys alike.")
    return warnings
