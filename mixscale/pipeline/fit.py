"""The main job: profile, encode, search, label, explain."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.evaluate.histograms import Histograms
from mixscale.explain.explanation import Explanation
from mixscale.methods.registry import resolve
from mixscale.model import storage
from mixscale.model.match_columns import remembered, remembering
from mixscale.model.state import ModelState
from mixscale.output.folder import write_json
from mixscale.output.labels import Extras
from mixscale.pipeline.session import session
from mixscale.pipeline.stages import warm_start
from mixscale.pipeline.stages.build_model import model_of
from mixscale.pipeline.stages.diagnose import doubts_about
from mixscale.pipeline.stages.draft import Drafting
from mixscale.pipeline.stages.explain import Explaining
from mixscale.pipeline.stages.fill import with_filler
from mixscale.pipeline.stages.label import Labelled, Labeller
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import profile_table
from mixscale.pipeline.stages.record import fit_document, training_of
from mixscale.pipeline.stages.search import find_clusters, with_k
from mixscale.pipeline.stages.write_reports import write_reports
from mixscale.pipeline.summary import labels_document
from mixscale.progress import Progress
from mixscale.settings import Settings


class Details(NamedTuple):
    """What a fit knows beyond its model and its summary."""

    explanation: Explanation | None
    # Each row's cluster, or -1, if they were asked for.
    labels: Array | None


class Fitted(NamedTuple):
    """What a fit gives."""

    model: ModelState
    summary: dict[str, Any]
    details: Details


def fit(
    source: Any,
    settings: Settings,
    progress: Progress,
    earlier: ModelState | None = None,
    *,
    explained: bool = True,
    keep_labels: bool = False,
) -> Fitted:
    """Cluster a table, from the clusters of an `earlier` model or the one that the settings name.

    Unless they are `explained`, the clusters get no names, no profiles and no report.
    """
    earlier = storage.load_model(settings.start) if settings.start else earlier
    settings = with_k(settings, earlier)
    resolve(settings.for_method)
    known = remembered(earlier) if earlier else None
    with session("fit", source, settings, progress, known, [settings.start]) as job:
        job = job.reading_once()
        extras = Extras.of(job.table, settings.output, settings.label, settings.outliers)
        with job.watch.stage("profile"):
            drafting = Drafting(job)
            profiled = profile_table(
                job.table, settings.roles, settings.for_method, job.runner, drafting.survey
            )
            profiled.require_columns()
            encoding, method = prepare(profiled)
            encoding = drafting.settled(encoding, profiled.profile)
        job.warn(*profiled.warnings())
        encoding = with_filler(job, profiled, encoding, method.basis)
        explaining = Explaining(job, profiled) if explained else None
        found = find_clusters(job, job.rows(encoding, drafts=drafting.drafts), method, earlier)
        rows, sample = found.search.rows, found.search.sample
        with job.watch.stage("labels"):
            model = model_of(found.search, encoding, found.run.best, settings, earlier is not None)
            histograms = Histograms.of(sample.block, encoding.slots, job.table.rows)
        measurer = explaining.find_rules(model, rows.source, sample.block) if explaining else None
        with job.watch.stage("labels"):
            labeller = Labeller.of(model, rows.source, extras, histograms, job.staging)
            labeller = replace(labeller, measurer=measurer, keeps_labels=keep_labels)
            labelled = job.runner.fold("Labelling", labeller, rows.partitions, Labelled.merge)
        model = replace(model, training=training_of(profiled, model, method, histograms, labelled))
        model = remembering(model, job.table)
        summary = labels_document(labelled, extras)
        summary |= fit_document(job, profiled, found, model, labelled)
        job.warn(*summary.pop("warnings"), *doubts_about(model, found))
        if earlier:
            summary["moved"] = warm_start.movements(earlier, model, method.basis)
        explanation = (
            explaining.finish(labelled, found.search.method, earlier) if explaining else None
        )
        if explanation:
            summary["segments"] = explanation.segments
            model = replace(model, names=tuple(s["name"] for s in explanation.segments))
        if job.staging:
            with job.watch.stage("report"):
                write_json(job.staging / storage.FILE_NAME, storage.to_document(model))
                if explanation:
                    write_reports(job, model, summary, explanation)
        labels = np.concatenate(labelled.labels) if keep_labels else None
        return Fitted(model, job.finish(summary), Details(explanation, labels))
