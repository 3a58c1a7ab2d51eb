"""What a fit records of itself: in the model, to measure drift against, and in the summary."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.errors import listing
from mixscale.evaluation.drift import Training, bin_shares
from mixscale.evaluation.histograms import Histograms
from mixscale.methods.method import Method
from mixscale.model.match_columns import remembering
from mixscale.model.state import ModelState
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages import warm_start
from mixscale.pipeline.stages.diagnose import doubts_about, shared_weights
from mixscale.pipeline.stages.encode import Encoded
from mixscale.pipeline.stages.hints import role_hints
from mixscale.pipeline.stages.label import Labelled
from mixscale.pipeline.stages.label_fit import LabelledFit
from mixscale.pipeline.stages.profile import Profiled
from mixscale.pipeline.stages.roll_up import by_key
from mixscale.pipeline.stages.search import Found
from mixscale.pipeline.summary import (
    column_weights,
    columns_document,
    labels_document,
)


def record_fit(
    job: Session,
    encoded: Encoded,
    found: Found,
    model: ModelState,
    labelled: LabelledFit,
    earlier: ModelState | None,
) -> Fitted:
    """Complete the model with what it needs to score new rows, and write the summary."""
    profiled, method, totals = encoded.profiled, encoded.method, labelled.totals
    training = _training(profiled, model, method, labelled.histograms, totals)
    model = remembering(replace(model, training=training), job.table)
    summary = labels_document(totals, labelled.extras)
    summary |= _fit_document(job, profiled, found, model, totals)
    job.warn(*summary.pop("warnings"), *doubts_about(model, found))
    if earlier:
        summary["moved"] = warm_start.movements(earlier, model, method.basis)
    labels = by_key(job, np.concatenate(totals.labels), "cluster") if totals.labels else None
    return Fitted(model, summary, labels=labels)


def _training(
    profiled: Profiled,
    model: ModelState,
    method: Method,
    histograms: Histograms,
    labelled: Labelled,
) -> Training:
    """The fitted rows' distributions."""
    tables = zip(model.encoding.columns, histograms.by_column(labelled.counts), strict=True)
    shares = [
        bin_shares(counts, (profiled.gaps(column.name) or 0) / profiled.raw.rows)
        for column, counts in tables
    ]
    return Training(labelled.mean_cost, method.basis.means, histograms.edges, shares)


def _fit_document(
    job: Session, profiled: Profiled, found: Found, model: ModelState, labelled: Labelled
) -> dict[str, Any]:
    """The summary's account of the search and the columns."""
    search, run, choice, method = found.search, found.run, found.choice, found.search.method
    columns = columns_document(profiled, column_weights(model.encoding, method))
    sharing, sharing_notes = shared_weights(model.encoding, method)
    for name, others in sharing.items():
        columns[name]["shares_weight_with"] = others
    return {
        "method": method.settings.method,
        "iterations": len(run.history),
        "converged": run.converged,
        "history": list(run.history),
        **method.figures(labelled.objective, run.best.costs, search.sample.block),
        "settings": job.settings.with_method(method.settings).document(),
        **({"choice": asdict(choice), "verdict": choice.verdict} if choice else {}),
        "notes": profiled.notes()
        + role_hints(profiled)
        + _binning_notes(model.encoding, method)
        + sharing_notes,
        "columns": columns,
    }


def _binning_notes(encoding: Encoding, method: Method) -> list[str]:
    binned = [column.name for column in encoding.categorical if column.bins]
    if not (binned and method.settings.bins):
        return []
    return [
        f"{method.settings.method} works on levels, so {listing(binned, 6)} went into up to "
        f"{method.settings.bins} quantile bins each. --bins changes that number."
    ]
