"""The main job: profile, encode, search, label."""

from dataclasses import replace
from typing import Any, NamedTuple

from mixscale.evaluate.histograms import Histograms
from mixscale.methods.registry import resolve
from mixscale.model import storage
from mixscale.model.matching import remembered, remembering
from mixscale.model.state import ModelState
from mixscale.output.folder import write_json
from mixscale.output.labels import Extras
from mixscale.pipeline.session import session
from mixscale.pipeline.stages import warm_start
from mixscale.pipeline.stages.build_model import model_of
from mixscale.pipeline.stages.diagnose import doubts_about
from mixscale.pipeline.stages.fill import with_filler
from mixscale.pipeline.stages.label import Labelled, Labeller
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import profile_table
from mixscale.pipeline.stages.record import fit_document, training_of
from mixscale.pipeline.stages.search import find_clusters, with_k
from mixscale.pipeline.summary import (
    labels_document,
)
from mixscale.progress import Progress
from mixscale.report import page
from mixscale.report.findings import Findings
from mixscale.settings import Settings


class Fitted(NamedTuple):
    """What a fit gives."""

    model: ModelState
    summary: dict[str, Any]
    findings: Findings


def fit(
    source: Any, settings: Settings, progress: Progress, earlier: ModelState | None = None
) -> Fitted:
    """Cluster a table, from the clusters of an `earlier` model or the one that the settings name."""
    earlier = storage.load_model(settings.start) if settings.start else earlier
    settings = with_k(settings, earlier)
    resolve(settings.for_method)
    known = remembered(earlier) if earlier else None
    with session("fit", source, settings, progress, known, [settings.start]) as job:
        job = job.reading_once()
        extras = Extras.of(job.table, settings.output, settings.label)
        with job.watch.stage("profile"):
            profiled = profile_table(job.table, settings.roles, settings.for_method, job.runner)
            profiled.require_columns()
            encoding, method = prepare(profiled)
        job.warn(*profiled.warnings())
        encoding = with_filler(job, profiled, encoding, method.basis)
        found = find_clusters(job, encoding, method, earlier)
        rows, sample = found.search.rows, found.search.sample
        with job.watch.stage("labels"):
            model = model_of(found.search, encoding, found.run.best, settings, earlier is not None)
            histograms = Histograms.of(sample.block, encoding.slots, job.table.rows)
            labeller = Labeller.of(model, rows.source, extras, histograms, job.staging)
            labelled = job.runner.fold("Labelling", labeller, rows.partitions, Labelled.merge)
        model = replace(model, training=training_of(profiled, model, method, histograms, labelled))
        model = remembering(model, job.table)
        summary = labels_document(labelled, extras)
        summary |= fit_document(job, profiled, found, model, labelled)
        job.warn(*summary.pop("warnings"), *doubts_about(model, found))
        if earlier:
            summary["moved"] = warm_start.movements(earlier, model, method.basis)
        findings = Findings(
            job.table.name,
            model,
            histograms.by_column(labelled.counts),
            method.basis,
            sample.block,
            settings.hide_rows,
        )
        if job.staging:
            with job.watch.stage("report"):
                write_json(job.staging / storage.FILE_NAME, storage.to_document(model))
                text = page.fit_page(findings, summary | {"warnings": job.warnings})
                (job.staging / page.FILE_NAME).write_bytes(text.encode(errors="replace"))
        return Fitted(model, job.finish(summary), findings)
