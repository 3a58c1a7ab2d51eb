"""What the options and a model ask of each column, before any cell is read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from mixscale.columns.names import spelled_out, split_names
from mixscale.columns.notations import Written
from mixscale.columns.reading import GAP_WORDS, Reading
from mixscale.columns.remembered import Remembered
from mixscale.errors import suggestion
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
    # Whether its cells may suggest a reading that nobody asked for. Those of a model's column may not.
    open_to_guesses: bool = False
    # Whether --na lists the gaps of the whole table, and whether it names this column.
    listed_gaps: bool = False
    own_gaps: bool = False
    # The notation in which its cells are to be examined.
    written: Written | None = None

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
        listed, own = self._gap_words(names)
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
            words = listed if listed is not None else known.gap_words if known else GAP_WORDS
            words = tuple(
                dict.fromkeys((*words, *own.get(name, ()), *(known.no_answers if known else ())))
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
                (used or name in described)
                and not (
                    known or model.scoring or order or name in (roles.label, roles.row_weight)
                ),
                listed is not None,
                name in own,
            )
        return requests

    def unmatched(self, names: Collection[str]) -> list[str]:
        """A warning for each entry of --na that seems meant for a column, which the table lacks."""
        return [
            f"--na {entry} names no column, so it has no effect. {suggestion(lacking[0], names)}"
            for entry in self.na or ()
            if (columns := entry.rpartition("=")[0])
            and not self.model.scoring
            and (lacking := [name for name in split_names([columns], names) if name not in names])
        ]

    def _gap_words(
        self, names: Collection[str]
    ) -> tuple[tuple[str, ...] | None, dict[str, list[str]]]:
        """The words that --na gives in place of the usual ones, if any; and those that it adds by column."""
        if self.na is None:
            return None, {}
        listed, own = [], dict[str, list[str]]()
        for entry in self.na:
            columns, _, words = entry.rpartition("=")
            if not columns:
                listed += [word.strip() for word in entry.split(",")]
            for name in split_names([columns], names) if columns else ():
                own.setdefault(name, []).extend(filter(None, map(str.strip, words.split(","))))
        return None if own and not listed else tuple(listed), own
