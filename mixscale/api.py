"""The Python front. Options are the command line's, with underscores."""

import html
import os
from typing import Any

from mixscale.arrays import Array
from mixscale.model import storage
from mixscale.model.state import ModelState
from mixscale.pipeline import describe as describing
from mixscale.pipeline import fit as fitting
from mixscale.pipeline import impute as imputing
from mixscale.pipeline import predict as predicting
from mixscale.progress import PythonWarnings
from mixscale.report import page
from mixscale.report.words import brief
from mixscale.settings import Settings, for_segment
from mixscale.sources.formats import frames


class Model:
    """A fitted model. `fit` and `load` make one."""

    def __init__(self, state: ModelState) -> None:
        self._state = state

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self._state.numbers)

    @property
    def method(self) -> str:
        """The method's name."""
        return self._state.method

    @property
    def centres(self) -> list[dict[str, Any]]:
        """Each cluster's centre, by column, in the table's own units and level names."""
        return [dict(centre) for centre in self._state.centres]

    @property
    def sizes(self) -> list[int]:
        """Each cluster's rows in the table that was fitted."""
        return list(self._state.sizes)

    def predict(self, source: Any, /, **options: Any) -> Array:
        """Each row's cluster, or -1 for a row that is dropped or has no usable cell."""
        return predicting.by_row(self._state, source, self._state.scorer().labels, -1, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the file format, so that a pickle too opens in later releases.
        return _from_document, (storage.to_document(self._state),)

    def __repr__(self) -> str:
        return f"<mixscale.Model: {self.k} clusters by {self.method}>"

    def _repr_html_(self) -> str:
        rows = [
            [name, *(centre[name] for centre in self.centres)] for name in self._state.centres[0]
        ]
        return _html_table(["cluster", *range(self.k)], [["rows", *self.sizes], *rows])


class Result:
    """What a fit gives: the `model`, and the `summary` that run.json holds. A notebook shows its report."""

    def __init__(self, fitted: fitting.Fitted) -> None:
        self.model, self.summary, self._findings = (
            Model(fitted.model),
            fitted.summary,
            fitted.findings,
        )

    def __repr__(self) -> str:
        return f"<mixscale.Result: {self.model.k} clusters by {self.model.method}, of sizes {self.model.sizes}>"

    def _repr_html_(self) -> str:
        report = html.escape(page.fit_page(self._findings, self.summary))
        return (
            f'<iframe sandbox style="width:100%;height:640px;border:0" srcdoc="{report}"></iframe>'
        )


class _Description(dict[str, Any]):
    def _repr_html_(self) -> str:
        keys = ["role", "weight", "missing", "mean", "std", "min", "max", "reason"]
        rows = [
            [name, *(column.get(key) for key in keys)] for name, column in self["columns"].items()
        ]
        return _html_table(["column", *keys], rows)


def fit(source: Any, /, k: int | range | str | None = None, **options: Any) -> Result:
    """Cluster a table. Files are written only if `out` names a folder."""
    earlier = options.pop("start")._state if isinstance(options.get("start"), Model) else None
    return Result(fitting.fit(source, Settings.of(k=k, **options), PythonWarnings(), earlier))


def segment(source: Any, /, k: int | range | str | None = None, **options: Any) -> Result:
    """`fit` with other defaults: `method="robust"`, `k="auto"` and `outliers=True`."""
    return fit(source, **for_segment(options | {"k": k}))


def load(path: str | os.PathLike[str]) -> Model:
    """The model in a fit's output folder, or in a model.json."""
    return Model(storage.load_model(path))


def describe(source: Any, /, **options: Any) -> dict[str, Any]:
    """Each column's role, statistics, frequency table and weight."""
    return _Description(describing.describe(source, Settings.of(**options), PythonWarnings()))


def impute(source: Any, /, **options: Any) -> Any:
    """The table with its gaps filled: a pandas or Polars frame for one, else an Arrow table.

    With `out`, the table is written to that folder instead, and the summary is returned.
    """
    table, summary, _ = imputing.impute(source, Settings.of(**options), PythonWarnings())
    return summary if table is None else frames.like(source, table)


def _from_document(document: dict[str, Any]) -> Model:
    return Model(storage.from_document(document, "the pickled model"))


def _html_table(header: list[Any], rows: list[list[Any]]) -> str:
    def line(tag: str, cells: list[Any]) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}>{html.escape('' if c is None else brief(c))}</{tag}>" for c in cells)
            + "</tr>"
        )

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"
