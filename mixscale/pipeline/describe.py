"""Show what a fit would make of each column, without clustering."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mixscale.blocks.columns import NumericColumn
from mixscale.pipeline.session import session
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import Profiled, profile_table
from mixscale.pipeline.stages.roll_up import roll_up
from mixscale.pipeline.summary import column_weights, columns_document
from mixscale.progress import Progress
from mixscale.settings import Settings


def describe(source: Any, settings: Settings, progress: Progress) -> dict[str, Any]:
    """Each column's role, statistics, frequency table and weight."""
    if settings.method == "auto":
        settings = replace(settings, method="prototypes")
    with session("describe", source, settings, progress) as job:
        job = roll_up(job)
        settings = job.settings
        with job.watch.stage("profile"):
            profiled = profile_table(job.table, settings.roles, settings.for_method, job.runner)
        encoding, method = prepare(profiled)
        columns = columns_document(profiled, column_weights(encoding, method))
        for name, column in columns.items():
            column["type"] = str(job.table.fields[name].type)
        for numeric in [
            *encoding.numeric,
            *(c.bins.source for c in encoding.categorical if c.bins),
        ]:
            columns[numeric.name] |= _statistics(profiled, numeric)
        # In the user's units, a weight such as 1e-16 says only that the column's values are large.
        power = (method.basis.p if method.basis.p < math.inf else 1) * ("scale" in method.options)
        for column in (columns[numeric.name] for numeric in encoding.numeric):
            with np.errstate(all="ignore"):
                weight = float(column["weight"] * np.float64(column["std"]) ** power)
            column["weight_per_std"] = weight if math.isfinite(weight) else column["weight"]
        for name in profiled.used():
            if levels := profiled.levels.get(name):
                counts = levels.shares * profiled.profile.levels[name].weight
                columns[name]["levels"] = {
                    level: round(count) if settings.row_weight is None else count
                    for level, count in zip(levels.names, counts.tolist(), strict=True)
                }
        summary = {"rows": job.table.rows, "columns": columns}
        return job.finish(summary | {"warnings": profiled.warnings(), "notes": profiled.notes()})


def _statistics(profiled: Profiled, column: NumericColumn) -> dict[str, Any]:
    moments = profiled.profile.numbers[column.name].moments
    return {
        "mean": column.spelled(moments.mean),
        "std": moments.deviation,
        "min": column.spelled(moments.lowest),
        "max": column.spelled(moments.highest),
    }
