"""Leaving drafts of a large table while it is profiled, so that encoding need not decode it again.

Whether that happens depends on the table and the settings alone. It changes how numbers are rounded,
so it must not depend on the workers or their memory.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from mixscale.blocks.columns import NumericColumn
from mixscale.blocks.drafts import Draft, Drafter
from mixscale.blocks.encoding import Encoding
from mixscale.methods.registry import resolve
from mixscale.parallel.rows import Shelf
from mixscale.pipeline.session import Drafts, Session
from mixscale.profile.survey import Profile, Survey
from mixscale.table.table import Partition

# A smaller table's batches can wait in memory, or are soon decoded again.
_FEWEST_CELLS, _FEWEST_ROWS = 2**23, 2**16
# Within these bounds, float32 holds a column's offsets as well as it holds them once scaled.
_SMALLEST_SCALE, _WIDEST_RANGE = 1e-25, 1e25


class DraftSurvey:
    """Carries out a fit's first survey, and later tells whether its drafts can become blocks."""

    def __init__(self, job: Session) -> None:
        self._job = job
        self.drafts: Drafts | None = None

    def survey(self, title: str, survey: Survey) -> Profile | None:
        """Survey the table and draft it. None where drafts would be of no use."""
        job, settings = self._job, resolve(self._job.settings.for_method)
        small = (
            job.table.rows * len(survey.fields) < _FEWEST_CELLS or job.table.rows <= _FEWEST_ROWS
        )
        # These need the exact values again once the profile is known.
        if small or settings.clip or settings.bins or settings.missing in ("drop", "tree"):
            return None
        partitions = [replace(partition, kept=None) for partition in job.table.partitions]
        # These are the columns' origins, unless a column has no value in the first batch.
        typical = survey.first_typical_values(partitions[0])
        origins = {name: value or 0.0 for name, value in typical.items()}
        categorical = sum(name not in origins for name in survey.levels)
        size = 4 * len(origins) + categorical + 8 * (survey.row_weight is not None)
        self.drafts = Drafts(job.shelf(size), Drafter(origins))
        task = partial(_survey_and_draft, survey, *self.drafts)
        return job.runner.fold(title, task, partitions, Profile.merge)

    def settled(self, encoding: Encoding, profile: Profile) -> Encoding:
        """The encoding that the drafts can give. If there is none, they are dropped."""
        if self.drafts is None:
            return encoding
        shelf, drafter = self.drafts
        columns = [*encoding.numeric, *(c.bins.source for c in encoding.categorical if c.bins)]
        if all(_is_drafted(column, drafter, profile) for column in columns):
            return replace(encoding, narrowed=True)
        self._job.runner.everywhere(shelf.release)
        self.drafts = None
        return encoding


def _is_drafted(column: NumericColumn, drafter: Drafter, profile: Profile) -> bool:
    moments = profile.numbers[column.name].moments
    in_range = column.scale > _SMALLEST_SCALE and moments.highest - moments.lowest < _WIDEST_RANGE
    return in_range and column.origin == drafter.origins[column.name] and not column.reader.anchor


def _survey_and_draft(
    survey: Survey, shelf: Shelf, drafter: Drafter, partition: Partition
) -> Profile:
    profiles: list[Profile] = []

    def drafts() -> Iterator[Draft]:
        row = partition.first_row
        for profile, cells in survey.batches(partition):
            profiles[:] = [functools.reduce(Profile.merge, [*profiles, profile])]
            yield drafter(cells, row)
            row += cells.rows

    shelf.keep_drafts(partition, drafts())
    return profiles[0]
