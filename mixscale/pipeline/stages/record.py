"""What a fit records of itself: in the model, to measure drift against, and in the summary."""

from dataclasses import asdict
from typing import Any

from mixscale.blocks.encoding import Encoding
from mixscale.errors import listing
from mixscale.evaluate.drift import Training, bin_shares
from mixscale.evaluate.histograms import Histograms
from mixscale.methods.method import Method
from mixscale.model.state import ModelState
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.diagnose import shared_weights
from mixscale.pipeline.stages.label import Labelled
from mixscale.pipeline.stages.profile import Profiled
from mixscale.pipeline.stages.search import Found
from mixscale.pipeline.summary import (
    column_weights,
    columns_document,
)


def training_of(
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


def fit_document(
    job: Session, profiled: Profiled, found: Found, model: ModelState, labelled: Labelled
) -> dict[str, Any]:
    """The summary's account of the search and the columns."""
    (search, run, choice), method = found, found.search.method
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
        **({"choice": asdict(choice)} if choice else {}),
        "notes": profiled.notes() + _binning_notes(model.encoding, method) + sharing_notes,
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
