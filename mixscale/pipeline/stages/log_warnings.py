"""What a user should know of a log that was rolled up."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mixscale.columns.kinds import Kind
from mixscale.errors import counted
from mixscale.table.roll_up.events import NO_KEY, NO_TIME, TOO_EARLY, TOO_LATE
from mixscale.table.roll_up.passes import GroupedLog
from mixscale.table.roll_up.plan import Plan
from mixscale.table.roll_up.recipe import day_text
from mixscale.table.table import Table

# A log with less than this share of the model's history gives counts that are too low.
_ENOUGH_HISTORY = 0.8


def log_warnings(log: Table, plan: Plan, found: GroupedLog, table: Table) -> Iterator[str]:
    """What was left out of a log, and what makes its keys' rows doubtful."""
    assert table.recipe
    key, reader, tally = table.recipe.key, found.reader, found.tally
    for field in (reader.time, *(source.field for source in reader.sources)):
        if field and field.remark:
            yield f"column {field.name!r} {field.remark}"
    if reader.time and reader.time.kind == Kind.NUMBER:
        yield (
            f"the numbers in {reader.time.name!r} are read as Unix times, from "
            f"{day_text(min(found.days))} to {day_text(max(found.days))}."
        )
    reasons = {NO_KEY: f"without a {key!r}", NO_TIME: f"without a {table.recipe.time!r}"}
    if reader.time:
        reasons[TOO_LATE] = f"after {table.recipe.as_of}, which is --as-of"
    for reason, words in reasons.items():
        if count := tally.left_out[reason]:
            yield f"left out {counted(count, 'event')} {words}."
    if count := tally.left_out[TOO_EARLY]:
        yield (
            f"left out {counted(count, 'event')} before {day_text(reader.days[0])}, since the model "
            f"takes {counted(len(reader.days), 'day')} of history. A key with no later event gets no label."
        )
    for name, count in (+tally.infinite).items():
        yield f"column {name!r} has {counted(count, 'infinite value')}, read as missing."
    for name, count in (+tally.unseen).items():
        yield f"column {name!r} has {counted(count, 'event')} with a level that has no share in the model."
    for name, count in (+found.grouped.changed).items():
        if name not in plan.undecided:
            yield (
                f"column {name!r} had one value for each {key!r} in the fit, and now changes within "
                f"{counted(count, 'key')}. Each has its latest value."
            )
    if not plan.settled and found.events == table.rows:
        yield f"no {key!r} has more than one event, so there is little to roll up. Check --per."
    if reader.time:
        yield from _about_days(log.name, plan, reader.days, found.days)


def _about_days(name: str, plan: Plan, taken: range, events: Counter[int]) -> Iterator[str]:
    days = np.array(sorted(day for day in events if day < taken.stop))
    covered = taken.stop - int(days[0])
    if plan.history and covered < _ENOUGH_HISTORY * plan.history:
        yield (
            f"{name} covers {counted(covered, 'day')}, and the model was fitted on {plan.history:,}. "
            "Its counts and totals are lower for that alone. Pass a longer log, or fit again."
        )
    shares = np.cumsum([events[day] for day in days.tolist()]) / sum(map(events.__getitem__, days))
    early, late = days[np.searchsorted(shares, [0.01, 0.99])].tolist()
    reach = max(late - early, 365)
    if plan.as_of is None and days[-1] - late > reach:
        yield (
            f"the last event is on {day_text(int(days[-1]))}, but nearly all are up to {day_text(late)}. "
            "If that date is a mistake, pass --as-of: every key is described as of that day."
        )
    if plan.history is None and early - days[0] > 10 * reach:
        yield (
            f"the first event is on {day_text(int(days[0]))}, but nearly all are from {day_text(early)}. "
            "If that date stands for a gap, correct it: it sets the model's length of history."
        )
    silent = taken[-1] - int(days[-1])
    if silent > max(7, len(taken) / 10) and max(events) < taken.stop:
        yield (
            f"{name} has no event in the {counted(silent, 'day')} up to --as-of, so every key looks "
            "absent. Check that the log is up to date."
        )
