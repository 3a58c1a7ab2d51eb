"""The task that labels one partition and writes its file of labels."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.encoding import Encoding, Oddities
from mixscale.evaluate.histograms import Histograms
from mixscale.evaluate.scores import Contingency, count_pairs, keyed, merge_counts
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Assignment
from mixscale.model.state import ModelState, Scorer
from mixscale.parallel.rows import BlockSource
from mixscale.profile.roles import check_plain
from mixscale.settings import Settings
from mixscale.sources.cells import from_numpy, read_levels
from mixscale.sources.places import Place
from mixscale.sources.reading.level_names import strings
from mixscale.sources.schema import Field
from mixscale.sources.table import Partition, Table
from mixscale.sources.writing import as_stored, parquet_writer

FOLDER = "labels"


@dataclass(frozen=True)
class Labelled:
    """What labelling found."""

    sizes: Array
    unlabelled: int
    objective: float
    # The sum of the rows' terms, without their weights.
    cost: float
    counts: list[Array]
    contingency: Contingency
    oddities: Oddities = field(default_factory=Oddities)

    @property
    def mean_cost(self) -> float:
        return self.cost / max(int(self.sizes.sum()), 1)

    def merge(self, other: "Labelled") -> "Labelled":
        return Labelled(
            self.sizes + other.sizes,
            self.unlabelled + other.unlabelled,
            self.objective + other.objective,
            self.cost + other.cost,
            list(map(np.add, self.counts, other.counts)),
            merge_counts(self.contingency, other.contingency),
            self.oddities.merge(other.oddities),
        )


@dataclass(frozen=True)
class Extras:
    """What the user asked for beside the clusters."""

    # Input columns by their names in the labels.
    kept: dict[str, Field]
    label: Field | None
    distances: bool
    # Whether each label names its file, and rows are counted within it.
    traced: bool

    @classmethod
    def of(cls, table: Table, settings: Settings) -> "Extras":
        """Check the options against the table. A kept column never takes one of the labels' own names."""
        everything = list(settings.keep) == ["all"]
        kept = {}
        for name in table.fields if everything else table.names(settings.keep, "--keep"):
            output = name
            while _is_reserved(output, settings) or (output != name and output in table.fields):
                output = f"input_{output}"
            kept[output] = table.fields[name]
        label = None if settings.label is None else table.field(settings.label, "--label")
        if label:
            check_plain(label, table)
        return cls(kept, label, settings.distances, settings.incremental)

    @property
    def fields(self) -> tuple[Field, ...]:
        return (*self.kept.values(), *([self.label] if self.label else []))

    def warnings(self) -> list[str]:
        return [
            f"the kept column {column.name!r} is written as {name!r}: the labels use its name."
            for name, column in self.kept.items()
            if name != column.name
        ]


@dataclass(frozen=True)
class NewRows:
    """Rows that have not been encoded yet."""

    encoding: Encoding
    fields: tuple[Field, ...]


@dataclass(frozen=True)
class Labeller:
    """Labels partitions, into a folder if there is one."""

    scorer: Scorer
    rows: BlockSource | NewRows
    extras: Extras
    histograms: Histograms
    folder: Place | None

    @classmethod
    def of(
        cls,
        model: ModelState,
        rows: BlockSource | NewRows,
        extras: Extras,
        histograms: Histograms,
        out: Place | None,
    ) -> "Labeller":
        folder = None if out is None else out / FOLDER
        if folder is not None and folder.is_local:
            folder.files.create_dir(folder.path)
        return cls(model.scorer(), rows, extras, histograms, folder)

    def __call__(self, partition: Partition) -> Labelled:
        oddities, write, result = Oddities(), None, None
        with ExitStack() as stack, partition.blamed():
            if self.folder is not None:
                name = (
                    traced_name(partition)
                    if self.extras.traced
                    else f"part-{partition.index:06}.parquet"
                )
                encodings = {
                    "use_dictionary": ["cluster", "file", *self.extras.kept],
                    "column_encoding": {"row": "DELTA_BINARY_PACKED"},
                }
                write = stack.enter_context(parquet_writer(self.folder / name, **encodings))
            for batch, block in self._read(partition, oddities):
                assignment = self.scorer.assign(block, memberships=write is not None)
                counted = self._count(batch, block, assignment)
                result = result.merge(counted) if result else counted
                if write:
                    labels = self._table(batch, block, assignment)
                    if self.extras.traced:
                        labels = labels.add_column(
                            0,
                            "file",
                            pa.repeat(strings([partition.pieces[0].name])[0], len(labels)),
                        )
                    write(labels)
        assert result
        return replace(result, oddities=oddities)

    def _read(self, partition: Partition, oddities: Oddities) -> Iterator[tuple[pa.Table, Block]]:
        if isinstance(self.rows, NewRows):
            return self.rows.encoding.read(
                partition, self.rows.fields + self.extras.fields, oddities
            )
        blocks = self.rows.blocks(partition)
        if not self.extras.fields:
            return ((None, block) for block in blocks)
        return zip(partition.read(self.extras.fields), blocks, strict=True)

    def _count(self, batch: pa.Table, block: Block, assignment: Assignment) -> Labelled:
        k, terms = len(self.scorer.numbers), assignment.terms
        contingency: Contingency = Counter()
        if self.extras.label:
            codes, classes = keyed(
                read_levels(batch, self.extras.label.name), self.rows.encoding.exact_levels
            )
            contingency = count_pairs(
                (assignment.labels, range(k)), (codes[block.positions()], classes)
            )
        objective = float((terms * block.weights if len(block.weights) else terms).sum())
        sizes, counts = (
            np.bincount(assignment.labels, minlength=k),
            self.histograms.count(block, assignment.labels, k),
        )
        return Labelled(
            sizes, len(block.skipped), objective, float(terms.sum()), counts, contingency
        )

    def _table(self, batch: pa.Table, block: Block, assignment: Assignment) -> pa.Table:
        values = {"cluster": assignment.labels}
        if self.extras.distances:
            values["distance"] = assignment.terms
        if assignment.memberships is not None:
            values |= {
                f"membership_{c}": shares for c, shares in enumerate(assignment.memberships.T)
            }
        rows = np.arange(block.first_row, block.first_row + len(block) + len(block.skipped))
        columns = {"row": from_numpy(rows)} | {
            name: _with_nulls(block, v) for name, v in values.items()
        }
        columns |= {
            name: as_stored(batch.column(column.name), column)
            for name, column in self.extras.kept.items()
        }
        return pa.Table.from_arrays(list(columns.values()), list(columns))


def traced_name(partition: Partition) -> str:
    """A file name that stays the same when other files come and go."""
    digest = hashlib.sha256(partition.pieces[0].name.encode(errors="replace")).hexdigest()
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


def _is_reserved(name: str, settings: Settings) -> bool:
    # SQL engines and spreadsheets ignore the case of column names.
    name = name.lower()
    membership = name.startswith("membership_") and name.removeprefix("membership_").isdigit()
    optional = {"distance": settings.distances, "file": settings.incremental}
    return name in ("row", "cluster") or membership or optional.get(name, False)
