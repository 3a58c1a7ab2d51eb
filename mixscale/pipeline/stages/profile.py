"""The first stage: read the table, settle each column's role, and summarise those that take part."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mixscale.columns.cells import NumberReader
from mixscale.columns.keys import hint_of, names_a_party
from mixscale.columns.scales import MOST_STEPS, scale_of
from mixscale.columns.schema import Kind, kind_of
from mixscale.columns.totals_row import REMEDY
from mixscale.errors import InputError, counted, listing
from mixscale.methods.registry import power_of, resolve
from mixscale.parallel.runner import Runner
from mixscale.profile.levels import LevelTable
from mixscale.profile.normalisation import needs_distribution
from mixscale.profile.oddities import is_long_key, is_serial, totals_row
from mixscale.profile.roles import (
    DOUBTFUL,
    Role,
    RoleChoice,
    choose_roles,
    reason_against_levels,
    reason_against_numbers,
)
from mixscale.profile.statistics import FEW_VALUES
from mixscale.profile.survey import Profile, Survey
from mixscale.settings import MethodSettings, RoleSettings
from mixscale.table.table import Table

# Carries out a survey under a title, or declines with None.
Surveyor = Callable[[str, Survey], Profile | None]
_LONG = "its long whole numbers never repeat"


@dataclass(frozen=True)
class Profiled:
    """A table, known well enough to encode."""

    table: Table
    roles: RoleSettings
    # With the method chosen and its defaults filled in.
    settings: MethodSettings
    choices: dict[str, RoleChoice]
    readers: dict[str, NumberReader]
    # Of the cells as they are, and as the method sees them: clipped, and without dropped rows.
    raw: Profile
    profile: Profile
    levels: dict[str, LevelTable]
    also_required: tuple[str, ...] = ()
    # Warnings about the table as a whole.
    noticed: tuple[str, ...] = ()

    def used(self, *roles: Role) -> list[str]:
        """The columns with these roles, or all that take part."""
        roles = roles or (Role.NUMERIC, Role.ORDINAL, Role.CATEGORICAL)
        return [name for name, choice in self.choices.items() if choice.role in roles]

    def gaps(self, name: str) -> int | None:
        """A column's missing cells, if it was read."""
        summary = self.raw.numbers.get(name) or self.raw.levels.get(name)
        if summary is None and self.choices[name].field.kind == Kind.EMPTY:
            return self.table.rows
        return summary.gaps if summary else None

    def require_columns(self) -> None:
        """Refuse a table with nothing to cluster by."""
        if not self.used():
            for name, choice in self.choices.items():
                if choice.reason == DOUBTFUL:
                    raise InputError(f"column {name!r} {choice.field.doubt}")
            reasons = [f"{name!r}: {choice.reason}" for name, choice in self.choices.items()]
            raise InputError(
                f"{self.table.name} has no usable column ({'; '.join(reasons[:8])}"
                f"{'; ...' * (len(reasons) > 8)}). At least one must vary; "
                "--numeric or --categorical brings back one that was wrongly left out."
            )

    def warnings(self) -> list[str]:
        """What was made of cells that the user may not know about."""
        found = list(self.noticed)
        for name, choice in self.choices.items():
            if choice.reason == DOUBTFUL:
                found.append(
                    f"left out column {name!r}, which {_without_place(choice.field.doubt, self.table)}"
                )
        for name in self.used():
            if remark := self.choices[name].field.remark:
                found.append(f"column {name!r} {remark}")
            if name in self.raw.numbers and (count := self.raw.numbers[name].moments.infinite):
                found.append(
                    f"column {name!r} has {counted(count, 'infinite value')}, read as missing."
                )
            if (levels := self.levels.get(name)) and levels.variants:
                found.append(
                    f"column {name!r} has levels that differ only in letter case or space, such as "
                    f"{listing(levels.variants[0], 3)}. They count as one; --exact-levels keeps them apart."
                )
            if levels and levels.rare:
                found.append(
                    f"column {name!r} has more than {len(levels.names):,} levels. The commonest are "
                    f"kept; the rest, in {levels.rare:.1%} of the rows, match nothing."
                )
        return found

    def notes(self) -> list[str]:
        """Hints about roles."""
        codes = [
            name
            for name in self.used(Role.NUMERIC)
            if not self.choices[name].named
            and self.choices[name].field.kind == Kind.NUMBER
            and (summary := self.raw.numbers[name]).whole
            and summary.repeats
            and 2 < len(summary.probed) <= FEW_VALUES
        ]
        named = [
            name
            for name in self.used(Role.CATEGORICAL)
            if not (choice := self.choices[name]).named
            and choice.field.kind == Kind.NUMBER
            and hint_of(name)
        ]
        texts = [
            name
            for name in self.used(Role.NUMERIC)
            if not (choice := self.choices[name]).named
            and choice.field.stored is not None
            and kind_of(choice.field.stored) == Kind.TEXT
        ]
        ordered = self.roles.order_scales
        scales = [
            name
            for name in self.used(Role.ORDINAL if ordered else Role.CATEGORICAL)
            if not self.choices[name].named
            and 2 < len(levels := self.levels[name].names) <= MOST_STEPS
            and len(scale_of(levels) or ()) > 2
        ]
        notes = [
            f"few different whole numbers in {listing(codes, 6)}: read as quantities. "
            "If they are codes, name them in --categorical.",
            f"the numbers in {listing(named, 6)} are read as levels, since the names are those of keys or "
            "codes. If they are quantities, name them in --numeric.",
            f"the text in {listing(texts, 6)} is read as numbers or dates. For levels, pass --categorical.",
            f"the levels of {listing(scales, 4)} are steps on a scale, and are read "
            + (
                "in order. --categorical keeps them apart without one."
                if ordered
                else "without their order. --order-scales gives it to them."
            ),
        ]
        columns = codes, named, texts, scales
        return [note for note, names in zip(notes, columns, strict=True) if names]


def profile_table(
    table: Table,
    roles: RoleSettings,
    settings: MethodSettings,
    runner: Runner,
    first: Surveyor | None = None,
) -> Profiled:
    """Profile the table. It is read again only where the first look changes how it must be read.

    `first` may carry out the first survey, in order to do more in the same pass.
    """
    choices = choose_roles(table, roles)
    readers = {
        name: NumberReader(name, choice.order, roles.exact_levels)
        for name, choice in choices.items()
        if choice.role in (Role.NUMERIC, Role.ORDINAL)
    }
    nothing = Profile(0, 0.0, {}, {})
    state = Profiled(table, roles, resolve(settings), choices, readers, nothing, nothing, {})
    if state.used():
        state = _surveyed(state, runner, "Profiling", surveyor=first)
        if anchored := _anchored(state):
            state = _surveyed(replace(state, readers=readers | anchored), runner, "Profiling again")
        state = _reconsidered(replace(state, raw=state.profile))
        state = _with_totals_noticed(_with_keys_noticed(state))
    if state.settings.missing == "drop" and any(map(state.gaps, required := state.used())):
        state = _surveyed(state, runner, "Profiling complete rows", tuple(required))
        state = _reconsidered(state, " in the complete rows")
        state = replace(state, also_required=tuple(n for n in required if n not in state.used()))
    if settings.clip and state.used(Role.NUMERIC):
        state = _clipped(state, runner, min(settings.clip, 1 - settings.clip))
    _check_magnitudes(state)
    has_numbers = not state.used() or bool(state.used(Role.NUMERIC, Role.ORDINAL))
    return replace(state, settings=resolve(settings, has_numbers))


def _surveyed(
    state: Profiled,
    runner: Runner,
    title: str,
    required: tuple[str, ...] = (),
    surveyor: Surveyor | None = None,
) -> Profiled:
    settings, roles, table = state.settings, state.roles, state.table
    weights = [] if roles.row_weight is None else [roles.row_weight]
    pairs = needs_distribution(power_of(settings), settings.scale, settings.estimator)
    survey = Survey(
        fields=tuple(table.fields[name] for name in [*state.used(), *required, *weights]),
        numbers=tuple(state.readers[name] for name in state.used(Role.NUMERIC, Role.ORDINAL)),
        levels=tuple(state.used(Role.CATEGORICAL, Role.ORDINAL)),
        engine=roles.engine,
        row_weight=roles.row_weight,
        required=required,
        distributions=pairs or bool(settings.clip or settings.bins),
    )
    profile = surveyor(title, survey) if surveyor else None
    profile = profile or runner.fold(title, survey, table.partitions, Profile.merge)
    if not profile.rows and required:
        worst = max(required, key=lambda name: state.gaps(name) or 0)
        raise InputError(
            f"every row of {table.name} has a gap, most often in column {worst!r}, so --missing "
            f"drop leaves nothing. Use --missing skip, or --ignore {worst}."
        )
    if not profile.rows:
        raise InputError(
            f"column {roles.row_weight!r} in {table.name} gives every row a weight of 0. "
            "Give some rows a positive weight."
        )
    levels = {
        name: LevelTable.of(summary, roles.exact_levels) for name, summary in profile.levels.items()
    }
    return replace(state, profile=profile, levels=levels)


def _anchored(state: Profiled) -> dict[str, NumberReader]:
    """Readers for the integer columns that are too large, and too close together, for float64."""
    return {
        name: replace(state.readers[name], anchor=int(summary.typical))
        for name, summary in state.profile.numbers.items()
        if str(state.choices[name].field.type) in ("int64", "uint64")
        and summary.typical is not None
        and abs(summary.typical) >= 2**52
        and summary.moments.deviation < abs(summary.typical) * 2**-24
    }


def _reconsidered(state: Profiled, when: str = "") -> Profiled:
    choices = dict(state.choices)
    for name in state.used():
        # Only the first look may call a column an identifier.
        choice = replace(choices[name], named=True) if when else choices[name]
        if choice.role == Role.CATEGORICAL:
            summary, levels = state.profile.levels[name], len(state.levels[name].names)
            gap_level = state.settings.missing == "category" and levels > 0 and summary.gaps > 0
            reason = reason_against_levels(choice, summary, levels + gap_level)
        else:
            numbers = state.profile.numbers[name]
            reason = reason_against_numbers(choice, numbers)
            countable = (
                not choice.named
                and choice.role == Role.NUMERIC
                and choice.field.kind == Kind.NUMBER
            )
            if not reason and countable and is_serial(state.table, state.readers[name], numbers):
                reason = "an identifier: its whole numbers lie close together and never repeat"
        if reason:
            choices[name] = RoleChoice(choice.field, Role.IGNORED, reason=reason + when)
    return replace(state, choices=choices)


def _with_keys_noticed(state: Profiled) -> Profiled:
    """Leave out the numbers that are plainly keys whatever their name, and warn of those that may be."""
    choices, warnings = dict(state.choices), []
    for name in state.used(Role.NUMERIC):
        choice, summary = choices[name], state.raw.numbers[name]
        if choice.named or choice.field.kind != Kind.NUMBER or not summary.whole:
            continue
        key = is_long_key(state.table, state.readers[name], summary)
        if key:
            choices[name] = RoleChoice(choice.field, Role.IGNORED, reason=f"an identifier: {_LONG}")
            warnings.append(
                f"left out column {name!r} as a key: {_LONG}. --numeric {name} brings it back."
            )
        elif key is not None:
            warnings.append(
                f"column {name!r} is read as a quantity, though {_LONG}. If it is a key, --ignore it."
            )
        elif len(summary.probed) > 2 and names_a_party(name):
            warnings.append(
                f"column {name!r} is read as a quantity, though its name suggests that its whole numbers "
                f"are codes. If they are, pass --categorical {name} or --ignore {name}."
            )
    return replace(state, choices=choices, noticed=(*state.noticed, *warnings))


def _with_totals_noticed(state: Profiled) -> Profiled:
    if state.roles.row_weight is not None or any(REMEDY in text for text in state.table.warnings):
        return state
    numbers = {
        name: state.raw.numbers[name]
        for name in state.used(Role.NUMERIC)
        if not state.choices[name].field.derived
    }
    warning = totals_row(state.table, state.readers, numbers)
    return replace(state, noticed=(*state.noticed, warning)) if warning else state


def _without_place(doubt: str | None, table: Table) -> str:
    return (doubt or "").removeprefix(f"in {table.name} ")


def _clipped(state: Profiled, runner: Runner, share: float) -> Profiled:
    readers = dict(state.readers)
    for name in state.used(Role.NUMERIC):
        distribution = state.profile.numbers[name].distribution
        assert distribution
        low, high = distribution.quantiles(np.array([share, 1 - share])).tolist()
        readers[name] = replace(readers[name], bounds=(low, high))
    required = (*state.used(), *state.also_required) if state.settings.missing == "drop" else ()
    state = _surveyed(replace(state, readers=readers), runner, "Profiling clipped values", required)
    state = _reconsidered(state, " after --clip")
    return replace(
        state, also_required=tuple(name for name in required if name not in state.used())
    )


def _check_magnitudes(state: Profiled) -> None:
    for name in state.used(Role.NUMERIC):
        moments = state.profile.numbers[name].moments
        if not (math.isfinite(moments.squares) and moments.variance > 1e-290):
            raise InputError(
                f"column {name!r} in {state.table.name} runs from {moments.lowest:g} to "
                f"{moments.highest:g}, too extreme to square. Rescale it, make any placeholder "
                f"values missing, or --ignore {name}."
            )
