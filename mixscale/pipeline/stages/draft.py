"""Leaving drafts of a large table while it is profiled, so that encoding need not decode it again.

Whether that happens depends on the table and the settings alone. It changes how numbers are rounded,
so it must not depend on the workers or their memory.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from operator import methodcaller

from mixscale.blocks.columns import NumericColumn
from mixscale.blocks.drafts import Draft, drafted
from mixscale.blocks.encoding import Encoding
from mixscale.methods.registry import resolve
from mixscale.parallel.rows import Shelf
from mixscale.parallel.runner import Runner, fold_as_tree
from mixscale.pipeline.session import Drafts, Session
from mixscale.profile.survey import Profile, Survey
from mixscale.table.long_batches import LongBatches, share_count, shares_of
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
        self._origins: dict[str, float] = {}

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
        names = [field.name for field in survey.fields]
        shares = [survey.only(set(own)) for own in shares_of(names, share_count(partitions))]
        # These are the columns' origins, unless a column has no value in the first batch.
        first = methodcaller("first_typical_values", partitions[0])
        found = job.runner.each("Opening", "parts", first, shares)
        typical = {name: value for own in found for name, value in own.items()}
        self._origins = {name: value or 0.0 for name, value in typical.items()}
        categorical = sum(name not in typical for name in survey.levels)
        size = 4 * len(typical) + categorical + 8 * len(shares) * (survey.row_weight is not None)
        self.drafts = Drafts(job.shelf(size), len(shares))
        drafter = _Drafter(shares, self._origins, self.drafts.shelf)
        profile = _drafted_profile(job.runner, title, drafter, partitions)
        # A long batch has another middle value than its first part, and either is typical.
        numbers = {
            name: own if typical[name] is None else replace(own, typical=typical[name])
            for name, own in profile.numbers.items()
        }
        return replace(profile, numbers=numbers)

    def settled(self, encoding: Encoding, profile: Profile) -> Encoding:
        """The encoding that the drafts can give. If there is none, they are dropped."""
        if self.drafts is None:
            return encoding
        columns = [*encoding.numeric, *(c.bins.source for c in encoding.categorical if c.bins)]
        if all(_is_drafted(column, self._origins[column.name], profile) for column in columns):
            return replace(encoding, narrowed=True)
        self._job.runner.everywhere(self.drafts.shelf.release)
        self.drafts = None
        return encoding


def _is_drafted(column: NumericColumn, origin: float, profile: Profile) -> bool:
    moments = profile.numbers[column.name].moments
    in_range = column.scale > _SMALLEST_SCALE and moments.highest - moments.lowest < _WIDEST_RANGE
    return in_range and column.origin == origin and not column.reader.anchor


@dataclass(frozen=True)
class _Drafter:
    """Surveys partitions, and leaves their drafts on the shelf."""

    shares: list[Survey]
    origins: dict[str, float]
    shelf: Shelf

    def __call__(self, partition: Partition) -> Profile:
        batches = LongBatches(partition, len(self.shares))
        profiles = (self.of_share((batches, share)) for share in range(len(self.shares)))
        return functools.reduce(Profile.beside, profiles)

    def of_share(self, part: tuple[LongBatches, int]) -> Profile:
        """Survey one share of a partition's columns."""
        (batches, share), total = part, Profile(0, 0.0, {}, {})
        partition, survey = batches.partition, self.shares[share]

        def drafts() -> Iterator[Draft]:
            nonlocal total
            row = partition.first_row
            for batch, sizes in batches.read(survey.fields):
                profile, cells = survey.of(batch)
                total = total.merge(profile)
                yield drafted(cells, self.origins, row, sizes)
                row += cells.rows

        with partition.blamed():
            self.shelf.keep_drafts(partition, share, drafts())
        return total


def _drafted_profile(
    runner: Runner, title: str, drafter: _Drafter, partitions: list[Partition]
) -> Profile:
    """The table's profile. Where threads would lack partitions, each share of one is a task.

    That is common: by default a table of up to a million rows is written as one row group.
    """
    count = len(drafter.shares)
    if runner.remote or count == 1 or len(partitions) >= 2 * runner.threads:
        return runner.fold(title, drafter, partitions, Profile.merge)
    parts = product([LongBatches(partition, count) for partition in partitions], range(count))
    found = runner.each(title, "parts", drafter.of_share, list(parts))
    by_partition = [found[first : first + count] for first in range(0, len(found), count)]
    return fold_as_tree(partial(functools.reduce, Profile.beside), by_partition, Profile.merge)
