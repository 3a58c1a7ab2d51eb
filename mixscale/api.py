"""The Python front. Options are the command line's, with underscores."""

import html
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.kernels.block import Block
from mixscale.model import storage
from mixscale.model.edit import merged, renamed
from mixscale.model.state import ModelState
from mixscale.pipeline import describe as describing
from mixscale.pipeline import edit as editing
from mixscale.pipeline import evaluate as evaluating
from mixscale.pipeline import fit as fitting
from mixscale.pipeline import impute as imputing
from mixscale.pipeline import predict as predicting
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.row_labels import RowLabels, as_given, gathered_at_once
from mixscale.progress import PythonWarnings
from mixscale.readers import frames
from mixscale.report import comparison_page, page
from mixscale.report.words import brief
from mixscale.settings import Settings, for_segment
from mixscale.to_sql.model_query import to_sql

_PICKLE_VERSION = 2


class Model:
    """A fitted model, which labels new rows. `fit`, `segment` and `load` make one.

    A model never changes: `rename` and `merge` each give a new one.

    Example:
        >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
        >>> model.names
        ['Younger', 'Older']
        >>> model.predict({"age": [70, 19]}).tolist()
        [1, 0]
    """

    def __init__(self, state: ModelState) -> None:
        self._state = state

    @property
    def k(self) -> int:
        """The number of clusters.

        Example:
            >>> mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model.k
            2
        """
        return self._state.k

    @property
    def method(self) -> str:
        """The method's name.

        Example:
            >>> mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model.method
            'prototypes'
        """
        return self._state.method

    @property
    def names(self) -> list[str]:
        """Each cluster's name. Those of a model of format 1 are "Cluster 0" and so on.

        Example:
            >>> mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model.names
            ['Younger', 'Older']
        """
        return self._state.all_names

    @property
    def centres(self) -> list[dict[str, Any]]:
        """Each cluster's centre, by column, in the table's own units and level names.

        A merged cluster has the mean of its parts' numbers, and the level of their centres that has
        the most rows behind it.

        Example:
            >>> mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model.centres
            [{'age': 23.0}, {'age': 66.0}]
        """
        return [dict(centre) for centre in self._state.centres]

    @property
    def sizes(self) -> list[int]:
        """Each cluster's rows in the table that was fitted.

        Example:
            >>> mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model.sizes
            [3, 2]
        """
        return list(self._state.sizes)

    def predict(self, source: Any, /, **options: Any) -> Any:
        """Each row's cluster, or -1 for a row that is dropped or has no usable cell.

        It is an array. For a log that was rolled up with `per`, it is a frame with a row for each key,
        which has the key and `cluster`: pandas for pandas, and Polars for any other input.

        Args:
            source: A table with the model's columns, of any kind that `fit` takes.
            **options: Those of `mixscale predict --help`, with underscores. With `out`, that
                folder also gets what the command writes, as `keep`, `names` and `explain` ask.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> model.predict({"age": [70, None]}).tolist()
            [1, -1]
        """
        return self._by_row(source, self._state.scorer().labels, -1, "cluster", options)

    def predict_proba(self, source: Any, /, **options: Any) -> Any:
        """Each row's membership of each cluster, as [row, cluster]. A row without a cluster has NaN.

        Only a method that shares rows out has memberships: `robust`, `mixture`, or one with
        `fuzziness`. A merged cluster has the sum of its parts'. A log gives a frame, as in `predict`.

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
        return self._by_row(source, measure, float("nan"), "membership", options)

    def transform(self, source: Any, /, **options: Any) -> Any:
        """Each row's cost in each cluster, as [row, cluster]. A row without a cluster has NaN.

        A row belongs to the cluster in which it costs least. A merged cluster costs as much as
        the cheapest of its parts. A log gives a frame, as in `predict`.

        Args:
            source: A table with the model's columns.
            **options: As for `predict`.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> model.transform({"age": [70, 19]}).argmin(axis=1).tolist()
            [1, 0]
        """
        return self._by_row(source, self._state.scorer().prices, float("nan"), "cost", options)

    def rename(self, names: Mapping[int, str]) -> "Model":
        """A new model with your names for some of the clusters. No refit replaces them.

        Args:
            names: The new names, by the clusters' numbers. No two clusters may share one.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> model.rename({0: "Students", 1: "Retired"}).names
            ['Students', 'Retired']
        """
        return Model(renamed(self._state, names))

    def merge(self, *clusters: int) -> "Model":
        """A new model in which these clusters are one, with exactly the rows that they had.

        It takes the lowest of their numbers, and later numbers close up.

        Args:
            *clusters: The numbers of two or more clusters.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 44, 46, 80]}, k=3).model
            >>> model.merge(0, 1).sizes
            [5, 1]
        """
        return Model(merged(self._state, [clusters]))

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the model to a folder, from which `load` and the commands read it.

        Args:
            folder: A new folder, or one that `save` or `mixscale edit` wrote before.
            overwrite: Write even if the folder holds other files, or the output of another command.

        Example:
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> model.rename({1: "Retired"}).save("agreed")
            >>> mixscale.load("agreed").names[1]
            'Retired'
        """
        editing.save(self._state, Settings.of(out=os.fspath(folder), overwrite=overwrite))

    def to_sql(
        self, table: str, dialect: str = "duckdb", names: bool = False, as_of: Any = None
    ) -> str:
        """A query that gives a table's columns and each row's `cluster`, as `mixscale sql` prints it.

        Args:
            table: The table to label, as name or schema.name.
            dialect: "duckdb", "postgres", "spark" or "bigquery".
            names: Also give `segment_name`. A `robust` model always does.
            as_of: For the model of a log, the day on which its keys are described.

        Example:
            >>> import duckdb
            >>> model = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).model
            >>> database = duckdb.connect().execute("CREATE TABLE people AS SELECT 70 AS age")
            >>> database.sql(model.to_sql("people")).fetchall()
            [(70, 1)]
        """
        settings = Settings.of(names=names, as_of=as_of)
        return to_sql(self._state, table, dialect, settings.names, settings.as_of)

    def _by_row(
        self,
        source: Any,
        measure: Callable[[Block], Array],
        blank: float,
        name: str,
        options: dict[str, Any],
    ) -> Any:
        values = predicting.by_row(self._state, source, measure, blank, name, **options)
        return as_given(values, source)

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
        For a log that was rolled up with `per`, it is a frame of the keys, as in `Model.predict`.

        Example:
            >>> mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2).labels.tolist()
            [0, 0, 0, 1, 1]
        """
        self._labels = self._labels.worked_out(self.model._state)
        return self._labels.like_the_input()

    @property
    def segments(self) -> list[dict[str, Any]]:
        """Each cluster's `name`, `rows`, `traits`, `rule` and `outcomes`, as in run.json.

        Example:
            >>> result = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2)
            >>> [segment["rows"] for segment in result.segments]
            [3, 2]
        """
        self._require_explanation()
        return self.summary["segments"]

    @property
    def profiles(self) -> Any:
        """profiles.json as a Polars frame. A null `cluster` is the whole table.

        Example:
            >>> result = mixscale.fit({"age": [21, 23, 25, 64, 68]}, k=2)
            >>> result.profiles.filter(cluster=1, statistic="mean")["value"].item()
            66.0
        """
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
        return _framed(self._page() or self.model._repr_html_())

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


class _Comparison(dict[str, Any]):
    def _repr_html_(self) -> str:
        return _framed(comparison_page.render(self))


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

    It is `fit` with `method="robust"`, `k="auto"`, and `outliers`, `steady`, `stability` and
    `order_scales` turned on.

    Args:
        source: A table of any kind that `fit` takes.
        k: The number of segments. Without it, the number is chosen.
        **options: As for `fit`. `profile` names outcomes, which are described but take no part.

    Example:
        >>> people = {"age": [21, 23, 25, 64, 68], "left": [1, 1, 0, 0, 0]}
        >>> mixscale.segment(people, k=2, profile="left").segments[0]["outcomes"][0]["text"]
        'left is 1: 67% of 3 rows, against 40% overall'
    """
    return fit(source, **for_segment(options | {"k": k}))


def load(path: str | os.PathLike[str]) -> Model:
    """Open a stored model.

    Args:
        path: The output folder of a fit or an edit, or its model.json.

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


def evaluate(
    source: Any, /, label: str, cluster: str = "cluster", **options: Any
) -> dict[str, Any]:
    """Score any clustering against known classes. It gives what `mixscale evaluate --json` prints.

    Args:
        source: A table of any kind that `fit` takes, such as an output's folder of labels.
        label: The column of known classes.
        cluster: The column of clusters.
        **options: Those of `mixscale evaluate --help`, with underscores.

    Example:
        >>> pets = {"cluster": [0, 0, 1, 1], "pet": ["dog", "dog", "cat", "dog"]}
        >>> mixscale.evaluate(pets, label="pet")["scores"]["accuracy"]
        0.75
    """
    if options.get("out") is not None:
        raise InputError("evaluate writes no files. Leave out the option out.")
    return evaluating.evaluate(
        source, cluster, Settings.of(label=label, **options), PythonWarnings()
    )


def compare(
    first: str | os.PathLike[str],
    second: str | os.PathLike[str],
    on: str | Sequence[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Who stayed in their segment, who moved where, who is new and who left.

    It gives what `mixscale compare --json` prints, and a notebook shows it as the page.

    Args:
        first: An output folder with labels, such as last month's.
        second: Another, by the same model or by any other.
        on: The key that both folders' labels kept, or several columns that make it up.
            By default it is the one kept column that both have.
        **options: `out`, for a folder with the page; and `overwrite`, `memory_limit` and `scratch`.

    Example:
        >>> may = {"id": ["a", "b", "c", "d", "e"], "spend": [21, 23, 25, 64, 68]}
        >>> model = mixscale.fit(may, k=2, ignore="id", keep="id", out="may").model
        >>> june = model.predict({"id": ["a", "b"], "spend": [22, 70]}, keep="id", out="june")
        >>> mixscale.compare("may", "june", on="id")["moves"]
        [{'from': 0, 'to': 0, 'rows': 1}, {'from': 0, 'to': 1, 'rows': 1}]
    """
    from mixscale.pipeline import compare as comparing

    key = [on] if isinstance(on, str) else list(on or ())
    summary = comparing.compare((first, second), key, Settings.of(**options), PythonWarnings())
    return _Comparison(summary)


def _framed(document: str) -> str:
    style = "width:100%;height:640px;border:0"
    return f'<iframe sandbox style="{style}" srcdoc="{html.escape(document)}"></iframe>'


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
