"""Compile the kernels ahead of the first job, by running small jobs on synthetic rows."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mixscale.columns.cells import from_numpy
from mixscale.columns.level_names import strings
from mixscale.pipeline.fit import fit
from mixscale.pipeline.predict import predict
from mixscale.progress import Progress
from mixscale.settings import Settings, for_segment

_GROUPS = 3


class _Shape(NamedTuple):
    """What decides which kernels a table needs, and for which types they are compiled."""

    rows: int
    numbers: int = 6
    categories: int = 4
    levels: int = 3
    gaps: float = 0.0


_SHAPES = (
    _Shape(600),
    _Shape(600, gaps=0.05),
    _Shape(600, categories=0),
    _Shape(600, numbers=0),
    _Shape(2_000, levels=300, gaps=0.05),
    _Shape(70_000, numbers=0),
    _Shape(70_000, numbers=0, categories=60),
    _Shape(900_000),
    _Shape(900_000, levels=300, gaps=0.05),
)


def warm(progress: Progress) -> None:
    """Compile what `segment`, `fit` and `predict` need with their default methods."""
    with (
        tempfile.TemporaryDirectory() as folder,
        progress.of("Compiling", len(_SHAPES), "tables") as advance,
    ):
        for number, shape in enumerate(_SHAPES):
            rows, model, scores = (
                str(Path(folder, f"{name}-{number}")) for name in ("rows", "model", "scores")
            )
            pq.write_table(_synthetic(*shape), rows)
            for options in ({"k": _GROUPS}, for_segment({"k": "2..3", "profile": "outcome"})):
                fit(rows, Settings.of(out=model, n_init=2, **options), Progress())
                predict(model, rows, Settings.of(out=scores), Progress())
            advance(1)


def _synthetic(rows: int, numbers: int, categories: int, levels: int, gaps: float) -> pa.Table:
    """Groups in which the numbers move together."""
    rng = np.random.default_rng(0)
    group, common = rng.integers(_GROUPS, size=rows), rng.normal(size=rows)
    names = strings([f"level {level}" for level in range(levels)])
    columns = {"outcome": from_numpy(group + common)}
    for j in range(numbers):
        values = 5 * ((group + j) % _GROUPS) + common + rng.normal(size=rows) / 3
        columns[f"number {j}"] = from_numpy(values, rng.random(rows) >= gaps)
    for j in range(categories):
        codes = np.where(rng.random(rows) < 0.5, group, rng.integers(levels, size=rows))
        columns[f"category {j}"] = names.take(from_numpy(codes))
    return pa.Table.from_arrays(list(columns.values()), list(columns))
