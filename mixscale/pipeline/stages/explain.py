"""The stage that explains the clusters.

The rules are found on drawn rows before labelling, so that the labelling pass can measure them on
every row, along with each column's totals. No pass over the table is added for that.
"""

import math
import operator
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.schema import Field
from mixscale.explain.explanation import FEWEST_SHOWN, GivenNames, explain
from mixscale.explain.measures import Measurer
from mixscale.explain.rules import find_rules
from mixscale.explain.sample import Drawer, Drawn, chances_by_cluster, rows_to_draw
from mixscale.explain.sample_columns import SampleColumns
from mixscale.explain.subjects import Category, Quantity, Subject
from mixscale.explain.true_cells import Gatherer
from mixscale.kernels.block import Block
from mixscale.methods.method import Method
from mixscale.model.state import ModelState
from mixscale.parallel.rows import BlockSource
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.label import Labelled
from mixscale.pipeline.stages.profile import Profiled, profile_table
from mixscale.profile.roles import Role
from mixscale.settings import MethodSettings
from mixscale.table.batch_cache import KeptBatches
from mixscale.table.table import Partition


class Explainer:
    """Explains one fit, in three steps that go between the fit's own stages."""

    def __init__(self, job: Session, profiled: Profiled) -> None:
        """Settle what to describe. This comes before encoding, which lets the decoded cells go."""
        self._job, self._partitions = job, job.table.partitions
        self._mean_weight = profiled.profile.weight / profiled.profile.rows
        with job.watch.stage("explain"):
            subjects = _subjects(job, profiled, profiled.used(), outcome=False)
            subjects += _outcomes(job, profiled)
            # A small table is held in memory, and described from its own cells at full precision.
            self._whole = job.table.rows <= rows_to_draw(len(subjects))
            self._subjects = subjects
            if self._whole and not job.runner.remote:
                self._partitions = _held(job, tuple(subject.field for subject in subjects))

    def find_rules(
        self, model: ModelState, source: BlockSource, sample: Block | None
    ) -> Measurer | None:
        """Draw labelled rows and find the rules. Returns what the labelling pass must measure, if anything."""
        gatherer = Gatherer.of(self._subjects, source.encoding, None if self._whole else sample)
        job, k = self._job, len(model.sizes)
        with job.watch.stage("explain"):
            chances = chances_by_cluster(model.sizes, len(gatherer.subjects)) / self._mean_weight
            chances = np.full(k, np.inf) if self._whole else chances
            task = Drawer(source, model.scorer(), gatherer, chances, job.settings.seed)
            drawn = job.runner.fold("Explaining", task, self._partitions, operator.add)
            self._evidence = SampleColumns.of(gatherer, Drawn.joined(drawn), k)
            self._measurer = Measurer(gatherer, find_rules(self._evidence))
        return None if self._whole else self._measurer

    def explain(
        self, fitted: Fitted, labelled: Labelled, method: Method | None, earlier: ModelState | None
    ) -> Fitted:
        """Work the facts out, now that every row has its label, and name the model's clusters."""
        with self._job.watch.stage("explain"):
            drawn = self._evidence.drawn
            measures = labelled.measures or self._measurer(drawn.blocks, drawn.labels)
            naming = GivenNames(fitted.model.given_names, earlier.names if earlier else ())
            columns = [column.name for column in self._measurer.gatherer.encoding.columns]
            alike = method.redundancy.companions if method and method.redundancy else ()
            companions = {columns[j]: {columns[i] for i in own} for j, own in enumerate(alike)}
            explanation = explain(
                self._evidence,
                self._measurer,
                measures,
                labelled.sizes.tolist(),
                not self._whole,
                companions,
                naming,
                self._job.settings.hide_rows,
            )
        segments = explanation.segments
        return fitted._replace(
            model=replace(fitted.model, names=tuple(segment["name"] for segment in segments)),
            summary=fitted.summary | {"segments": segments},
            explanation=explanation,
        )


class Unexplained:
    """Takes the `Explainer`'s place in a fit whose clusters no one will read about."""

    def find_rules(self, *_: object) -> None:
        return None

    def explain(self, fitted: Fitted, *_: object) -> Fitted:
        return fitted


def _held(job: Session, fields: tuple[Field, ...]) -> tuple[Partition, ...]:
    """The partitions, with these columns kept in a memory that encoding does not let go."""
    held, names = KeptBatches(job.settings.memory_limit), [field.name for field in fields]
    for partition in job.table.partitions:
        deque(held.batches(partition.index, names, partial(partition.read, fields)), 0)
    return tuple(replace(partition, kept=held) for partition in job.table.partitions)


def _outcomes(job: Session, profiled: Profiled) -> list[Subject]:
    """The columns of --profile and --label, which the fit's own profile passed by."""
    roles, table = profiled.roles, job.table
    names = table.names(roles.profile, "--profile")
    # Known classes are levels, even where they are written as numbers.
    classes = [] if roles.label is None or roles.label in roles.ordinal else [roles.label]
    names = list(dict.fromkeys([*names, *([] if roles.label is None else [roles.label])]))
    if not names:
        return []
    numeric = [name for name in table.names(roles.numeric, "--numeric") if name not in classes]
    described = replace(
        roles,
        columns=names,
        numeric=numeric,
        categorical=[*roles.categorical, *classes],
        ignore=(),
        profile=(),
        label=None,
        weight={},
    )
    outcomes = profile_table(table, described, MethodSettings(), job.runner)
    job.warn(*outcomes.warnings())
    # A constant or empty outcome is described too, though it would be left out of a fit.
    surveyed = outcomes.raw.numbers.keys() | outcomes.raw.levels.keys()
    if unread := [name for name in names if name not in surveyed]:
        job.warn(f"column {unread[0]!r} holds the row weights, so it is not profiled.")
    return _subjects(job, outcomes, [name for name in names if name in surveyed], outcome=True)


def _subjects(job: Session, profiled: Profiled, names: list[str], outcome: bool) -> list[Subject]:
    """These columns. With --hide-rows, they lack the levels that few rows share."""
    subjects = [_subject(profiled, name, outcome) for name in names]
    levelled = [subject.name for subject in subjects if isinstance(subject, Category)]
    if not (job.settings.hide_rows and levelled):
        return subjects
    if profiled.roles.row_weight is not None:
        # That profile has each level's weight, and one heavy row can weigh as much as many.
        roles = replace(profiled.roles, columns=levelled, row_weight=None, weight={})
        profiled = profile_table(job.table, roles, MethodSettings(), job.runner)
    for j, subject in enumerate(subjects):
        if isinstance(subject, Category):
            counts = profiled.profile.levels[subject.name].weights
            rows = [sum(counts.get(text, 0) for text in texts) for texts in subject.spellings]
            subjects[j] = subject.only([c for c, n in enumerate(rows) if not 0 < n < FEWEST_SHOWN])
    return subjects


def _subject(profiled: Profiled, name: str, outcome: bool) -> Subject:
    choice, exact = profiled.choices[name], profiled.roles.exact_levels
    common = choice.field, outcome, bool(profiled.gaps(name))
    if name in profiled.levels:
        table, ordered = profiled.levels[name], choice.role == Role.ORDINAL
        levels = choice.order if ordered and choice.order else table.names
        written = sorted(profiled.profile.levels[name].weights)
        spellings: dict[str, list[str]] = {}
        for key, text in zip(level_keys(strings(written), exact).to_pylist(), written, strict=True):
            spellings.setdefault(key, []).append(text)
        keys = level_keys(strings(levels), exact).to_pylist()
        by_level = tuple(
            tuple(spellings.get(key, [level])) for key, level in zip(keys, levels, strict=True)
        )
        return Category(*common, levels, ordered, exact, by_level, bool(table.rare))
    summary = profiled.raw.numbers[name]
    moments = summary.moments
    low, high, mean = moments.lowest, moments.highest, moments.mean
    # No spread between two ends is as wide as that of values that all lie at the ends.
    at_the_ends = math.isclose(moments.variance, (high - mean) * (mean - low), rel_tol=1e-10)
    return Quantity(
        *common,
        reader=replace(profiled.readers[name], bounds=None),
        lowest=low,
        highest=high,
        deviation=moments.deviation,
        whole=summary.whole,
        two_valued=low < high and at_the_ends and summary.probed <= {low, high},
        has_infinities=bool(moments.infinite),
    )
