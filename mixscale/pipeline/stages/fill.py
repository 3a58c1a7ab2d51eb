"""Setting an encoding up to fill gaps, as --missing asks."""

from dataclasses import replace

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.filling.constants import Constants
from mixscale.filling.donors import POOL_CELLS, POOL_ROWS, grow_pool
from mixscale.kernels.block import Block
from mixscale.methods.basis import Basis
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.profile import Profiled
from mixscale.search.sample import draw_uniformly


def with_filler(job: Session, profiled: Profiled, encoding: Encoding, basis: Basis) -> Encoding:
    """The encoding, filling gaps if its policy is to."""
    slots, settings = encoding.slots, profiled.settings
    with_gaps = np.array(
        [bool(profiled.gaps(column.name)) for column in encoding.categorical], bool
    )
    if encoding.missing == "category":
        # Such a column's last level stands for its gaps.
        return replace(
            encoding, filler=Constants(slots, None, np.where(with_gaps, slots.rare - 1, slots.gaps))
        )
    if encoding.missing not in ("mean", "tree"):
        return encoding
    constants = Constants(slots, basis.means, slots.commonest(basis.frequencies).astype(np.intp))
    if encoding.missing == "mean" or not encoding.categorical:
        return replace(encoding, filler=constants)
    size = max(min(POOL_ROWS, POOL_CELLS // basis.columns), 1000)
    with job.watch.stage("donors"):
        sample = draw_uniformly(
            job.rows(encoding, cached=False), size / profiled.profile.rows, settings.seed
        )
        if not len(sample):
            return replace(encoding, filler=constants)
        sample = Block(sample.numbers, sample.codes, sample.weights / basis.one_row)
        donors = grow_pool(sample, constants, with_gaps, settings.draw or "sample", settings.seed)
    return replace(encoding, filler=donors)
