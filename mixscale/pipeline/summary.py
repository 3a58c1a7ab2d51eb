"""The parts of run.json that commands share."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mixscale.blocks.encoding import Encoding
from mixscale.errors import InputError, counted
from mixscale.evaluation.scores import scores
from mixscale.methods.method import Method
from mixscale.output.labels import Extras
from mixscale.pipeline.stages.label import Labelled
from mixscale.pipeline.stages.profile import Profiled


class Stopwatch:
    """Seconds by stage."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._stages: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._stages[name] = self._stages.get(name, 0.0) + time.perf_counter() - start

    def seconds(self) -> dict[str, float]:
        stages = {**self._stages, "total": time.perf_counter() - self._start}
        return {name: round(seconds, 4) for name, seconds in stages.items()}


def versions() -> dict[str, str]:
    """Of Python, mixscale and the libraries that the run used."""
    names: tuple[str, ...] = (
        "mixscale",
        "numpy",
        "numba",
        "pyarrow",
        "polars",
        "duckdb",
        "dask",
        "distributed",
    )
    names += ("deltalake", "pyiceberg")
    loaded = {name: sys.modules[name].__version__ for name in names if name in sys.modules}
    return {"python": sys.version.split()[0], **loaded}


def column_weights(encoding: Encoding, method: Method) -> dict[str, float]:
    """Each column's weight in the user's units, by name."""
    numeric, categorical = method.column_weights()
    names = (column.name for column in encoding.columns)
    return dict(zip(names, [*numeric.tolist(), *categorical.tolist()], strict=True))


def columns_document(profiled: Profiled, weights: dict[str, float]) -> dict[str, dict[str, Any]]:
    """Each column's role, weight and gaps, and why it was left out if it was."""
    return {
        name: {
            "role": str(choice.role),
            "weight": weights.get(name, 0.0),
            "missing": profiled.gaps(name),
            **({"reason": choice.reason} if choice.reason else {}),
        }
        for name, choice in profiled.choices.items()
    }


def labels_document(labelled: Labelled, extras: Extras) -> dict[str, Any]:
    """What labelling adds to a summary, warnings included."""
    if not math.isfinite(labelled.objective + labelled.cost):
        raise InputError(
            "some rows lie so far from the model's centres that their costs are beyond floating "
            "point. Check those rows, or fit with a lower --p."
        )
    document: dict[str, Any] = {
        "rows": int(labelled.sizes.sum()) + labelled.unlabelled,
        "k": len(labelled.sizes),
        "objective": labelled.objective,
        "sizes": labelled.sizes.tolist(),
        "unlabelled": labelled.unlabelled,
        "warnings": extras.warnings(),
    }
    if labelled.outliers is not None:
        count = labelled.outliers.total()
        document["outliers"] = {
            "rows": count,
            "share": count / max(int(labelled.sizes.sum()), 1),
            "columns": dict((+labelled.outliers).most_common()),
        }
    if labelled.unlabelled:
        document["warnings"].append(
            f"no cluster for {counted(labelled.unlabelled, 'row')}, dropped for a gap or without a usable cell."
        )
    if labelled.contingency:
        document["scores"] = scores(labelled.contingency)
    elif extras.label:
        document["warnings"].append(
            f"no scores: column {extras.label.name!r} is empty in the labelled rows."
        )
    return document
