"""The work of the roll-up stage. It is apart so that only a log pays for importing Polars."""

import threading
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from mixscale.explain.explanation import FEWEST_SHOWN
from mixscale.limits import LIBRARY_BYTES
from mixscale.model.state import ModelState
from mixscale.output.folder import STAGING
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.log_warnings import log_warnings
from mixscale.profile.roles import Role, choose_roles
from mixscale.settings import Settings
from mixscale.storage.places import Place
from mixscale.table.roll_up.derived_table import derived_table, recipe_of
from mixscale.table.roll_up.options import DerivedNames
from mixscale.table.roll_up.passes import PART_BYTES, GroupedLog, group_log
from mixscale.table.roll_up.plan import Plan, plan_for_fit, plan_for_model
from mixscale.table.roll_up.weights import weights_of
from mixscale.table.table import Table


def with_keys_as_rows(job: Session, model: ModelState | None) -> Session:
    """The session with a row for each key, and with its options in terms of that table."""
    log, settings = job.table, job.settings
    plan = _plan(job, model)
    job.warn(*plan.warnings)
    with job.watch.stage("roll_up"):
        found = group_log(log, plan, partial(_fold, job), _folder(job))
    # Under --hide-rows, no column is named after a level that only a few keys have.
    table = derived_table(log, plan, found, FEWEST_SHOWN if settings.hide_rows else 0)
    names = _names(job, plan, found, table)
    derived = replace(settings, time=found.reader.time_name)
    if model and settings.row_weight not in (*log.fields, *table.fields):
        # The fit's weights, which a later stage says that this log lacks.
        derived = replace(
            names.applied(replace(derived, row_weight=None)), row_weight=settings.row_weight
        )
    else:
        derived = names.applied(derived)
    table = _with_recipe(table if model else _weighted(table, log, derived), found)
    job.warn(*log_warnings(log, plan, found, table))
    amend = partial(_with_roll_up, settings, table, found, dict(names.left_out))
    return replace(job, table=table, settings=derived, amend=amend)


def _plan(job: Session, model: ModelState | None) -> Plan:
    if model is None:
        return plan_for_fit(job.table, job.settings)
    assert model.roll_up
    inputs, exact = model.encoding.inputs, model.encoding.exact_levels
    return plan_for_model(job.table, job.settings, model.roll_up, inputs, exact)


def _folder(job: Session) -> Place:
    """Where the parts are kept. A cluster's workers may share no disk, but all of them reach the output."""
    settings, output = job.settings, job.output
    if settings.scheduler in ("threads", "processes") or settings.scratch or output is None:
        return job.scratch.folder()
    # The output clears away all that is named so, also after a run that was killed.
    folder = output.workspace / f"{STAGING}-log-{uuid.uuid4().hex}"
    if folder.is_local:
        folder.files.create_dir(folder.path)
    return folder


def _fold(
    job: Session, title: str, task: Callable[[Any], Any], items: list[Any], merge: Any
) -> Any:
    """Run tasks on the workers. On threads, only as many at once as the memory limit has room for."""
    if job.runner.remote:
        return job.runner.fold(title, task, items, merge)
    room = (job.settings.memory_limit - LIBRARY_BYTES) // (2 * PART_BYTES)
    places = threading.Semaphore(max(room, 1))

    def when_there_is_room(item: Any) -> Any:
        with places:
            return task(item)

    merged = job.runner.fold(title, when_there_is_room, items, merge)
    # Or Arrow would hold on to the memory that the next stage needs.
    pa.default_memory_pool().release_unused()
    return merged


def _names(job: Session, plan: Plan, found: GroupedLog, table: Table) -> DerivedNames:
    columns = {name: field.derived for name, field in table.fields.items() if field.derived}
    sources = {column.source for column in columns.values()}
    left_out = plan.left_out | {
        source.name: source.reason for source in found.reader.sources if source.name not in sources
    }
    held = {(c.source, c.level): count for c, count in found.grouped.held.items()}
    by_name = {name: held.get((c.source, c.level), 0) for name, c in columns.items()}
    return DerivedNames(job.table, job.settings.per or "", columns, left_out, by_name)


def _weighted(table: Table, log: Table, settings: Settings) -> Table:
    """The table with each column's weight, which depends on the others that take part."""
    choices = choose_roles(table, settings.roles).values()
    taking_part = [
        choice.field.derived
        for choice in choices
        if choice.field.derived and choice.role != Role.IGNORED
    ]
    weights = weights_of(taking_part, log.fields)
    fields = {
        name: replace(field, derived=replace(field.derived, weight=weights[name]))
        for name, field in table.fields.items()
        if field.derived and name in weights
    }
    return replace(table, fields=table.fields | fields)


def _with_recipe(table: Table, found: GroupedLog) -> Table:
    columns = (field.derived for field in table.fields.values() if field.derived)
    return replace(table, recipe=recipe_of(columns, found))


def _with_roll_up(
    given: Settings,
    table: Table,
    found: GroupedLog,
    left_out: dict[str, str],
    summary: dict[str, Any],
) -> dict[str, Any]:
    """The summary, with what was made of the log, and with the options as the user gave them."""
    recipe, own = table.recipe, given.document()
    assert recipe
    restored = {name: own[name] for name in (*vars(given.roles), "keep", "time")}
    columns = summary.get("columns", {})
    for column in recipe.columns:
        if entry := columns.get(column.name):
            weight = column.weight * ("reason" not in entry)
            entry |= {"from": column.source, "roll_up_weight": weight}
    return summary | {
        "settings": summary.get("settings", own) | restored,
        "roll_up": {
            "key": recipe.key,
            "time": recipe.time,
            "as_of": recipe.as_of,
            "history_days": recipe.history,
            "events": found.events,
            "events_left_out": dict(found.tally.left_out),
            "left_out": left_out,
        },
    }
