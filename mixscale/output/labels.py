"""The files of labels: their names, their columns, and the input's columns that they carry."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns.cells import from_numpy
from mixscale.columns.level_names import strings
from mixscale.columns.schema import Field
from mixscale.columns.write_back import as_stored, parquet_writer
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Assignment
from mixscale.profile.roles import check_plain
from mixscale.settings import OutputSettings
from mixscale.storage.places import Place
from mixscale.table.table import Partition, Table

FOLDER = "labels"
_PLAIN_COLUMNS = "file", "row", "cluster", "segment_name", "distance", "outlier", "outlier_column"


@dataclass(frozen=True)
class Extras:
    """What the user asked for beside the clusters."""

    # Input columns by their names in the labels.
    kept: dict[str, Field]
    label: Field | None
    distances: bool
    # Whether each label names its file, and rows are counted within it.
    traced: bool
    memberships: bool = True
    # Each segment's name, if the labels carry it.
    segment_names: Sequence[str] = ()
    # The name that a file's labels carry, where that is not the name by which it was given.
    file_names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, table: Table, settings: OutputSettings, classes: str | None, outliers: bool = False
    ) -> "Extras":
        """Check the options against the table. A kept column never takes one of the labels' own names.

        `classes` names the column of known classes, and `outliers` says whether the model marks them.
        """
        everything = list(settings.keep) == ["all"]
        kept = {}
        for name in table.fields if everything else table.names(settings.keep, "--keep"):
            output = name
            while _is_reserved(output, settings, outliers) or (
                output != name and output in table.fields
            ):
                output = f"input_{output}"
            kept[output] = table.copied(name)
        label = None if classes is None else table.field(classes, "--label")
        if label:
            check_plain(label, table)
        return cls(kept, label, settings.distances, settings.incremental, settings.memberships)

    @property
    def fields(self) -> tuple[Field, ...]:
        return (*self.kept.values(), *([self.label] if self.label else []))

    def file_of(self, partition: Partition) -> str:
        """What the column `file` says of a partition's rows."""
        return self.file_names.get(partition.pieces[0].name, partition.pieces[0].name)

    def warnings(self) -> list[str]:
        return [
            f"the kept column {column.source or column.name!r} is written as {name!r}: the labels use its name."
            for name, column in self.kept.items()
            if name != (column.source or column.name)
        ]


def labels_folder(out: Place) -> Place:
    """The folder of labels within an output, ready to be written to."""
    folder = out / FOLDER
    if folder.is_local:
        folder.files.create_dir(folder.path)
    return folder


@contextmanager
def labels_writer(
    folder: Place, partition: Partition, extras: Extras, columns: Sequence[str] = ()
) -> Iterator[Callable[[pa.Table, Block, Assignment], None]]:
    """Open a partition's file of labels. The function that it gives writes one batch.

    `columns` names the model's columns, in the order that `Assignment.odd` counts them.
    """
    source = extras.file_of(partition) if extras.traced else None
    name = (
        f"part-{partition.index:06}.parquet" if source is None else traced_name(source, partition)
    )
    with parquet_writer(folder / name, **encodings([*_PLAIN_COLUMNS, *extras.kept])) as write:

        def write_batch(batch: pa.Table, block: Block, assignment: Assignment) -> None:
            labels = _table(extras, batch, block, assignment, columns)
            if source is not None:
                labels = labels.add_column(0, "file", pa.repeat(strings([source])[0], len(labels)))
            write(labels)

        yield write_batch


def write_no_labels(out: Place, extras: Extras, block: Block, assignment: Assignment) -> None:
    """Write the labels of a block without rows, so that readers find the usual columns."""
    batch = pa.schema([(kept.name, kept.type) for kept in extras.fields]).empty_table()
    with labels_writer(labels_folder(out), Partition(0, 0, (), 0), extras) as write:
        write(batch, block, assignment)


def _table(
    extras: Extras, batch: pa.Table, block: Block, assignment: Assignment, names: Sequence[str]
) -> pa.Table:
    values = {}
    if extras.distances:
        values["distance"] = assignment.terms
    if extras.memberships and assignment.memberships is not None:
        values |= {f"membership_{c}": shares for c, shares in enumerate(assignment.memberships.T)}
    rows = np.arange(block.first_row, block.first_row + len(block) + len(block.skipped))
    columns = {"row": from_numpy(rows), "cluster": _with_nulls(block, assignment.labels)}
    if extras.segment_names:
        columns["segment_name"] = strings(extras.segment_names).take(columns["cluster"])
    columns |= {name: _with_nulls(block, v) for name, v in values.items()}
    if assignment.odd is not None:
        odd = spread_out(block, assignment.odd.astype(np.int32), -1)
        columns["outlier"] = _with_nulls(block, (assignment.odd >= 0).view(np.int8)).cast(
            pa.bool_()
        )
        columns["outlier_column"] = strings(list(names)).take(from_numpy(odd, odd >= 0))
    columns |= {
        name: as_stored(batch.column(column.name), column) for name, column in extras.kept.items()
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def encodings(columns: Iterable[str]) -> dict[str, Any]:
    """The options that make a file of labels small and quick to write. Memberships need not be named."""
    named = [name for name in columns if not _is_membership(name)]
    return {
        "use_dictionary": [name for name in named if name not in ("row", "cluster", "distance")],
        "column_encoding": dict.fromkeys(("row", "cluster"), "DELTA_BINARY_PACKED"),
        "write_statistics": named,
        "write_batch_size": 2**13,
        "max_rows_per_page": 2**18,
    }


def traced_name(source: str, partition: Partition) -> str:
    """A name for the labels of the file `source`, which stays the same when other files come and go."""
    digest = hashlib.sha256(source.encode(errors="replace")).hexdigest()
    return f"part-{digest[:20]}-{partition.first_row:012}.parquet"


def spread_out(block: Block, values: Array, blank: float) -> Array:
    """One value for each input row, with `blank` for those that the block skipped."""
    if not len(block.skipped):
        return values
    every = np.full((len(block) + len(block.skipped), *values.shape[1:]), blank, values.dtype)
    every[block.positions()] = values
    return every


def _with_nulls(block: Block, values: Array) -> pa.Array:
    valid = spread_out(block, np.ones(len(block), bool), False) if len(block.skipped) else None
    return from_numpy(spread_out(block, values, 0), valid)


def kept_columns(columns: Iterable[str]) -> list[str]:
    """Of the columns of a file of labels, those that were copied from the input."""
    return [name for name in columns if name not in _PLAIN_COLUMNS and not _is_membership(name)]


def _is_reserved(name: str, settings: OutputSettings, outliers: bool) -> bool:
    # SQL engines and spreadsheets ignore the case of column names.
    name = name.lower()
    optional = {"distance": settings.distances, "file": settings.incremental}
    optional |= {"outlier": outliers, "outlier_column": outliers, "segment_name": settings.names}
    return name in ("row", "cluster") or _is_membership(name) or optional.get(name, False)


def _is_membership(name: str) -> bool:
    return name.startswith("membership_") and name.removeprefix("membership_").isdigit()
