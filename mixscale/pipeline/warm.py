"""Compile the kernels ahead of the first job, by running small jobs on synthetic rows."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mixscale.columns.cells import from_numpy
from mixscale.columns.level_names import strings
from mixscale.pipeline.fit import fit
from mixscale.pipeline.predict import predict
from mixscale.progress import Progress
from mixscale.settings import Settings, for_segment

# Kernels are compiled for the types that they meet. These differ with a table's length, with the
# number of its levels, and with whether it has gaps: (rows, levels in a column, share of gaps).
_SHAPES = (600, 3, 0.0), (600, 3, 0.05), (2_000, 300, 0.05), (900_000, 3, 0.0), (900_000, 300, 0.05)
_NUMBERS, _CATEGORIES, _GROUPS = 6, 4, 3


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


def _synthetic(rows: int, levels: int, gaps: float) -> pa.Table:
    """Groups in which the numbers move together."""
    rng = np.random.default_rng(0)
    group, common = rng.integers(_GROUPS, size=rows), rng.normal(size=rows)
    names = strings([f"level {level}" for level in range(levels)])
    columns = {"outcome": from_numpy(group + common)}
    for j in range(_NUMBERS):
        values = 5 * ((group + j) % _GROUPS) + common + rng.normal(size=rows) / 3
        columns[f"number {j}"] = from_numpy(values, rng.random(rows) >= gaps)
    for j in range(_CATEGORIES):
        codes = np.where(rng.random(rows) < 0.5, group, rng.integers(levels, size=rows))
        columns[f"category {j}"] = names.take(from_numpy(codes))
    return pa.Table.from_arrays(list(columns.values()), list(columns))
