"""What the options and a model ask of each column, before any cell is read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from mixscale.columns.names import spelled_out, split_names
from mixscale.columns.reading import GAP_WORDS, Reading
from mixscale.columns.remembered import Remembered
from mixscale.settings import RoleSettings


@dataclass(frozen=True)
class ColumnRequest:
    """What is asked of one column."""

    gap_words: tuple[str, ...]
    known: Reading | None
    as_levels: bool
    as_numbers: bool
    # Whether its values are read at all, and whether its cells are written out again.
    used: bool
    copied: bool
    order: tuple[str, ...] = ()

    @property
    def spelling_matters(self) -> bool:
        """Whether its text must be at hand as it is, even where that is plainly numbers."""
        return self.copied or self.as_levels or bool(self.known and self.known.levels)


@dataclass(frozen=True)
class ColumnRequests:
    """The options that bear on how columns are read."""

    roles: RoleSettings = field(default_factory=RoleSettings)
    model: Remembered = field(default_factory=Remembered)
    na: Sequence[str] | None = None
    copied: Sequence[str] = ()

    def of(self, names: Collection[str]) -> dict[str, ColumnRequest]:
        """The request for each of a table's columns."""
        roles, model = spelled_out(self.roles, names), self.model

        def named(*options: Sequence[str]) -> set[str]:
            return {name for option in options for name in split_names(option, names)}

        levels = {*named(roles.categorical), *roles.ordinal, roles.label}
        numbers, only, ignored = named(roles.numeric), named(roles.columns), named(roles.ignore)
        described = {*named(roles.profile), roles.label, roles.row_weight}
        copied = names if list(self.copied) == ["all"] else named(self.copied)
        requests = {}
        for name in names:
            known = model.columns.get(name)
            if (
                known
                and (name in numbers if known.levels else name in levels)
                and not model.scoring
            ):
                known = None
            used = name not in ignored and (not only or name in only)
            if model.scoring and model.levels is None:
                used = known is not None
            order = tuple(roles.ordinal.get(name, ()))
            words = (
                tuple(self.na) if self.na is not None else known.gap_words if known else GAP_WORDS
            )
            words = tuple(word for word in words if word not in order)
            requests[name] = ColumnRequest(
                words,
                known and replace(known, gap_words=words),
                name in levels or (name in (model.levels or ()) and name not in numbers),
                name in numbers,
                used or name in described,
                name in copied,
                order,
            )
        return requests
