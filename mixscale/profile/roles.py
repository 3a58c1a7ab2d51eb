"""Each column's role: what the user said, else what its type and its values suggest."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum

from mixscale.columns import keys
from mixscale.columns.kinds import QUANTITIES, Kind
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.names import spelled_out
from mixscale.columns.schema import Field
from mixscale.errors import InputError, listing
from mixscale.profile.statistics import LevelSummary, NumberSummary
from mixscale.settings import RoleSettings
from mixscale.table.key_columns import is_long
from mixscale.table.table import Table

# Keys by other names are known before any row is profiled: see columns/keys.py.
_INDEX_NAME = re.compile(r"(?i)index|row|unnamed: \d+|")
DOUBTFUL = "in doubt: its cells can be read in more than one way"


class Role(StrEnum):
    """How a column takes part."""

    NUMERIC = "numeric"
    CATEGORICAL = "categorical"
    ORDINAL = "ordinal"
    IGNORED = "ignored"


@dataclass(frozen=True)
class RoleChoice:
    """A column's role, and whether the user chose it or it is open to second thoughts."""

    field: Field
    role: Role
    named: bool = False
    importance: float = 1.0
    order: tuple[str, ...] | None = None
    reason: str | None = None


def choose_roles(table: Table, settings: RoleSettings) -> dict[str, RoleChoice]:
    """Roles from the options and the types alone, before any row is read."""
    settings = spelled_out(settings, table.fields)
    roles = _named_roles(table, settings)
    only = table.names(settings.columns, "--columns")
    reasons = {name: "not in --columns" for name in table.fields if only and name not in only}
    reasons |= dict.fromkeys(table.names(settings.ignore, "--ignore"), "named in --ignore")
    reasons |= dict.fromkeys(table.names(settings.profile, "--profile"), "named in --profile")
    reasons |= {name: "its weight is 0" for name, weight in settings.weight.items() if not weight}
    for option, column, purpose in (
        ("--label", settings.label, "the label"),
        ("--row-weight", settings.row_weight, "the row weights"),
    ):
        if column is not None:
            check_plain(table.field(column, option), table)
            reasons[column] = purpose
    if settings.row_weight is not None:
        _check_weighable(table.fields[settings.row_weight], table)
    weighted = [table.field(name, "--weight").name for name in settings.weight]
    long = is_long([piece for partition in table.partitions for piece in partition.pieces])
    choices = {}
    for name, field in table.fields.items():
        named = name in roles or name in only or name in weighted or field.known
        if name not in reasons and not named and (reason := _unusable(field, long)):
            reasons[name] = reason
        if name in reasons:
            choices[name] = RoleChoice(field, Role.IGNORED, reason=reasons[name])
            continue
        check_plain(field, table)
        if field.doubt and not _settled(field, roles.get(name)):
            raise InputError(f"column {name!r} {field.doubt}")
        role = roles.get(name) or _usual_role(field)
        order = _order(name, settings, field) if role == Role.ORDINAL else None
        importance = settings.weight.get(name, 1.0) * (field.derived.weight if field.derived else 1)
        # What has a unit, or was added up here, is no key however it looks.
        measured = field.is_aggregate or bool(field.reading and field.reading.notation)
        choices[name] = RoleChoice(field, role, named or measured, importance, order)
    return choices


def check_plain(field: Field, table: Table) -> None:
    """Refuse a column of lists or structs where single values are needed."""
    if field.kind == Kind.NESTED:
        raise InputError(
            f"column {field.name!r} in {table.name} holds {field.type}, not single values. "
            "Flatten it into plain columns first, or leave it out."
        )


def _check_weighable(field: Field, table: Table) -> None:
    if field.kind in (Kind.BINARY, Kind.DATE, Kind.TIMESTAMP, Kind.TIME):
        raise InputError(
            f"column {field.name!r} in {table.name} holds {field.type}, not amounts. "
            "Give --row-weight a column of numbers."
        )


def reason_against_numbers(choice: RoleChoice, summary: NumberSummary) -> str | None:
    """Why a numeric or ordinal column should be left out, now that its values are known."""
    moments, count = summary.moments, summary.moments.observed
    if not count:
        return "empty"
    if moments.lowest == moments.highest:
        return "constant"
    countable = choice.field.kind == Kind.NUMBER and choice.role == Role.NUMERIC and summary.whole
    if (
        choice.named
        or not countable
        or summary.repeats
        or moments.gaps
        or count < keys.ROWS_TO_JUDGE
    ):
        return None
    if _INDEX_NAME.fullmatch(choice.field.name):
        return "an identifier: its name says so, and its whole numbers do not repeat"
    consecutive = moments.highest - moments.lowest + 1 == count
    even = moments.weight != count or math.isclose(moments.variance, (count**2 - 1) / 12)
    return "a row counter" if consecutive and even else None


def reason_against_levels(choice: RoleChoice, summary: LevelSummary, levels: int) -> str | None:
    """Why a categorical column should be left out, now that its levels are known."""
    if levels < 2:
        return "constant" if levels else "empty"
    if choice.named:
        return None
    field = choice.field
    named = field.useless or (keys.too_many_keys(field.name, levels) if field.codes else None)
    if summary.observed < keys.ROWS_TO_JUDGE:
        return named
    distinct = summary.distinct()
    if distinct > min(1000, summary.observed / 2):
        words = sum(len(name.split()) for name in summary.weights) / len(summary.weights)
        if words >= keys.WORDS_OF_FREE_TEXT:
            return keys.FREE_TEXT
    if distinct >= keys.NEARLY_UNIQUE * summary.observed:
        return keys.UNIQUE
    return named


def _named_roles(table: Table, settings: RoleSettings) -> dict[str, Role]:
    named = {
        Role.NUMERIC: table.names(settings.numeric, "--numeric"),
        Role.CATEGORICAL: table.names(settings.categorical, "--categorical"),
        Role.ORDINAL: [table.field(name, "--ordinal").name for name in settings.ordinal],
        Role.IGNORED: table.names(settings.ignore, "--ignore"),
    }
    roles: dict[str, Role] = {}
    for role, names in named.items():
        for name in names:
            if roles.setdefault(name, role) != role:
                raise InputError(
                    f"column {name!r} is given as both {roles[name]} and {role}. Keep one of them."
                )
            if role == Role.NUMERIC and table.fields[name].kind == Kind.BINARY:
                raise InputError(
                    f"column {name!r} in {table.name} is binary: drop it from --numeric."
                )
    return roles


def _settled(field: Field, role: Role | None) -> bool:
    """Whether the role that the user gave a doubtful column says how to read it."""
    if role == Role.NUMERIC:
        # Text would then be read by a guess at the very thing that is in doubt.
        return not field.known and (field.kind != Kind.TEXT or field.varied)
    return role is not None or (field.known and field.codes)


def _unusable(field: Field, long: bool) -> str | None:
    by_kind = {Kind.NESTED: "lists or structs", Kind.BINARY: "binary", Kind.EMPTY: "empty"}
    # A short table's keys are profiled first, which costs little and counts their gaps.
    useless = field.useless if long else None
    return field.aside or by_kind.get(field.kind) or useless or (field.doubt and DOUBTFUL)


def _usual_role(field: Field) -> Role:
    if field.order is not None:
        return Role.ORDINAL
    return Role.NUMERIC if field.kind in QUANTITIES and not field.codes else Role.CATEGORICAL


def _order(name: str, settings: RoleSettings, field: Field) -> tuple[str, ...]:
    order = tuple(settings.ordinal.get(name, field.order or ()))
    distinct = set(level_keys(strings(order), settings.exact_levels).to_pylist())
    if len(distinct) < len(order) or (name in settings.ordinal and len(order) < 2):
        raise InputError(
            f"the order of column {name!r} needs two or more different levels, not "
            f"{listing(order)}. Write it as --ordinal {name}=low,middle,high."
        )
    return order
