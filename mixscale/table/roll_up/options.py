"""The options that name columns, put in terms of the rolled-up table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.names import split_names
from mixscale.errors import InputError, listing, suggestion
from mixscale.settings import Settings
from mixscale.table.table import Table


@dataclass(frozen=True)
class DerivedNames:
    """A name may be that of a derived column, or that of a log's column, for all that it gives."""

    log: Table
    key: str
    columns: Mapping[str, Derived]
    # By column of the log: why nothing is derived from it.
    left_out: Mapping[str, str]
    # By share: the keys that have its level.
    held: Mapping[str, int]

    def applied(self, settings: Settings) -> Settings:
        """The settings, naming only columns of the rolled-up table. The labels always keep the key."""
        guide = self._one(settings.guide, "--guide")
        # What is derived beside the guide would give it away.
        source = guide and self.columns[guide].source
        beside = self._of(source) if source and source != settings.time else []
        keep = settings.keep
        if list(keep) != ["all"]:
            keep = (self.key, *self._all(keep, "--keep"))
        only = self._all(settings.columns, "--columns")
        if settings.columns and not only:
            raise InputError(f"--columns names nothing to cluster by. {self._choices()}")
        return replace(
            settings,
            keep=keep,
            columns=only,
            ignore=self._all(settings.ignore, "--ignore", may_be_none=True),
            profile=tuple(dict.fromkeys([*self._all(settings.profile, "--profile"), *beside])),
            numeric=self._themselves(settings.numeric, "--numeric"),
            categorical=self._themselves(settings.categorical, "--categorical"),
            ordinal={
                name: order
                for entry, order in settings.ordinal.items()
                for name in self._themselves([entry], "--ordinal")
            },
            weight=self._weights(settings.weight),
            row_weight=self._one(settings.row_weight, "--row-weight"),
            label=self._one(settings.label, "--label"),
            guide=guide,
        )

    def _named(self, entries: Iterable[str], option: str) -> list[str]:
        known = [*self.columns, *(name for name in self.log.fields if name not in self.columns)]
        names = list(split_names(entries, known))
        for name in names:
            if name not in known:
                raise InputError(
                    f"no column {name!r}, which {option} names, is derived from {self.log.name}. "
                    + suggestion(name, self.columns)
                )
        return names

    def _of(self, name: str) -> list[str]:
        if name in self.columns:
            return [name]
        return [own for own, column in self.columns.items() if column.source == name]

    def _all(
        self, entries: Iterable[str], option: str, may_be_none: bool = False
    ) -> tuple[str, ...]:
        found, entries = [], list(entries)
        written = {part.strip() for entry in entries for part in (entry, *entry.split(","))}
        for name in self._named(entries, option):
            # A pattern may match such a column, but it is a mistake to ask for one by name.
            if name in self.left_out and name in written and not may_be_none:
                raise InputError(
                    f"{option} names column {name!r}, but nothing is derived from it: "
                    f"{self.left_out[name].rstrip('.')}. {self._choices()}"
                )
            found += self._of(name)
        return tuple(dict.fromkeys(found))

    def _themselves(self, entries: Iterable[str], option: str) -> tuple[str, ...]:
        """For the options that say how to read a column. Those of the log have had their effect."""
        return tuple(name for name in self._named(entries, option) if name in self.columns)

    def _weights(self, weights: Mapping[str, float]) -> dict[str, float]:
        each = {
            name: weight
            for entry, weight in weights.items()
            for name in self._all([entry], "--weight", may_be_none=not weight)
        }
        return each | {name: weight for name, weight in weights.items() if name in self.columns}

    def _one(self, name: str | None, option: str) -> str | None:
        """For an option that takes one column: a number's total, or the rarer of two levels' shares."""
        if name is None:
            return None
        names = self._all([name], option)
        if name in names:
            return name
        aggregates = [self.columns[own].aggregate for own in names]
        if option != "--label" and aggregates == [Aggregate.TOTAL, Aggregate.MEAN]:
            return names[0]
        if option == "--guide" and aggregates == [Aggregate.SHARE] * 2:
            return min(names, key=self.held.__getitem__)
        raise InputError(
            f"{option} needs a column with one value for each {self.key!r}, and {name!r} is not "
            f"one. Choose from {listing(names or self.columns)}."
        )

    def _choices(self) -> str:
        return f"Choose from {listing(self.columns)}."
