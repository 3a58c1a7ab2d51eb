"""The stage that labels a fit's own rows, and measures them for the explanation on the way."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from mixscale.evaluation.histograms import Histograms
from mixscale.model.state import ModelState
from mixscale.output.labels import Extras
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.explain import Explainer, Unexplained
from mixscale.pipeline.stages.label import Labelled, Labeller
from mixscale.pipeline.stages.search import Found


class LabelledFit(NamedTuple):
    """What labelling found, the bins that it counted in, and the columns that it wrote."""

    totals: Labelled
    histograms: Histograms
    extras: Extras


def label_fit(
    job: Session,
    model: ModelState,
    found: Found,
    explainer: Explainer | Unexplained,
    extras: Extras,
    keep_labels: bool,
) -> LabelledFit:
    """Give every row its cluster, and write the labels if there is an output folder.

    Labels that carry the segments' names are left to `write_named_labels`.
    """
    rows, sample = found.search.rows, found.search.sample.block
    measurer = explainer.find_rules(model, rows.source, sample)
    with job.watch.stage("labels"):
        histograms = Histograms.of(sample, model.encoding.slots, job.table.rows)
        labeller = Labeller.of(model, rows.source, extras, histograms, job.staging)
        if job.settings.names:
            labeller = replace(labeller, extras=replace(extras, kept={}), folder=None)
        labeller = replace(labeller, measurer=measurer, keeps_labels=keep_labels)
        totals = job.runner.fold("Labelling", labeller, rows.partitions, Labelled.merge)
    # Or Arrow would keep the memory of the labels' batches through the last stages.
    pa.default_memory_pool().release_unused()
    return LabelledFit(totals, histograms, extras)


def write_named_labels(
    job: Session, model: ModelState, found: Found, labelled: LabelledFit
) -> None:
    """With --names, write the labels. That takes a pass of its own, as names come from labelled rows."""
    if not (job.settings.names and job.staging):
        return
    rows = found.search.rows
    extras = replace(labelled.extras, label=None, segment_names=model.all_names)
    with job.watch.stage("labels"):
        labeller = Labeller.of(model, rows.source, extras, labelled.histograms, job.staging)
        job.runner.fold("Writing labels", labeller, rows.partitions, Labelled.merge)
