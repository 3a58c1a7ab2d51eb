"""The stage that labels a fit's own rows, and measures them for the explanation on the way."""

from dataclasses import replace
from typing import NamedTuple

from mixscale.evaluate.histograms import Histograms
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
    """Give every row its cluster, and write the labels if there is an output folder."""
    rows, sample = found.search.rows, found.search.sample.block
    measurer = explainer.find_rules(model, rows.source, sample)
    with job.watch.stage("labels"):
        histograms = Histograms.of(sample, model.encoding.slots, job.table.rows)
        labeller = Labeller.of(model, rows.source, extras, histograms, job.staging)
        labeller = replace(labeller, measurer=measurer, keeps_labels=keep_labels)
        totals = job.runner.fold("Labelling", labeller, rows.partitions, Labelled.merge)
    return LabelledFit(totals, histograms, extras)
