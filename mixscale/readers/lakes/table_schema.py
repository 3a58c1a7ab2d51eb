"""A lake table's columns, and how to find them in a file that was written before they were renamed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
from pyarrow import types

FIELD_ID = b"PARQUET:field_id"


@dataclass(frozen=True)
class TableSchema:
    """The columns as the table has them today. Where they can be renamed, each field carries an id."""

    columns: pa.Schema
    # The key of that id in a field's metadata.
    id_key: bytes = FIELD_ID
    # For each id, the names that the field has in files.
    stored_names: dict[int, tuple[str, ...]] = field(default_factory=dict)
    # Whether a file's own ids count for more than its names.
    by_id: bool = False

    @cached_property
    def facts(self) -> str:
        """A digest that changes whenever a file would be read differently."""
        named = [(each.name, str(each.type), _id(each, self.id_key)) for each in self.columns]
        return hashlib.sha256(repr([named, sorted(self.stored_names.items())]).encode()).hexdigest()

    def matches(
        self, wanted: Sequence[pa.Field], stored: Sequence[pa.Field]
    ) -> dict[str, pa.Field]:
        """For each of the table's fields that a file holds, the file's own field."""
        ids = {_id(each, FIELD_ID): each for each in stored}
        if self.by_id and set(ids) != {None}:
            found = {each.name: ids.get(_id(each, self.id_key)) for each in wanted}
        else:
            # Spark takes no notice of case.
            names = {each.name.casefold(): each for each in stored}
            names |= {each.name: each for each in stored}
            found = {each.name: self._by_name(each, names) for each in wanted}
        return {name: match for name, match in found.items() if match is not None}

    def renamed(self, stored: pa.DataType, wanted: pa.DataType) -> pa.DataType:
        """A file's nested type, with the names that its fields have in the table."""
        if types.is_struct(stored) and types.is_struct(wanted):
            matches = self.matches(list(wanted), list(stored))
            names = {match.name: name for name, match in matches.items()}
            return pa.struct(
                [
                    pa.field(
                        names[each.name], self.renamed(each.type, wanted[names[each.name]].type)
                    )
                    if each.name in names
                    # A dropped field must not pass for a later one of the same name.
                    else each.with_name(f"\x1f{each.name}")
                    for each in stored
                ]
            )
        if types.is_map(stored) and types.is_map(wanted):
            keys = self.renamed(stored.key_type, wanted.key_type)
            return pa.map_(keys, self.renamed(stored.item_type, wanted.item_type))
        if hasattr(stored, "value_field") and hasattr(wanted, "value_field"):
            list_of = pa.large_list if types.is_large_list(stored) else pa.list_
            return list_of(self.renamed(stored.value_type, wanted.value_type))
        return stored

    def _by_name(self, wanted: pa.Field, stored: dict[str, pa.Field]) -> pa.Field | None:
        names = self.stored_names.get(_id(wanted, self.id_key) or -1, (wanted.name,))
        forms = (*names, *map(str.casefold, names))
        return next((stored[name] for name in forms if name in stored), None)


def _id(column: pa.Field, key: bytes) -> int | None:
    text = (column.metadata or {}).get(key)
    return None if text is None else int(text)
