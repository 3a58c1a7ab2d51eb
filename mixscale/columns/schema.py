"""The input's columns, and one schema for files that differ."""

import graphlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Protocol

import pyarrow as pa
from pyarrow import types

from mixscale import limits
from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.kinds import Kind, kind_of, plain_type
from mixscale.columns.reading import Reading
from mixscale.errors import InputError, listing


@dataclass(frozen=True)
class Field:
    """A column of the input. Its `type` is that of its values, once any text has been read."""

    name: str
    type: pa.DataType
    # The levels of an ordered categorical, lowest first.
    order: tuple[str, ...] | None = None
    # Why the file itself says that this is no data, as it does of a pandas index.
    aside: str | None = None
    # Why the column needs a word from the user before it is used. The text continues "column 'x' ...".
    doubt: str | None = None
    # What the user should know of how it was read, in the same form.
    remark: str | None = None
    # The type as the files have it, dictionary and all, if they agree.
    stored: pa.DataType | None = None
    # Whether it comes from several files, each with levels of its own.
    varied: bool = False
    # How its cells become values. None takes them as they are stored.
    reading: Reading | None = None
    # Whether its values name things, though they may be numbers: categories, postal codes, keys.
    codes: bool = False
    # Why a look at it says that it is of no use to cluster by, as a key is not.
    useless: str | None = None
    # Whether a model settled its reading, which is then open to no second thoughts.
    known: bool = False
    # The type that holds the user's own cells unchanged, where the reading would change them.
    copy: pa.DataType | None = None
    # The input's column, where a batch has it under another name.
    source: str | None = None
    # What the file says that it holds, such as a survey's question.
    description: str | None = None
    # What it stands for, if it was made by rolling up a log.
    derived: Derived | None = None

    @property
    def kind(self) -> Kind:
        return kind_of(self.type)

    @property
    def is_aggregate(self) -> bool:
        """Whether the roll-up worked it out, so that there is nothing to guess about it."""
        return self.derived is not None and self.derived.aggregate != Aggregate.VALUE

    def as_tick_box(self, blank: str) -> "Field":
        """The column as levels, of which its gaps are one."""
        reading = replace(self.reading or Reading(self.kind), levels=True, blank=blank)
        return replace(self, type=pa.string(), reading=reading, copy=self.copy or self.type)

    @property
    def copied(self) -> "Field":
        """The column as the user has it, to be read beside its values and written out again."""
        if self.copy is None:
            return self
        kind = kind_of(self.copy)
        # Text becomes numbers or dates only where that loses nothing.
        reading = None
        if kind != Kind.TEXT and self.reading and self.reading.from_text:
            words = [word for word in self.reading.gap_words if word not in self.reading.no_answers]
            reading = Reading(kind, gap_words=tuple(words))
        return replace(
            self,
            name=f"\x1f{self.name}",
            source=self.name,
            type=self.copy,
            reading=reading,
            copy=None,
        )


class Described(Protocol):
    """What `unify` asks of a file or frame."""

    @property
    def name(self) -> str: ...

    @property
    def schema(self) -> pa.Schema: ...

    def is_empty(self, name: str) -> bool: ...

    def orders(self) -> Iterator[tuple[str, list[str]]]: ...


def unify(files: Sequence[Described]) -> dict[str, Field]:
    """One field for each column of any file, whatever the order of the files."""
    found: dict[str, dict[pa.DataType, list[list[Described]]]] = {}
    places: dict[str, int] = {}
    indexes: set[str] = set()
    categories: set[str] = set()
    descriptions: dict[str, str] = {}
    for alike in _by_schema(files):
        schema = alike[0].schema
        check_names(alike[0].name, schema.names)
        indexes.update(_pandas_index(schema))
        categories.update(_categories(schema))
        for place, field in enumerate(schema):
            places[field.name] = min(place, places.get(field.name, place))
            found.setdefault(field.name, {}).setdefault(field.type, []).append(alike)
            if description := (field.metadata or {}).get(b"description"):
                descriptions.setdefault(field.name, description.decode(errors="replace"))
    orders = _orders(files)
    fields = {}
    for name in sorted(found, key=lambda name: (places[name], name)):
        stored = {
            arrow_type: [file for alike in groups for file in alike]
            for arrow_type, groups in found[name].items()
        }
        if len({kind_of(arrow_type) for arrow_type in stored}) > 1:
            # Where a file has no value in a column, its type there is only a writer's guess.
            stored = {
                t: where
                for t, where in stored.items()
                if not all(file.is_empty(name) for file in where)
            }
        fields[name] = replace(
            joint_field(
                name,
                {plain_type(arrow_type): where[0].name for arrow_type, where in stored.items()},
            ),
            stored=next(iter(stored)) if len(stored) == 1 else None,
            order=orders.get(name),
            aside="a pandas index" if name in indexes else None,
            varied=len(files) > 1 and name not in orders,
            codes=name in categories,
            description=descriptions.get(name),
        )
    return fields


def ordered_columns(schema: pa.Schema) -> list[str]:
    """The ordered categoricals."""
    dictionaries = (field for field in schema if types.is_dictionary(field.type))
    return [
        field.name
        for field in dictionaries
        if field.type.ordered and kind_of(field.type) != Kind.NESTED
    ]


def _by_schema(files: Sequence[Described]) -> Iterator[list[Described]]:
    first = 0
    for end in range(1, len(files) + 1):
        if end == len(files) or not files[end].schema.equals(files[first].schema):
            yield list(files[first:end])
            first = end


def _orders(files: Sequence[Described]) -> dict[str, tuple[str, ...]]:
    """Each ordered column's levels, where all that the files list add up to one order."""
    listed: dict[str, set[tuple[str, ...]]] = {}
    for alike in _by_schema(files):
        for file in alike if ordered_columns(alike[0].schema) else ():
            for name, levels in file.orders():
                listed.setdefault(name, set()).add(tuple(levels))
    orders = {}
    for name, lists in listed.items():
        sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter(
            {level: () for levels in lists for level in levels}
        )
        steps = {step for levels in lists for step in pairwise(levels)}
        for lower, higher in steps:
            sorter.add(higher, lower)
        with suppress(graphlib.CycleError):
            order = tuple(sorter.static_order())
            if steps.issuperset(pairwise(order)):
                orders[name] = order
    return orders


def is_zoned(arrow_type: pa.DataType) -> bool:
    """Whether a type holds instants, and not wall-clock times."""
    return getattr(arrow_type, "tz", None) is not None


def joint_field(name: str, files_by_type: dict[pa.DataType, str]) -> Field:
    """The field that holds all these types. Each comes with a file that has it, for the message."""
    found = sorted(files_by_type, key=str)
    kinds = {kind_of(arrow_type): files_by_type[arrow_type] for arrow_type in found}
    if len(found) <= 1:
        return Field(name, found[0] if found else pa.null())
    if set(kinds) <= {Kind.DATE, Kind.TIMESTAMP} and len({is_zoned(t) for t in found}) > 1:
        files = {is_zoned(arrow_type): files_by_type[arrow_type] for arrow_type in found}
        doubt = (
            f"has a time zone in {files[True]} but none in {files[False]}. Write it in one way, "
            f"or pass --numeric {name} to take the times without a zone as UTC."
        )
        return Field(name, pa.timestamp("us", "UTC"), doubt=doubt)
    if set(kinds) == {Kind.DATE, Kind.TIMESTAMP}:
        found = [pa.timestamp("s") if types.is_date(t) else t for t in found]
    elif len(kinds) > 1:
        conflict = " but ".join(f"{_a(kind)} in {file}" for kind, file in list(kinds.items())[:2])
        remedy = f"Pass --categorical {name} to read it as text everywhere, or --ignore {name}."
        return Field(name, pa.string(), doubt=f"is {conflict}. {remedy}")
    return Field(name, _widest(found))


def _widest(found: list[pa.DataType]) -> pa.DataType:
    kind = kind_of(found[0])
    if kind == Kind.TEXT:
        return pa.string()
    if kind == Kind.NUMBER:
        if all(map(types.is_unsigned_integer, found)):
            return pa.uint64()
        whole = all(map(types.is_integer, found))
        return pa.int64() if whole and pa.uint64() not in found else pa.float64()
    if kind == Kind.TIMESTAMP:
        zones = {arrow_type.tz for arrow_type in found}
        unit = "ns" if all(arrow_type.unit == "ns" for arrow_type in found) else "us"
        return pa.timestamp(unit, zones.pop() if len(zones) == 1 else "UTC")
    try:
        schemas = [pa.schema([("value", arrow_type)]) for arrow_type in found]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return found[0]


def _a(kind: Kind) -> str:
    return kind if kind in (Kind.TEXT, Kind.BINARY, Kind.NESTED) else f"a {kind}"


def check_width(file: str, columns: int) -> None:
    """Refuse too many columns."""
    if columns > limits.COLUMNS:
        raise InputError(
            f"{file} has too many columns: the most is {limits.COLUMNS:,}. "
            "Write a table with only the columns that you need."
        )


def check_names(file: str, names: Sequence[str]) -> None:
    """Refuse too many columns, and a name that two of them share."""
    check_width(file, len(names))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{file} has more than one column called {listing(repeated)}. Give each its own name."
        )


def _pandas_index(schema: pa.Schema) -> list[str]:
    index = _pandas_metadata(schema).get("index_columns", [])
    unnamed = [name for name in schema.names if name.startswith("__index_level_")]
    return [name for name in index if isinstance(name, str)] + unnamed


def _categories(schema: pa.Schema) -> list[str]:
    """Categories of numbers. Parquet gives them back as plain numbers, and only pandas' note tells."""
    noted = {
        column.get("field_name")
        for column in _pandas_metadata(schema).get("columns", [])
        if column.get("pandas_type") == "categorical"
    }
    return [
        field.name
        for field in schema
        if kind_of(field.type) != Kind.TEXT
        and (types.is_dictionary(field.type) or field.name in noted)
    ]


def _pandas_metadata(schema: pa.Schema) -> dict[str, Any]:
    try:
        return schema.pandas_metadata or {}
    except ValueError:
        return {}
