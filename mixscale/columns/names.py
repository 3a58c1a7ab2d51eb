"""The columns that an option names."""

from collections.abc import Collection, Iterable, Iterator


def split_names(entries: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Commas separate names, unless they are part of one."""
    for entry in entries:
        parts = entry.split(",")
        while parts:
            taken = next((n for n in range(len(parts), 0, -1) if ",".join(parts[:n]) in known), 1)
            name, parts = ",".join(parts[:taken]), parts[taken:]
            yield name if name in known else name.strip()
