"""The key on which `compare` joins two folders' labels, read so that both sides spell it alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl
import pyarrow as pa
from pyarrow import types

from mixscale.columns.kinds import Kind, kind_of
from mixscale.columns.level_names import as_text
from mixscale.columns.names import split_names
from mixscale.errors import InputError, listing, suggestion
from mixscale.evaluation.moves import NO_SEGMENT, SEGMENT
from mixscale.output.labels import kept_columns
from mixscale.output.stored_labels import StoredLabels

# What a text takes beyond its stored size: a view of it, or a number's digits.
_TEXT_BYTES = 16


@dataclass(frozen=True)
class JoinKey:
    """Its columns, each with the type that it is compared in: whole numbers or text."""

    types: dict[str, pa.DataType]
    warnings: list[str]

    @classmethod
    def of(cls, sides: Sequence[StoredLabels], on: Sequence[str]) -> "JoinKey":
        """The columns that `on` names, or else the one kept column that both sides have."""
        names = list(split_names(on, sides[0].schema.names)) or [_only_shared_column(sides)]
        compared, warnings = {}, []
        for name in names:
            stored = [_type_in(side, name) for side in sides]
            whole = all(types.is_integer(each) and each != pa.uint64() for each in stored)
            compared[name] = pa.int64() if whole else pa.string()
            if len({kind_of(each) for each in stored} - {Kind.EMPTY}) > 1:
                warnings.append(
                    f"column {name!r} holds {stored[0]} in {sides[0].place} and {stored[1]} in "
                    f"{sides[1].place}. They are compared as text, in which 007 is not 7."
                )
        return cls(compared, warnings)

    @property
    def schema(self) -> pl.Schema:
        """That of the frames that `read` gives. Their names cannot meet the user's."""
        keys = {
            f"key_{j}": pl.Int64() if each == pa.int64() else pl.String()
            for j, each in enumerate(self.types.values())
        }
        return pl.Schema({**keys, SEGMENT: pl.Int32()})

    def read(self, side: StoredLabels, batch_rows: int) -> Iterator[pl.DataFrame]:
        """The key and the segment of each row that has a key."""
        for batch in side.batches(list(dict.fromkeys([*self.types, "cluster"])), batch_rows):
            columns = [_as_compared(batch[name], each) for name, each in self.types.items()]
            rows = pl.DataFrame(pa.table([*columns, batch["cluster"]], self.schema.names()))
            if not rows[SEGMENT].is_between(0, len(side.names), "left").all():
                raise InputError(
                    f"the labels in {side.place} have a segment that its model lacks. "
                    "Label the table again."
                )
            rows = rows.with_columns(
                pl.col(SEGMENT).fill_null(NO_SEGMENT).cast(pl.Int32),
                pl.col(pl.String).replace("", None),
            )
            yield rows.drop_nulls()

    def bytes_per_row(self, side: StoredLabels) -> int:
        """About how much memory a key takes, on average."""
        texts = [name for name, each in self.types.items() if each == pa.string()]
        stored = sum(side.bytes[name] for name in texts) // max(side.rows, 1)
        return 8 * len(self.types) + _TEXT_BYTES * len(texts) + stored


def _only_shared_column(sides: Sequence[StoredLabels]) -> str:
    first, second = (kept_columns(side.schema.names) for side in sides)
    shared = [name for name in first if name in second]
    if len(shared) == 1:
        return shared[0]
    if shared:
        raise InputError(f"name the key with --on. Both folders' labels have {listing(shared)}.")
    raise InputError(
        "the two folders' labels share no key. Label both tables again with --keep KEY, or pass "
        "--on row if both are of the very same table."
    )


def _type_in(side: StoredLabels, name: str) -> pa.DataType:
    if name not in side.schema.names:
        hint = suggestion(name, kept_columns(side.schema.names))
        raise InputError(
            f"the labels in {side.place} have no column {name!r}. "
            + (hint if hint.endswith("?") else f"Label that table again with --keep {name}.")
        )
    stored = side.schema.field(name).type
    if kind_of(stored) == Kind.NESTED:
        raise InputError(f"column {name!r} in {side.place} holds {stored}. Choose another --on.")
    return stored.value_type if types.is_dictionary(stored) else stored


def _as_compared(values: pa.Array, compared: pa.DataType) -> pa.Array:
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if kind_of(values.type) == Kind.BINARY:
        # Some bytes are valid text and some are not, and a key must be spelled alike in every batch.
        return pl.Series(values).bin.encode("hex").to_arrow()
    return values.cast(compared) if compared == pa.int64() else as_text(values)
