"""The labels of a fit's own rows, for Python: at hand for a table in memory, else worked out later."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.model.state import ModelState
from mixscale.pipeline.predict import by_row
from mixscale.settings import Settings
from mixscale.table.inputs import Inputs

_NAME = "cluster"


def gathered_at_once(source: Any) -> bool:
    """Whether the fit should keep the labels: a frame may be changed, and a stream is read only once."""
    if isinstance(source, dict | np.ndarray | pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return True
    if isinstance(source, list | tuple):
        return not all(isinstance(entry, str | os.PathLike) for entry in source)
    return type(source).__name__ != "LazyFrame" and _library(source) in ("pandas", "polars")


@dataclass(frozen=True)
class RowLabels:
    """The labels, or else all that it takes to work them out."""

    # For a log, a table of its keys and their labels.
    values: Array | pa.Table | None
    # "pandas" or "polars", if the labels are to be that library's Series.
    library: str | None = None
    index: Any = None
    source: Any = None
    options: dict[str, Any] | None = None
    fingerprint: str | None = None

    @classmethod
    def of(
        cls, source: Any, settings: Settings, values: Array | None, fingerprint: str | None
    ) -> "RowLabels":
        library = _library(source)
        if values is not None:
            indexed = library == "pandas" and not isinstance(values, pa.Table)
            return cls(values, library, source.index if indexed else None)
        if isinstance(source, str | os.PathLike | list | tuple):
            paths = source if isinstance(source, list | tuple) else [source]
            # The caller may change folder before asking.
            source = [
                p if "://" in str(p) else os.path.abspath(os.path.expanduser(p)) for p in paths
            ]
        options = vars(settings.reading) | {
            "workers": settings.workers,
            "scratch": settings.scratch,
            "as_of": settings.as_of,
        }
        return cls(None, library, None, source, options, fingerprint)

    def worked_out(self, model: ModelState) -> "RowLabels":
        """These labels with their values."""
        if self.values is not None:
            return self
        if self.options is None:
            raise InputError(
                "this Result was pickled without its labels. Use result.model.predict(table)."
            )
        if self.fingerprint and (
            Inputs.of(self.source, Settings.of(**self.options).reading).fingerprint()
            != self.fingerprint
        ):
            raise InputError(
                "the input has changed since the fit, so its labels cannot be worked out again. "
                "Use result.model.predict(table) to label it as it is now."
            )
        values = by_row(model, self.source, model.scorer().labels, -1, **self.options)
        return RowLabels(values, self.library)

    def like_the_input(self) -> Any:
        """A Series for a pandas or Polars frame, and otherwise an array. For a log, a frame."""
        assert self.values is not None
        if isinstance(self.values, pa.Table):
            return _as_frame(self.values, self.library)
        if self.library == "pandas":
            import pandas

            return pandas.Series(self.values, self.index, name=_NAME, copy=True)
        if self.library == "polars":
            import polars

            return polars.Series(_NAME, self.values)
        return self.values.copy()

    def plain(self) -> dict[str, Any]:
        """The fields, for a pickle. Paths are kept, but no lazy frame, and no query with its secrets."""
        paths = self.fingerprint and isinstance(self.source, list)
        storable = paths and self.options and not self.options["query"]
        return vars(self if storable else replace(self, source=None, options=None))


def as_given(values: Any, source: Any) -> Any:
    """An array as it is, and a table of a log's keys as a frame: pandas for pandas, else Polars."""
    return _as_frame(values, _library(source)) if isinstance(values, pa.Table) else values


def _as_frame(table: pa.Table, library: str | None) -> Any:
    if library == "pandas":
        return table.to_pandas()
    import polars

    return polars.from_arrow(table)


def _library(source: Any) -> str | None:
    """By its ancestors too, since GeoPandas' frames, for one, are pandas frames."""
    roots = [kind.__module__.partition(".")[0] for kind in type(source).__mro__]
    return next((root for root in roots if root in ("pandas", "polars")), None)
