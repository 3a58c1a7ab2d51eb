"""Label new rows with a fitted model."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import counted, listing
from mixscale.evaluate.drift import bin_shares, column_drift
from mixscale.evaluate.histograms import Histograms
from mixscale.kernels.block import Block
from mixscale.model.matching import model_fields, remembered
from mixscale.model.state import ModelState
from mixscale.model.storage import load_model
from mixscale.output.incremental import carry_over
from mixscale.output.labels import Extras, spread_out
from mixscale.pipeline.session import Session, session
from mixscale.pipeline.stages.label import Labelled, Labeller, NewRows
from mixscale.pipeline.summary import labels_document
from mixscale.progress import Progress
from mixscale.report import page
from mixscale.settings import Settings
from mixscale.sources.table import Partition


def predict(model_path: str, source: Any, settings: Settings, progress: Progress) -> dict[str, Any]:
    """Write a table's labels. Returns the summary."""
    model = load_model(model_path)
    assert model.training
    with _session(model, source, settings, progress, model_path) as job:
        extras = Extras.of(job.table, settings.output, settings.label)
        rows = NewRows(model.encoding, model_fields(model.encoding, job.table))
        histograms = Histograms(model.training.edges, model.encoding.slots, job.table.rows)
        with job.watch.stage("labels"):
            labeller = Labeller.of(model, rows, extras, histograms, job.staging)
            labelled = job.runner.fold("Labelling", labeller, job.table.partitions, Labelled.merge)
        summary = labels_document(labelled, extras)
        summary |= {"method": model.method, "drift": _drift(model, histograms, labelled, job)}
        job.warn(*summary.pop("warnings"), *_warnings(rows, labelled, summary["drift"]))
        if settings.incremental and job.output:
            summary["inputs"] = carry_over(job.inputs, job.table, job.output, job.recipe)
        if job.staging:
            text = page.drift_page(job.table.name, summary | {"warnings": job.warnings})
            (job.staging / page.FILE_NAME).write_bytes(text.encode(errors="replace"))
        return job.finish(summary)


def by_row(
    model: ModelState, source: Any, measure: Callable[[Block], Array], blank: float, **options: Any
) -> Array:
    """A figure, or a row of them, for each of a table's rows, in memory. `blank` is for skipped rows."""
    with _session(model, source, Settings.of(**options), Progress(), None) as job:
        task = partial(
            _measured,
            NewRows(model.encoding, model_fields(model.encoding, job.table)),
            measure,
            blank,
        )
        return np.concatenate(
            job.runner.fold("Labelling", task, job.table.partitions, list.__add__)
        )


def _measured(
    rows: NewRows, measure: Callable[[Block], Array], blank: float, partition: Partition
) -> list[Array]:
    return [
        spread_out(block, measure(block), blank)
        for _, block in rows.encoding.read(partition, rows.fields)
    ]


def _session(
    model: ModelState, source: Any, settings: Settings, progress: Progress, path: str | None
) -> AbstractContextManager[Session]:
    """A session that reads text files as the fit did."""
    settings = replace(settings, na=model.options.get("na")) if settings.na is None else settings
    return session("predict", source, settings, progress, remembered(model), [path])


def _drift(
    model: ModelState, histograms: Histograms, labelled: Labelled, job: Session
) -> dict[str, Any]:
    assert model.training
    oddities, columns, limit = labelled.oddities, {}, job.settings.max_drift
    tables = histograms.by_column(labelled.counts)
    for column, before, counts in zip(
        model.encoding.columns, model.training.shares, tables, strict=True
    ):
        gaps = oddities.gaps[column.name]
        drift = column_drift(before, bin_shares(counts, gaps / job.table.rows))
        columns[column.name] = drift | {"missing": gaps, "unseen": oddities.unseen[column.name]}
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


def _warnings(rows: NewRows, labelled: Labelled, drift: dict[str, Any]) -> list[str]:
    warnings = [f"column {field.name!r} {field.remark}" for field in rows.fields if field.remark]
    # A Counter's unary plus drops the columns whose count is zero.
    for name, count in (+labelled.oddities.unseen).items():
        warnings.append(
            f"column {name!r} has {counted(count, 'cell')} with an unseen level, which matches no cluster."
        )
    for name, count in (+labelled.oddities.infinite).items():
        warnings.append(f"column {name!r} has {counted(count, 'infinite value')}, read as missing.")
    if drift["exceeded"]:
        warnings.append(
            f"the stability index of {listing(drift['exceeded'])} is past --max-drift. Check the input, or refit."
        )
    return warnings
