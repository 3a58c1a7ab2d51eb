"""Score any clustering against known classes, in one streaming pass."""

import functools
from dataclasses import replace
from typing import Any

from mixscale.columns.cells import read_levels
from mixscale.columns.schema import Field
from mixscale.errors import InputError, counted
from mixscale.evaluation.scores import Contingency, count_pairs, keyed, merge_counts, scores
from mixscale.pipeline.session import session
from mixscale.profile.roles import check_plain
from mixscale.progress import Progress
from mixscale.settings import Settings
from mixscale.table.table import Partition


def evaluate(source: Any, cluster: str, settings: Settings, progress: Progress) -> dict[str, Any]:
    """The scores of the column `cluster` against the column `settings.label`."""
    # Both columns are names of groups, however they are spelled, and no other column is read.
    reading = replace(settings, columns=(cluster,), categorical=(cluster,))
    with session("evaluate", source, reading, progress) as job:
        table = job.table
        fields = table.field(cluster, "--cluster"), table.field(settings.label or "", "--label")
        for field in fields:
            check_plain(field, table)
        task = functools.partial(_count, fields, settings.exact_levels)
        with job.watch.stage("count"):
            counts = job.runner.fold("Counting", task, table.partitions, merge_counts)
        if not counts:
            raise InputError(
                f"no row of {table.name} has both {cluster!r} and {settings.label!r}. Check the two names."
            )
        if unscored := table.rows - counts.total():
            job.warn(f"left out {counted(unscored, 'row')} without a cluster or a class.")
        return job.finish(
            {
                "rows": table.rows,
                "scored": counts.total(),
                "scores": scores(counts),
                "settings": settings.document(),
            }
        )


def _count(fields: tuple[Field, Field], exact: bool, partition: Partition) -> Contingency:
    with partition.blamed():
        tables = (
            count_pairs(*(keyed(read_levels(batch, field.name), exact) for field in fields))
            for batch in partition.read(fields)
        )
        return functools.reduce(merge_counts, tables)
