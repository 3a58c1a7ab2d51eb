"""The columns that an option names."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

from mixscale.settings import RoleSettings


def split_names(entries: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """The names in a list option, with those that fit its patterns."""
    return (name for entry in _entries(entries, known) for name in matching_names(entry, known))


def matching_names(entry: str, known: Collection[str]) -> list[str]:
    """The columns that a pattern such as q* stands for. A name, or what fits none, stands for itself."""
    if entry in known or not set(entry) & set("*?["):
        return [entry]
    # Brackets may be part of the names, as in Q1[*].
    for pattern in (entry.replace("[", "[[]"), entry):
        if names := [name for name in known if fnmatchcase(name, pattern)]:
            return names
    return [entry]


def spelled_out(roles: RoleSettings, known: Collection[str]) -> RoleSettings:
    """The roles with names in place of patterns.

    A role that names a column wins over one whose pattern fits it, and --ignore wins among patterns.
    """
    entries = {
        option: list(_entries(getattr(roles, option), known))
        for option in ("ignore", "numeric", "categorical")
    }
    taken = {*roles.ordinal, *(entry for listed in entries.values() for entry in listed)}

    def names(entry: str) -> list[str]:
        return [n for n in matching_names(entry, known) if n == entry or n not in taken]

    ignore = [name for entry in entries["ignore"] for name in names(entry)]
    taken.update(ignore)
    weights = {n: w for entry, w in roles.weight.items() for n in matching_names(entry, known)}
    return replace(
        roles,
        ignore=ignore,
        numeric=[name for entry in entries["numeric"] for name in names(entry)],
        categorical=[name for entry in entries["categorical"] for name in names(entry)],
        ordinal={name: order for entry, order in roles.ordinal.items() for name in names(entry)},
        weight={name: roles.weight.get(name, weight) for name, weight in weights.items()},
    )


def _entries(entries: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Commas separate names, unless they are part of one."""
    for entry in entries:
        parts = entry.split(",")
        while parts:
            joined = (",".join(parts[:n]) for n in range(len(parts), 0, -1))
            name = next((name for name in joined if name in known), parts[0])
            parts = parts[name.count(",") + 1 :]
            yield name if name in known else name.strip()
