"""KModes and KPrototypes with the arguments, attributes and unscaled objective of the kmodes package."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from mixscale.api import Model
from mixscale.arrays import Array
from mixscale.model.state import ModelState
from mixscale.pipeline import fit as fitting
from mixscale.progress import Progress
from mixscale.settings import Settings
from mixscale.sklearn_input import seed_of, with_weights

__all__ = ["KModes", "KPrototypes"]

# kmodes' own defaults, which are what the pass computes.
_COMPILED = {"cat_dissim": "matching_dissim", "num_dissim": "euclidean_dissim"}


class _Compatible(ClusterMixin, BaseEstimator):
    n_clusters: int
    init: Any

    def _fit(
        self, X: Any, categorical: list[int], gamma: float, sample_weight: Any, start: Any
    ) -> Self:
        params = self.get_params()
        for name, usual in _COMPILED.items():
            if (given := params.get(name)) is not None and getattr(
                given, "__name__", None
            ) != usual:
                raise NotImplementedError(
                    f"{name} cannot be compiled: only kmodes' {usual} is supported. Leave it out."
                )
        cells = _cells(X)
        self._categorical, self._numeric = (
            categorical,
            [j for j in range(cells.shape[1]) if j not in categorical],
        )
        self._levels = [
            sorted(set(cells[:, j].tolist()), key=lambda v: (isinstance(v, str), v))
            for j in categorical
        ]
        table = self._encoded(cells[:, self._numeric], cells[:, categorical])
        k = min(self.n_clusters, table.group_by(table.column_names).aggregate([]).num_rows)
        jobs, names = params["n_jobs"], table.column_names
        settings = Settings.of(
            k=k, method="prototypes", scale="none", columns=names, categorical=names[len(self._numeric) :],
            max_iter=params["max_iter"], seed=seed_of(params["random_state"]), workers=jobs if jobs > 0 else None,
        )  # fmt: skip
        settings = replace(settings, weight=dict.fromkeys(settings.categorical, gamma))
        earlier = None if start is None else _model_at(self._encoded(*start), settings)
        if earlier is None:
            settings = replace(settings, init=_start_name(self.init), n_init=params["n_init"])
        weighted, column = with_weights(table, sample_weight)
        state, summary, _ = fitting.fit(
            weighted, replace(settings, row_weight=column), Progress(), earlier
        )
        self._model = Model(state)
        self.labels_ = self._model.predict(table).astype(np.uint16)
        self.cost_, self.n_iter_, self.epoch_costs_ = (
            summary["objective"],
            summary["iterations"],
            summary["history"],
        )
        self.cluster_centroids_ = self._centroids(table, cells.dtype)
        return self

    def _predict(self, X: Any) -> Array:
        check_is_fitted(self)
        cells = _cells(X)
        return self._model.predict(
            self._encoded(cells[:, self._numeric], cells[:, self._categorical])
        ).astype(np.uint16)

    def _encoded(self, numbers: Any, levels: Any) -> pa.Table:
        columns = list(np.asarray(numbers, float).T.copy())
        for known, cells in zip(self._levels, np.asarray(levels).T, strict=True):
            codes = {level: code for code, level in enumerate(known)}
            columns.append(np.array([codes.get(cell, -1) for cell in cells.tolist()]))
        return pa.table(columns, [f"x{j}" for j in range(len(columns))])

    def _centroids(self, table: pa.Table, dtype: Any) -> Array:
        """Numbers first and then levels, as kmodes has them. A constant column keeps its one value."""
        first, split, rows = table.slice(0, 1).to_pylist()[0], len(self._numeric), []
        for centre in self._model.centres:
            values = list((first | centre).values())
            rows.append(
                [
                    *values[:split],
                    *(
                        known[int(code)]
                        for known, code in zip(self._levels, values[split:], strict=True)
                    ),
                ]
            )
        return np.array(rows, dtype if not split else float if dtype.kind in "iuf" else object)


@dataclass(eq=False, repr=False)
class KModes(_Compatible):
    """k-modes, for rows of categories."""

    n_clusters: int = 8
    max_iter: int = 100
    cat_dissim: Any = None
    init: Any = "Cao"
    n_init: int = 10
    verbose: int = 0
    random_state: Any = None
    n_jobs: int = 1

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **_: Any) -> Self:
        """Cluster X."""
        start = None if isinstance(self.init, str) else (np.empty((len(self.init), 0)), self.init)
        return self._fit(X, list(range(np.shape(X)[1])), 1.0, sample_weight, start)

    def predict(self, X: Any, **_: Any) -> Array:
        """Each row's nearest centroid."""
        return self._predict(X)


@dataclass(eq=False, repr=False)
class KPrototypes(_Compatible):
    """k-prototypes: squared differences of numbers, plus `gamma` for each mismatch."""

    n_clusters: int = 8
    max_iter: int = 100
    num_dissim: Any = None
    cat_dissim: Any = None
    init: Any = "Cao"
    n_init: int = 10
    gamma: float | None = None
    verbose: int = 0
    random_state: Any = None
    n_jobs: int = 1

    def fit(
        self, X: Any, y: Any = None, categorical: Any = None, sample_weight: Any = None
    ) -> Self:
        """Cluster X, whose `categorical` columns are given by position."""
        cells = _cells(X)
        if categorical is None or not len(chosen := np.atleast_1d(categorical)):
            raise NotImplementedError(
                "No categorical data selected. Pass categorical=[...], or use KMeans."
            )
        chosen = np.arange(cells.shape[1])[chosen]
        if self.gamma is None:
            # kmodes too stores the value that it chose in the parameter.
            self.gamma = float(
                np.delete(cells, chosen, axis=1).astype(float).std(axis=0).mean() / 2
            )
        return self._fit(
            cells,
            chosen.tolist(),
            self.gamma,
            sample_weight,
            None if isinstance(self.init, str) else self.init,
        )

    def predict(self, X: Any, categorical: Any = None, **_: Any) -> Array:
        """Each row's nearest centroid. The categorical columns are those of the fit."""
        return self._predict(X)


def _cells(X: Any) -> Array:
    cells = np.array(X, object) if isinstance(X, list) else np.asarray(X)
    if (
        cells.ndim != 2
        or (cells != cells).any()
        or (cells.dtype == object and any(c is None for c in cells.flat))
    ):
        raise ValueError("X must have two dimensions and no gaps. mixscale.KPrototypes takes gaps.")
    return cells


def _start_name(init: str) -> str:
    if init.lower() not in ("cao", "huang", "random"):
        raise NotImplementedError(
            f"init must be 'Cao', 'Huang', 'random' or the first centroids, not {init!r}."
        )
    return init.lower()


def _model_at(centroids: pa.Table, settings: Settings) -> ModelState:
    """A model whose clusters are these rows, in their order."""
    if len(centroids) != settings.k:
        raise ValueError(f"init has {len(centroids)} centroids, and n_clusters is {settings.k}.")
    state = fitting.fit(centroids, settings, Progress()).model
    rows = np.argsort(Model(state).predict(centroids))
    return replace(state, numbers=tuple(rows[list(state.numbers)].tolist()), training=None)
