"""Write the user's table with its gaps filled."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from mixscale.columns.remembered import Remembered
from mixscale.columns.schema import Kind
from mixscale.errors import InputError, counted
from mixscale.model.match_columns import level_columns, model_fields, readings_of
from mixscale.output.folder import HIDDEN_SUMMARY
from mixscale.pipeline.session import session
from mixscale.pipeline.stages.fill import with_filler
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import Profiled, profile_table
from mixscale.pipeline.stages.write_filled import TableFiller, constant_columns, merge_filled
from mixscale.progress import Progress, PythonWarnings
from mixscale.settings import Settings


class Imputed(NamedTuple):
    """The table, unless it went to an output folder; the summary; and what filled it."""

    table: pa.Table | None
    summary: dict[str, Any]
    filler: TableFiller


def apply(filler: TableFiller, source: Any) -> pa.Table:
    """Fill another table with what an earlier imputation learned."""
    with session("impute", source, Settings(), PythonWarnings(), _remembered(filler)) as job:
        used = model_fields(filler.encoding, job.table)
        job.warn(*(f"column {field.name!r} {field.remark}" for field in used if field.remark))
        learned = {field.name: field for field in filler.fields}
        fields = tuple(
            learned.get(name, field) if field.kind == Kind.EMPTY else field
            for name, field in job.table.fields.items()
        )
        task = replace(filler, fields=fields, metadata=job.table.metadata)
        return pa.concat_tables(
            job.runner.fold("Filling", task, job.table.partitions, merge_filled)[1]
        )


def _remembered(filler: TableFiller) -> Remembered:
    if not any(field.reading for field in filler.fields):
        # A filler that was pickled before columns had readings.
        return Remembered(levels=frozenset(level_columns(filler.encoding)), scoring=True)
    readings = readings_of(filler.encoding, filler.fields)
    constant = {
        f.name: f.reading for f in filler.fields if f.reading and f.name in filler.constants
    }
    return Remembered(constant | readings, scoring=True)


def impute(source: Any, settings: Settings, progress: Progress) -> Imputed:
    """Fill a table."""
    missing = settings.missing or "tree"
    if missing not in ("tree", "mean"):
        raise InputError(f"impute fills by --missing tree or mean, not {missing}.")
    draw = settings.draw or ("best" if missing == "tree" else None)
    settings = replace(settings, method="prototypes", missing=missing, draw=draw)
    with session("impute", source, settings, progress, Remembered(filling=True)) as job:
        job = job.with_batch_cache()
        with job.watch.stage("profile"):
            profiled = profile_table(job.table, settings.roles, settings.for_method, job.runner)
        encoding, method = prepare(profiled)
        if encoding.columns:
            encoding = replace(with_filler(job, profiled, encoding, method.basis), every_row=True)
        spellings = {name: levels.spellings for name, levels in profiled.levels.items()}
        fields = tuple(job.table.fields.values())
        task = TableFiller(
            encoding, fields, spellings, constant_columns(profiled), job.table.metadata, job.staging
        )
        with job.watch.stage("fill"):
            counts, tables = job.runner.fold("Filling", task, job.table.partitions, merge_filled)
        summary = {
            "rows": job.table.rows,
            "filled": counts.total(),
            "columns": {
                name: _column_document(profiled, name, counts) for name in job.table.fields
            },
            "warnings": profiled.warnings() + _unfilled(profiled, counts),
            "settings": settings.with_method(profiled.settings).document(),
        }
        return Imputed(
            pa.concat_tables(tables) if tables else None, job.finish(summary, HIDDEN_SUMMARY), task
        )


def _column_document(profiled: Profiled, name: str, counts: Counter[str]) -> dict[str, Any]:
    choice = profiled.choices[name]
    reason = {"reason": choice.reason} if choice.reason else {}
    return {
        "role": str(choice.role),
        "missing": profiled.gaps(name),
        "filled": counts[name],
        **reason,
    }


def _unfilled(profiled: Profiled, counts: Counter[str]) -> list[str]:
    return [
        f"column {name!r} keeps its {counted(gaps, 'gap')}: it is {choice.reason}."
        for name, choice in profiled.choices.items()
        if (gaps := profiled.gaps(name)) and not counts[name]
    ]
