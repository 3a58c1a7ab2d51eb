"""The stage that turns a log of events into a table with one row for each key."""

from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns.cells import from_numpy
from mixscale.columns.schema import Field
from mixscale.columns.write_back import as_stored
from mixscale.model.state import ModelState
from mixscale.pipeline.session import Session
from mixscale.table.roll_up.hint import repeating_key


def roll_up(job: Session, model: ModelState | None = None) -> Session:
    """The session with a row for each key, if it has --per. A `model` that is to label them says how.

    The options that name columns are put in terms of the new table, so no later stage knows of the log.
    """
    log, settings = job.table, job.settings
    if settings.per is None:
        hints = [] if model else repeating_key(log)
        return replace(job, amend=partial(_with_notes, hints)) if hints else job
    if not log.rows:
        key = log.fields.get(settings.per, Field(settings.per, pa.string()))
        table = replace(log, fields={key.name: key})
        return replace(job, table=table, settings=replace(settings, keep=(key.name,)))
    from mixscale.pipeline.stages.rolled_log import with_keys_as_rows

    return with_keys_as_rows(job, model)


def by_key(job: Session, values: Array, name: str) -> Any:
    """A figure for each row, or a row of them. For a log, a table that has the keys beside them."""
    if job.table.recipe is None:
        return values
    key = job.table.fields[job.table.recipe.key]
    batches = (batch for part in job.table.partitions for batch in part.read([key]))
    keys = pa.chunked_array([as_stored(batch[key.name], key) for batch in batches])
    if values.ndim == 1:
        figures = {name: from_numpy(values)}
    else:
        figures = {f"{name}_{place}": from_numpy(own) for place, own in enumerate(values.T)}
    title = f"input_{key.name}" if key.name in figures else key.name
    return pa.Table.from_arrays([keys, *figures.values()], [title, *figures])


def _with_notes(notes: list[str], summary: dict[str, Any]) -> dict[str, Any]:
    return summary | {"notes": [*notes, *summary.get("notes", ())]}
