"""The task that labels one partition and writes its file of labels."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.encoding import Encoding, Oddities
from mixscale.columns.cells import read_levels
from mixscale.columns.schema import Field
from mixscale.evaluation.histograms import Histograms
from mixscale.evaluation.scores import Contingency, count_pairs, keyed, merge_counts
from mixscale.explain.measures import Measurer, Measures
from mixscale.kernels.block import Block
from mixscale.kernels.hard_tally import tally_sizes
from mixscale.kernels.passes import Assignment
from mixscale.model.scorer import Scorer
from mixscale.model.state import ModelState
from mixscale.output.labels import Extras, labels_folder, labels_writer, spread_out
from mixscale.parallel.rows import BlockSource
from mixscale.storage.places import Place
from mixscale.table.table import Partition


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
    # If the model marks outliers: how many each column makes odd.
    outliers: Counter[str] | None = None
    # These two are gathered only if the labeller is asked to.
    measures: Measures | None = None
    labels: list[Array] = field(default_factory=list)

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
            None if other.outliers is None else other.outliers + (self.outliers or Counter()),
            self.measures.merge(other.measures) if self.measures and other.measures else None,
            self.labels + other.labels,
        )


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
    measurer: Measurer | None = None
    keeps_labels: bool = False

    @classmethod
    def of(
        cls,
        model: ModelState,
        rows: BlockSource | NewRows,
        extras: Extras,
        histograms: Histograms,
        out: Place | None,
    ) -> "Labeller":
        return cls(model.scorer(), rows, extras, histograms, out and labels_folder(out))

    def __call__(self, partition: Partition) -> Labelled:
        oddities, write, result = Oddities(), None, None
        with ExitStack() as stack, partition.blamed():
            if self.folder is not None:
                writer = labels_writer(self.folder, partition, self.extras, self._names)
                write = stack.enter_context(writer)
            for batch, block in self._read(partition, oddities):
                assignment = self.scorer.assign(
                    block, write is not None and self.extras.memberships
                )
                counted = self._count(batch, block, assignment)
                result = result.merge(counted) if result else counted
                if write:
                    write(batch, block, assignment)
        assert result
        return replace(result, oddities=oddities)

    @property
    def _names(self) -> list[str]:
        return [column.name for column in self.rows.encoding.columns]

    def _read(self, partition: Partition, oddities: Oddities) -> Iterator[tuple[pa.Table, Block]]:
        if isinstance(self.rows, NewRows):
            return self.rows.encoding.read(
                partition, self.rows.fields + self.extras.fields, oddities
            )
        blocks = self.rows.blocks(partition)
        fields = self.extras.fields + (self.measurer.gatherer.fields if self.measurer else ())
        if not fields:
            return ((None, block) for block in blocks)
        return zip(partition.read(fields), blocks, strict=True)

    def _count(self, batch: pa.Table, block: Block, assignment: Assignment) -> Labelled:
        k, terms = self.scorer.k, assignment.terms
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
            _sizes(assignment.labels, k),
            self.histograms.count(block, assignment.labels, k),
        )
        found = Labelled(
            sizes, len(block.skipped), objective, float(terms.sum()), counts, contingency
        )
        if (odd := assignment.odd) is not None:
            by_column = np.bincount(odd[odd >= 0]).tolist()
            found = replace(
                found, outliers=Counter(dict(zip(self._names, by_column, strict=False)))
            )
        if self.measurer:
            beside = self.measurer.gatherer.beside(batch, block)
            found = replace(found, measures=self.measurer((block, beside), assignment.labels))
        if self.keeps_labels:
            found = replace(found, labels=[spread_out(block, assignment.labels, -1)])
        return found


def _sizes(labels: Array, k: int) -> Array:
    """As `np.bincount`, which would first widen every label."""
    sizes = np.zeros(k)
    tally_sizes(np.empty(0), labels.astype(np.int32, copy=False), sizes)
    return sizes.astype(np.int64)
