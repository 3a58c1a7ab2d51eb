"""The main job: profile, encode, search, label, explain."""

from typing import Any

from mixscale.methods.registry import resolve
from mixscale.model import storage
from mixscale.model.state import ModelState
from mixscale.output.labels import Extras
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.log_options import following
from mixscale.pipeline.session import session
from mixscale.pipeline.stages.build_model import build_model
from mixscale.pipeline.stages.encode import choose_encoding
from mixscale.pipeline.stages.explain import Explainer, Unexplained
from mixscale.pipeline.stages.guide import guidance, with_guide
from mixscale.pipeline.stages.label_fit import label_fit, write_named_labels
from mixscale.pipeline.stages.record import record_fit
from mixscale.pipeline.stages.roll_up import roll_up
from mixscale.pipeline.stages.search import find_clusters, with_k
from mixscale.pipeline.stages.stability import add_stability, begin_verdict
from mixscale.pipeline.stages.write_reports import write_fit
from mixscale.progress import Progress
from mixscale.settings import Settings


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

    Unless they are `explained`, the clusters get no names, no profiles and no report. With
    `keep_labels`, the result also holds each row's cluster.
    """
    earlier = storage.load_model(settings.start) if settings.start else earlier
    settings = with_guide(with_k(settings, earlier))
    resolve(settings.for_method)
    settings, known = following(earlier, settings)
    with session("fit", source, settings, progress, known, [settings.start]) as job:
        job = roll_up(job).with_batch_cache()
        extras = Extras.of(job.table, job.settings.output, job.settings.label, settings.outliers)
        guide = guidance(job, earlier)
        encoded = choose_encoding(job)
        explainer = Explainer(job, encoded.profiled) if explained else Unexplained()
        found = find_clusters(job, encoded, earlier, guide.steer)
        model = build_model(job, found, earlier)
        verdict = begin_verdict(job, found, model)
        labelled = label_fit(job, model, found, explainer, extras, keep_labels)
        fitted = record_fit(job, encoded, found, model, labelled, earlier)
        fitted = guide.account(fitted, found)
        fitted = explainer.explain(fitted, labelled.totals, found.search.method, earlier)
        fitted = add_stability(job, found, fitted, verdict)
        write_named_labels(job, fitted.model, found, labelled)
        return write_fit(job, fitted)
