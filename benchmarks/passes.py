"""The time of one full pass over cached blocks, as a fit runs it."""

import statistics
import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from mixscale.pipeline.session import session
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import profile_table
from mixscale.progress import Progress
from mixscale.search.descent import Descent
from mixscale.search.sample import draw_sample
from mixscale.search.starts import k_means_plus_plus
from mixscale.settings import Settings

_PASSES = 11


def pass_seconds(table: Path, **options: Any) -> float:
    """The median time of a step: the method's update, then the pass through Dask."""
    with closing(_timed_steps(table, options)) as steps:
        return statistics.median(next(steps) for _ in range(_PASSES))


def alternating_passes(
    table: Path, first: dict[str, Any], second: dict[str, Any]
) -> tuple[float, float]:
    """The median times of two fits' steps, taken in turn so that the machine's moods hit both alike."""
    with closing(_timed_steps(table, first)) as one, closing(_timed_steps(table, second)) as other:
        times = np.median([(next(one), next(other)) for _ in range(_PASSES)], axis=0)
    return times[0], times[1]


def _timed_steps(table: Path, options: dict[str, Any]) -> Generator[float]:
    settings = Settings.of(**{"k": 8, "memory_limit": "8GB", **options})
    with session("fit", table, settings, Progress()) as job:
        encoding, method = prepare(
            profile_table(job.table, settings.roles, settings.for_method, job.runner)
        )
        rows = job.rows(encoding)
        sample = draw_sample(rows, method.basis, method.k, 0).block
        descent = Descent(rows, method, 0.0, _PASSES)
        start = k_means_plus_plus(sample, method.basis, method.k, np.random.default_rng(0))
        run = descent.begin(descent.totals(start))
        while True:
            before = time.perf_counter()
            run = descent.advance(run)
            yield time.perf_counter() - before
