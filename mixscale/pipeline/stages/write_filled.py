"""The task that writes one partition of the user's table with its gaps filled."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.encoding import Encoding
from mixscale.columns.cells import from_numpy, read_gaps
from mixscale.columns.level_names import strings
from mixscale.columns.schema import Field, Kind
from mixscale.columns.write_back import as_stored, from_numbers, parquet_writer, replaced
from mixscale.kernels.block import Block
from mixscale.pipeline.stages.profile import Profiled
from mixscale.storage.places import Place
from mixscale.table.table import Partition

_Filled = tuple[Counter[str], list[pa.Table]]


@dataclass(frozen=True)
class TableFiller:
    """The task that fills one partition."""

    encoding: Encoding
    fields: tuple[Field, ...]
    spellings: dict[str, tuple[str, ...]]
    # The one value of each constant column: a level's name, or a number and its anchor.
    constants: dict[str, str | tuple[float, int]]
    metadata: dict[bytes, bytes] | None
    folder: Place | None

    def __call__(self, partition: Partition) -> _Filled:
        counts: Counter[str] = Counter()
        tables = self._tables(partition, counts)
        if self.folder is None:
            return counts, list(tables)
        with parquet_writer(self.folder / f"part-{partition.index:06}.parquet") as write:
            for table in tables:
                write(table)
        return counts, []

    def _tables(self, partition: Partition, counts: Counter[str]) -> Iterator[pa.Table]:
        filled = self._filled
        written = [_written(field, field.name in filled) for field in self.fields]
        read = [field for field in self.fields if field.name in filled]
        for batch, block in self.encoding.read(partition, [*read, *written]):
            columns = []
            for field, own in zip(self.fields, written, strict=True):
                column = batch.column(own.name)
                with partition.blamed():
                    if field.name in filled and (gaps := read_gaps(batch, field.name)).any():
                        values = self._values(field, block, gaps)
                        if field.reading and own.kind != field.kind:
                            values = field.reading.spelled(values)
                        column = replaced(batch, own, gaps, values)
                        counts[field.name] += int(gaps.sum())
                columns.append(as_stored(column, own))
            names = [field.name for field in self.fields]
            yield pa.Table.from_arrays(columns, names, metadata=self.metadata)

    @property
    def _filled(self) -> set[str]:
        return {column.name for column in self.encoding.columns} | set(self.constants)

    def _values(self, field: Field, block: Block, gaps: Array) -> pa.Array:
        """What goes into a column's gaps: level names, or values of its own type."""
        count = int(gaps.sum())
        match self.constants.get(field.name):
            case str(name):
                return strings([name] * count)
            case (value, anchor):
                return from_numbers(np.full(count, value), field, anchor)
        j = [column.name for column in self.encoding.columns].index(field.name)
        if j >= len(self.encoding.numeric):
            j, slots = j - len(self.encoding.numeric), self.encoding.slots
            # The spellings end with the commonest, which stands in for a donor's nameless rare level.
            return strings(self.spellings[field.name]).take(
                from_numpy(block.codes[gaps, j] - slots.starts[j])
            )
        column = self.encoding.numeric[j]
        values = column.origin + column.scale * block.numbers[gaps, j].astype(np.float64)
        if column.reader.order is not None:
            return strings(column.reader.order).take(from_numpy(np.rint(values).astype(np.int64)))
        return from_numbers(
            np.round(values, 6 - int(np.floor(np.log10(column.scale)))), field, column.reader.anchor
        )


def _written(field: Field, takes_part: bool) -> Field:
    """A column as it is written. A text file has no types to keep, so its numbers and dates become such."""
    as_values = takes_part and field.stored is None and field.kind != Kind.TEXT and not field.codes
    return field if as_values else field.copied


def merge_filled(first: _Filled, second: _Filled) -> _Filled:
    return first[0] + second[0], first[1] + second[1]


def constant_columns(profiled: Profiled) -> dict[str, str | tuple[float, int]]:
    return {
        name: profiled.levels[name].spellings[0]
        if name in profiled.levels
        else (profiled.raw.numbers[name].moments.lowest, profiled.readers[name].anchor)
        for name, choice in profiled.choices.items()
        if choice.reason == "constant"
    }
