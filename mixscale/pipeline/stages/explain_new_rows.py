"""The stage of `predict --explain`, which describes a model's segments on rows that it was not fitted on."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixscale.evaluation.histograms import Histograms
from mixscale.model.match_columns import level_columns
from mixscale.model.state import ModelState
from mixscale.output.labels import Extras
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.explain import Explainer
from mixscale.pipeline.stages.label import Labelled, Labeller
from mixscale.pipeline.stages.profile import Profiled, profile_table
from mixscale.pipeline.stages.write_reports import write_reports
from mixscale.pipeline.summary import columns_document
from mixscale.profile.roles import choose_roles
from mixscale.report.hidden_cells import summary_without_cells
from mixscale.settings import MethodSettings, OutputSettings, RoleSettings, Settings

_NOT_CHOSEN = "not in --columns"


def with_explaining(settings: Settings, model: ModelState) -> Settings:
    """The settings with `explain`, where another option implies it, and then with the fit's row weights."""
    if not (settings.explain or settings.profile or settings.excel or settings.row_weight):
        return settings
    weights = settings.row_weight or model.options.get("row_weight")
    return replace(settings, explain=True, row_weight=weights)


def explain_new_rows(
    job: Session, model: ModelState, labelled: Labelled, summary: dict[str, Any]
) -> dict[str, Any]:
    """Write the reports of the rows that were `labelled`. Returns the summary with `segments`."""
    job = _without_absent_weights(job, model).with_batch_cache()
    with job.watch.stage("profile"):
        profiled = _profiled(job, model, labelled)
    model = _as_found(model, labelled)
    rows = job.rows(replace(model.encoding, row_weight=job.settings.row_weight))
    explainer = Explainer(job, profiled)
    # With no sample, every column is read from the input: the model's blocks would hide new levels.
    if measurer := explainer.find_rules(model, rows.source, None):
        assert model.training
        histograms = Histograms(model.training.edges, model.encoding.slots, job.table.rows)
        nothing = Extras.of(job.table, OutputSettings(), None)
        labeller = Labeller(model.scorer(), rows.source, nothing, histograms, None, measurer)
        with job.watch.stage("explain"):
            labelled = job.runner.fold("Explaining", labeller, rows.partitions, Labelled.merge)
    summary = summary | {
        "settings": job.settings.document(),
        "columns": _columns(profiled),
        "notes": summary.get("notes", []),
    }
    _, summary, explanation, *_ = explainer.explain(Fitted(model, summary), labelled, None, None)
    if job.settings.hide_rows:
        summary = summary_without_cells(summary)
    assert explanation
    with job.watch.stage("report"):
        write_reports(job, model, summary, explanation)
    return summary


def _without_absent_weights(job: Session, model: ModelState) -> Session:
    """Scoring needs no row weights, so new rows may lack those of the fit."""
    column = job.settings.row_weight
    if column is None or column != model.options.get("row_weight") or column in job.table.fields:
        return job
    job.warn(
        f"the fit weighted its rows by {column!r}, which {job.table.name} lacks, so these figures "
        "are not weighted. Name another column with --row-weight."
    )
    return replace(job, settings=replace(job.settings, row_weight=None))


def _profiled(job: Session, model: ModelState, labelled: Labelled) -> Profiled:
    """The profile of the model's columns, each in the role that the model gives it."""
    roles = _roles(job.settings.roles, model, labelled)
    profiled = profile_table(job.table, roles, MethodSettings(), job.runner)
    # A fit would leave out a column that is constant or empty here, but it is still the model's.
    return replace(profiled, choices=choose_roles(job.table, roles))


def _roles(given: RoleSettings, model: ModelState, labelled: Labelled) -> RoleSettings:
    encoding, levelled = model.encoding, level_columns(model.encoding)
    names = [column.name for column in encoding.columns]
    quantities = [*encoding.numeric, *(c.bins.source for c in encoding.categorical if c.bins)]
    # A level that the model never saw has no place in an order.
    orders = {
        column.name: column.reader.order
        for column in quantities
        if column.reader.order and not labelled.oddities.unseen[column.name]
    }
    return RoleSettings(
        columns=names,
        numeric=[name for name in names if name not in levelled],
        categorical=[name for name in names if name in levelled and name not in orders],
        ordinal=orders,
        row_weight=given.row_weight,
        label=given.label,
        profile=given.profile,
        exact_levels=encoding.exact_levels,
    )


def _as_found(model: ModelState, labelled: Labelled) -> ModelState:
    """The model with the new rows' sizes, by which rows are drawn, and with every name fixed.

    The labels carry the model's names, and the report must call each segment the same.
    """
    sizes = np.zeros(len(model.numbers), np.int64)
    sizes[np.unique(model.numbers, return_index=True)[1]] = labelled.sizes
    names = dict(enumerate(model.all_names))
    return replace(model, component_sizes=tuple(sizes.tolist()), given_names=names)


def _columns(profiled: Profiled) -> dict[str, dict[str, Any]]:
    """As in a fit's summary, less the weights, which a model does not keep by column."""
    columns = columns_document(profiled, {})
    for column in columns.values():
        del column["weight"]
        if column.get("reason") == _NOT_CHOSEN:
            column["reason"] = "not in the model"
    return columns
