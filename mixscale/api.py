"""The Python front. Options are the command line's, with underscores."""

import html
import os
from typing import Any

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.model import storage
from mixscale.model.state import ModelState
from mixscale.pipeline import describe as describing
from mixscale.pipeline import fit as fitting
from mixscale.pipeline import impute as imputing
from mixscale.pipeline import predict as predicting
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.row_labels import RowLabels, gathered_at_once
from mixscale.progress import PythonWarnings
from mixscale.readers import frames
from mixscale.report import page
from mixscale.report.words import brief
from mixscale.settings import Settings, for_segment

_PICKLE_VERSION = 2


class Model:
    """A fitted model, which labels new rows. `fit`, `segment` and `load` make one.

    Example:
        >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
        >>> model.names
        ['Low age', 'High age']
        >>> model.predict({"age": [70, 19]}).tolist()
        [1, 0]
    """

    def __init__(self, state: ModelState) -> None:
        self._state = state

    @property
    def k(self) -> int:
        """The number of clusters."""
        return self._state.k

    @property
    def method(self) -> str:
        """The method's name."""
        return self._state.method

    @property
    def names(self) -> list[str]:
        """Each cluster's name. Those of a model of format 1 are "Cluster 0" and so on."""
        return self._state.all_names

    @property
    def centres(self) -> list[dict[str, Any]]:
        """Each cluster's centre, by column, in the table's own units and level names."""
        return [dict(centre) for centre in self._state.centres]

    @property
    def sizes(self) -> list[int]:
        """Each cluster's rows in the table that was fitted."""
        return list(self._state.sizes)

    def predict(self, source: Any, /, **options: Any) -> Array:
        """Each row's cluster, or -1 for a row that is dropped or has no usable cell.

        Args:
            source: A table with the model's columns, of any kind that `fit` takes.
            **options: How to read it and with what resources, such as `sheet` or `workers`.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> model.predict({"age": [70, None]}).tolist()
            [1, -1]
        """
        return predicting.by_row(self._state, source, self._state.scorer().labels, -1, **options)

    def predict_proba(self, source: Any, /, **options: Any) -> Array:
        """Each row's membership of each cluster, as [row, cluster]. A row without a cluster has NaN.

        Only a method that shares rows out has memberships: `mixture`, or one with `fuzziness`.

        Args:
            source: A table with the model's columns.
            **options: As for `predict`.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2, method="mixture").model
            >>> model.predict_proba({"age": [22]}).round(2).tolist()
            [[1.0, 0.0]]
        """
        if not self._state.costs.soft:
            raise InputError(
                f"this {self.method} model puts each row in one cluster, so it has no memberships. "
                'Use transform for each cluster\'s cost, or fit with method="mixture".'
            )
        measure = self._state.scorer().memberships
        return predicting.by_row(self._state, source, measure, float("nan"), **options)

    def transform(self, source: Any, /, **options: Any) -> Array:
        """Each row's cost in each cluster, as [row, cluster]. A row without a cluster has NaN.

        A row belongs to the cluster in which it costs least.

        Args:
            source: A table with the model's columns.
            **options: As for `predict`.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> model.transform({"age": [70, 19]}).argmin(axis=1).tolist()
            [1, 0]
        """
        measure = self._state.scorer().prices
        return predicting.by_row(self._state, source, measure, float("nan"), **options)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the file format, so that a pickle too opens in later releases.
        return _from_document, (storage.to_document(self._state),)

    def __repr__(self) -> str:
        return f"<mixscale.Model: {self.k} clusters by {self.method}>"

    def _repr_html_(self) -> str:
        centres = self.centres
        rows = [[name, *(centre[name] for centre in centres)] for name in centres[0]]
        return _html_table(
            ["cluster", *range(self.k)], [["name", *self.names], ["rows", *self.sizes], *rows]
        )


class Result:
    """What `fit` and `segment` give. A notebook shows its report.

    Attributes:
        model: The fitted `Model`.
        summary: What run.json holds, as a dictionary.

    Example:
        >>> result = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2)
        >>> result.labels.tolist()
        [0, 0, 0, 1, 1]
        >>> result.segments[1]["rule"]["text"]
        'age is at least 50'
    """

    def __init__(self, fitted: Fitted, labels: RowLabels | None = None) -> None:
        self.model, self.summary = Model(fitted.model), fitted.summary
        self._labels = labels or RowLabels(fitted.labels)
        self._explanation = fitted.explanation
        # A pickle holds these two in place of the explanation that they are drawn from.
        self._profiles: list[dict[str, Any]] | None = None
        self._report: str | None = None

    @property
    def labels(self) -> Any:
        """Each row's cluster, or -1 for a row that got none.

        For a pandas frame it is a Series with the frame's index, for Polars a Series, and otherwise
        an array. For files and lazy frames it is worked out when first asked for, by reading them again.
        """
        self._labels = self._labels.worked_out(self.model._state)
        return self._labels.like_the_input()

    @property
    def segments(self) -> list[dict[str, Any]]:
        """Each cluster's `name`, `rows`, `traits`, `rule` and `outcomes`, as in run.json."""
        self._require_explanation()
        return self.summary["segments"]

    @property
    def profiles(self) -> Any:
        """profiles.json as a Polars frame. A null `cluster` is the whole table."""
        import polars as pl

        self._require_explanation()
        texts = dict.fromkeys(("column", "statistic", "level"), pl.String)
        return pl.DataFrame(self._entries(), {"cluster": pl.Int64, **texts, "value": pl.Float64})

    def __getstate__(self) -> dict[str, Any]:
        # Plain data, so that the pickle names no private class that a later release may move.
        return {
            "version": _PICKLE_VERSION,
            "model": self.model,
            "summary": self.summary,
            "labels": self._labels.plain(),
            "profiles": self._entries(),
            "report": self._page(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of the first release has only the model and the summary in common with ours.
        self.model, self.summary, self._explanation = state["model"], state["summary"], None
        self._labels = RowLabels(**state.get("labels", {"values": None}))
        self._profiles, self._report = state.get("profiles"), state.get("report")

    def __repr__(self) -> str:
        return f"<mixscale.Result: {self.model.k} clusters by {self.model.method}, of sizes {self.model.sizes}>"

    def _repr_html_(self) -> str:
        report = html.escape(self._page() or self.model._repr_html_())
        return (
            f'<iframe sandbox style="width:100%;height:640px;border:0" srcdoc="{report}"></iframe>'
        )

    def _entries(self) -> list[dict[str, Any]] | None:
        return self._explanation.profiles() if self._explanation else self._profiles

    def _page(self) -> str | None:
        if self._explanation is None:
            return self._report
        name, hide_rows = self.summary["input"]["name"], self.summary["settings"]["hide_rows"]
        return page.fit_page(name, self.summary, self._explanation, hide_rows)

    def _require_explanation(self) -> None:
        if "segments" not in self.summary:
            raise InputError(
                "this Result was pickled by the first release, which worked out no segments or profiles. "
                "To get them, use mixscale.fit(table, start=result.model)."
            )


class _Description(dict[str, Any]):
    def _repr_html_(self) -> str:
        keys = ["role", "weight", "missing", "mean", "std", "min", "max", "reason"]
        rows = [
            [name, *(column.get(key) for key in keys)] for name, column in self["columns"].items()
        ]
        return _html_table(["column", *keys], rows)


def fit(source: Any, /, k: int | range | str | None = None, **options: Any) -> Result:
    """Cluster a table, and explain the clusters.

    Args:
        source: A path or a list of paths; a pandas, Polars, Arrow or Dask table; a DuckDB relation;
            a dictionary of columns; or a NumPy array.
        k: The number of clusters, or a range such as "2..8" to choose from, or "auto".
        **options: Those of `mixscale fit --help`, with underscores, such as `method`, `ignore`,
            `profile` and `seed`. Files are written only if `out` names a folder. `start` may be a `Model`.

    Example:
        >>> pets = {"kg": [30, 34, 28, 4, 5], "pet": ["dog", "dog", "dog", "cat", "cat"]}
        >>> mixscale.fit(pets, k=2).model.sizes
        [3, 2]
    """
    earlier = options.pop("start")._state if isinstance(options.get("start"), Model) else None
    settings = Settings.of(k=k, **options)
    fitted = fitting.fit(
        source, settings, PythonWarnings(), earlier, keep_labels=gathered_at_once(source)
    )
    fingerprint = fitted.summary["input"]["fingerprint"]
    return Result(fitted, RowLabels.of(source, settings, fitted.labels, fingerprint))


def segment(source: Any, /, k: int | range | str | None = None, **options: Any) -> Result:
    """Find a table's groups and explain them, with defaults that suit messy tables.

    It is `fit` with `method="robust"`, `k="auto"` and `outliers=True`.

    Args:
        source: A table of any kind that `fit` takes.
        k: The number of segments. Without it, the number is chosen.
        **options: As for `fit`. `profile` names outcomes, which are described but take no part.

    Example:
        >>> people = {"age": [21, 23, 25, 64, 68], "left": [1, 1, 0, 0, 0]}
        >>> mixscale.segment(people, k=2, profile="left").segments[0]["outcomes"][0]["text"]
        'left is 1: 67%, against 40% overall'
    """
    return fit(source, **for_segment(options | {"k": k}))


def load(path: str | os.PathLike[str]) -> Model:
    """Open a stored model.

    Args:
        path: A fit's output folder, or its model.json.

    Example:
        >>> result = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2, out="ages")
        >>> mixscale.load("ages").sizes
        [3, 2]
    """
    return Model(storage.load_model(path))


def describe(source: Any, /, **options: Any) -> dict[str, Any]:
    """What a fit would make of each column: its role, statistics, frequency table and weight.

    Args:
        source: A table of any kind that `fit` takes.
        **options: Those of `mixscale describe --help`, with underscores.

    Example:
        >>> mixscale.describe({"pet": ["dog", "dog", "cat"]})["columns"]["pet"]["levels"]
        {'cat': 1, 'dog': 2}
    """
    return _Description(describing.describe(source, Settings.of(**options), PythonWarnings()))


def impute(source: Any, /, **options: Any) -> Any:
    """The table with its gaps filled: a pandas or Polars frame for one, else an Arrow table.

    Args:
        source: A table of any kind that `fit` takes.
        **options: Those of `mixscale impute --help`, with underscores. With `out`, the table is
            written to that folder instead, and the summary is returned.

    Example:
        >>> mixscale.impute({"kg": [2.0, None, 4.0]}, missing="mean")["kg"].to_pylist()
        [2.0, 3.0, 4.0]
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
