"""Label new rows with a fitted model."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.blocks.encoding import Oddities
from mixscale.columns.names import split_names
from mixscale.columns.schema import Field
from mixscale.errors import InputError, counted, listing
from mixscale.evaluation.drift import bin_shares, column_drift
from mixscale.evaluation.histograms import Histograms
from mixscale.kernels.block import Block
from mixscale.model.match_columns import model_fields, zone_warnings
from mixscale.model.state import ModelState
from mixscale.model.storage import load_model, model_file
from mixscale.output.labels import Extras, spread_out, write_no_labels
from mixscale.pipeline.log_options import following
from mixscale.pipeline.session import Session, session
from mixscale.pipeline.stages.explain_new_rows import explain_new_rows, with_explaining
from mixscale.pipeline.stages.label import Labelled, Labeller, NewRows
from mixscale.pipeline.stages.roll_up import by_key, roll_up
from mixscale.pipeline.summary import labels_document
from mixscale.progress import Progress, PythonWarnings
from mixscale.report import page
from mixscale.settings import Settings
from mixscale.table.table import Partition, Table


def predict(model_path: str, source: Any, settings: Settings, progress: Progress) -> dict[str, Any]:
    """Write a table's labels. Returns the summary."""
    file = model_file(model_path)
    stamp, model = file.stamp(), load_model(model_path)
    with _session(model, source, settings, progress, model_path) as job:
        # Or a refit just now would get the old model's labels recorded as its own.
        file.check_unchanged(stamp)
        return _write_labels(model, roll_up(job, model))


def _write_labels(model: ModelState, job: Session) -> dict[str, Any]:
    """Label the rows, explain them if that was asked for, and commit the output."""
    summary, labelled = _label(model, job) if job.table.rows else _label_nothing(model, job)
    summary |= {
        "method": model.method,
        "names": model.all_names,
        "lineage": model.lineage.document(),
    }
    if job.increment:
        summary |= job.increment.complete(job.table)
    if job.settings.explain and labelled.sizes.any():
        summary = explain_new_rows(job, model, labelled, summary)
    elif job.staging:
        text = page.drift_page(job.table.name, summary | {"warnings": job.warnings})
        (job.staging / page.FILE_NAME).write_bytes(text.encode(errors="replace"))
    return job.finish(summary)


def _extras(model: ModelState, table: Table, settings: Settings, classes: str | None) -> Extras:
    extras = Extras.of(table, settings.output, classes, model.costs.outliers is not None)
    return replace(extras, segment_names=model.all_names if settings.names else ())


def _label(model: ModelState, job: Session) -> tuple[dict[str, Any], Labelled]:
    assert model.training
    extras = _extras(model, job.table, job.settings, job.settings.label)
    if job.increment:
        extras = replace(extras, file_names=job.increment.names)
    rows = NewRows(model.encoding, model_fields(model.encoding, job.table))
    histograms = Histograms(model.training.edges, model.encoding.slots, job.table.rows)
    with job.watch.stage("labels"):
        labeller = Labeller.of(model, rows, extras, histograms, job.staging)
        labelled = job.runner.fold("Labelling", labeller, job.table.partitions, Labelled.merge)
    summary = labels_document(labelled, extras)
    drift = _drift(model, labelled, _column_drift(model, histograms, labelled, job), job)
    job.warn(*summary.pop("warnings"), *_warnings(model, job, rows, labelled.oddities))
    if drift["exceeded"]:
        job.warn(
            f"the stability index of {listing(drift['exceeded'])} is past --max-drift. Check the input, or refit."
        )
    return summary | {"drift": drift}, labelled


def _label_nothing(model: ModelState, job: Session) -> tuple[dict[str, Any], Labelled]:
    """A day without rows is no failure, and nothing in it has drifted."""
    job.warn(f"{job.table.name} has no {'new ' if job.increment else ''}rows to label.")
    # A text file without rows gives its columns no types, so those that are kept are written as text.
    keep = [] if list(job.settings.keep) == ["all"] else job.settings.keep
    named = {name: Field(name, pa.string()) for name in split_names(keep, job.table.fields)}
    table = replace(job.table, fields=named | job.table.fields)
    block = _empty_block(model)
    assignment = model.scorer().assign(block, memberships=True)
    extras = _extras(model, table, job.settings, None)
    if job.staging and not job.increment:
        write_no_labels(job.staging, extras, block, assignment)
    labelled = Labelled(np.zeros(model.k, int), 0, 0.0, 0.0, [], Counter())
    summary = labels_document(labelled, extras)
    return summary | {"drift": _drift(model, labelled, {}, job)}, labelled


def _empty_block(model: ModelState) -> Block:
    numeric, categorical = len(model.encoding.numeric), len(model.encoding.categorical)
    return Block(np.empty((0, numeric), np.float32), np.empty((0, categorical), np.uint8))


def by_row(
    model: ModelState,
    source: Any,
    measure: Callable[[Block], Array],
    blank: float,
    name: str = "cluster",
    /,
    **options: Any,
) -> Any:
    """A figure, or a row of them, for each of a table's rows, in memory. `blank` is for skipped rows.

    For a log it is a table, in which the figures stand beside the key under this `name`. With the
    option `out`, that folder also gets all that `predict` writes.
    """
    settings = Settings.of(**options)
    if settings.out is not None and (settings.incremental or settings.skip_unchanged):
        raise InputError(
            "a Model gives a figure for every row, so it cannot skip those that the output has. "
            "Leave out incremental and skip_unchanged, or use the command mixscale predict."
        )
    with _session(model, source, settings, PythonWarnings(), None) as job:
        job = roll_up(job, model)
        rows = NewRows(model.encoding, model_fields(model.encoding, job.table))
        task = partial(_measured, rows, measure, blank)
        values, oddities = job.runner.fold("Labelling", task, job.table.partitions, _joined)
        if job.output:
            _write_labels(model, job)
        else:
            job.warn(*_warnings(model, job, rows, oddities))
        return by_key(job, np.concatenate(values), name)


_Measured = tuple[list[Array], Oddities]


def _measured(
    rows: NewRows, measure: Callable[[Block], Array], blank: float, partition: Partition
) -> _Measured:
    oddities = Oddities()
    with partition.blamed():
        blocks = rows.encoding.read(partition, rows.fields, oddities)
        return [spread_out(block, measure(block), blank) for _, block in blocks], oddities


def _joined(first: _Measured, second: _Measured) -> _Measured:
    return first[0] + second[0], first[1].merge(second[1])


def _session(
    model: ModelState, source: Any, settings: Settings, progress: Progress, path: str | None
) -> AbstractContextManager[Session]:
    """A session that reads text files as the fit did."""
    settings = replace(settings, na=model.options.get("na")) if settings.na is None else settings
    settings, known = following(model, with_explaining(settings, model), scoring=True)
    return session(
        "predict", source, settings, progress, known, [path], may_be_empty=path is not None
    )


def _column_drift(
    model: ModelState, histograms: Histograms, labelled: Labelled, job: Session
) -> dict[str, Any]:
    assert model.training
    oddities, columns = labelled.oddities, {}
    tables = histograms.by_column(labelled.counts)
    for column, before, counts in zip(
        model.encoding.columns, model.training.shares, tables, strict=True
    ):
        gaps = oddities.gaps[column.name]
        drift = column_drift(before, bin_shares(counts, gaps / job.table.rows))
        columns[column.name] = drift | {"missing": gaps, "unseen": oddities.unseen[column.name]}
    return columns


def _drift(
    model: ModelState, labelled: Labelled, columns: dict[str, Any], job: Session
) -> dict[str, Any]:
    assert model.training
    limit = job.settings.max_drift
    return {
        "columns": columns,
        "exceeded": [
            name for name, column in columns.items() if limit is not None and column["psi"] > limit
        ],
        "shares": (labelled.sizes / max(labelled.sizes.sum(), 1)).tolist(),
        "training_shares": [size / max(sum(model.sizes), 1) for size in model.sizes],
        "mean_cost": labelled.mean_cost,
        "training_mean_cost": model.training.mean_cost,
    }


def _warnings(model: ModelState, job: Session, rows: NewRows, oddities: Oddities) -> list[str]:
    warnings = [f"column {field.name!r} {field.remark}" for field in rows.fields if field.remark]
    # A Counter's unary plus drops the columns whose count is zero.
    for name, count in (+oddities.unseen).items():
        warnings.append(
            f"column {name!r} has {counted(count, 'cell')} with an unseen level, which matches no cluster."
        )
    for name, count in (+oddities.infinite).items():
        warnings.append(f"column {name!r} has {counted(count, 'infinite value')}, read as missing.")
    return [*warnings, *zone_warnings(model, job.table)]
