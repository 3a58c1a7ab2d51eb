"""KModes and KPrototypes with the arguments, attributes and unscaled objective of the kmodes package."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin

from mixscale.arrays import Array
from mixscale.compat import arguments
from mixscale.compat.arguments import Codebook, ShapeError, UnfittedError
from mixscale.compat.centroids import Centroids, Objective, Points
from mixscale.compat.dissimilarities import Modes, dissimilarity_for, ng
from mixscale.compat.search import centroids_at, distinct_rows, search
from mixscale.errors import InputError, counted
from mixscale.kernels.block import Slots
from mixscale.scikit.check_input import row_weights, seed_of
from mixscale.settings import Settings

__all__ = ["KModes", "KPrototypes"]


class _Compatible(ClusterMixin, BaseEstimator):
    """What a fit leaves in the object is plain lists and arrays, so that its pickle stays readable."""

    n_clusters: int
    cat_dissim: Any
    init: Any
    cluster_centroids_: Array

    def fit_predict(self, X: Any, y: Any = None, **options: Any) -> Array:
        """Cluster X, and give each row's nearest centroid. `options` are those of `fit`."""
        self.fit(X, **options)
        # As in kmodes, `predict` prices Ng's dissimilarity as plain matching, and `labels_` does not.
        return self.predict(X) if self._objective().dissimilarity is ng else self.labels_

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # mixscale 0.1.0 kept a model, whose clusters' order in the fit decided ties.
        if model := self.__dict__.pop("_model", None):
            split, centroids = len(self._numeric), self.cluster_centroids_
            self._means = centroids[:, :split].astype(float)
            self._modes = Codebook(self._levels).encoded(centroids[:, split:])
            self._order = np.array(model._state.numbers)

    def _fit(self, cells: Array, categorical: list[int], sample_weight: Any) -> Self:
        objective, settings = self._objective(), self._settings()
        weights = self._weights(sample_weight, len(cells))
        codebook = Codebook.of(cells[:, categorical])
        numbers = arguments.numbers_of(cells, categorical)
        points = Points(numbers, codebook.encoded(cells[:, categorical]))
        slots, k = Slots(tuple(map(len, codebook.levels))), int(self.n_clusters)
        # With no more than k different rows, each is a cluster and kmodes passes over the start.
        if isinstance(self.init, str) or len(distinct_rows(points, weights, k + 1)) <= k:
            found = search(points, weights, slots, objective, settings)
        else:
            start = arguments.given_start(self.init, k, numbers.shape[1], codebook)
            found = objective.settle(points, weights, centroids_at(start, slots), settings.max_iter)
        self._categorical, self._levels = categorical, codebook.levels
        self._numeric = [j for j in range(cells.shape[1]) if j not in categorical]
        centroids = found.centroids
        self._means, self._modes = centroids.means, centroids.modes.codes
        self._order = centroids.order
        self.labels_, self.cost_ = found.labels.astype(np.uint16), found.costs[-1]
        self.n_iter_, self.epoch_costs_ = max(len(found.costs) - 1, 1), found.costs
        # Numbers first and then levels, as kmodes has them.
        parts = zip(self._means.tolist(), codebook.decoded(self._modes), strict=True)
        mixed = float if cells.dtype.kind in "iuf" else object
        self.cluster_centroids_ = np.array(
            [means + modes for means, modes in parts], mixed if self._numeric else cells.dtype
        )
        return self

    def _predict(self, X: Any, categorical: Any = None) -> Array:
        if not hasattr(self, "_modes"):
            raise UnfittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        cells, width = arguments.cells_of(X), len({*self._numeric, *self._categorical})
        if cells.shape[1] != width:
            raise ShapeError(f"X has {counted(cells.shape[1], 'column')}, and the fit had {width}.")
        chosen = self._categorical
        if categorical is not None:
            chosen = arguments.categorical_positions(categorical, width)
        if len(chosen) != len(self._categorical):
            raise ShapeError(f"categorical is {chosen}, and in the fit it was {self._categorical}.")
        codes = Codebook(self._levels).encoded(cells[:, chosen])
        points = Points(arguments.numbers_of(cells, chosen), codes)
        modes = Modes(Slots(tuple(map(len, self._levels))), self._modes)
        labels, _ = self._objective().nearest(points, Centroids(self._means, modes, self._order))
        return labels.astype(np.uint16)

    def _objective(self) -> Objective:
        dissimilarity = dissimilarity_for(self.cat_dissim, getattr(self, "num_dissim", None))
        return Objective(dissimilarity, float(getattr(self, "gamma", 1)))

    def _settings(self) -> Settings:
        params = self.get_params()
        init, jobs = self.init.lower() if isinstance(self.init, str) else None, params["n_jobs"]
        if init not in (None, "cao", "huang", "random"):
            raise NotImplementedError(
                f"init must be 'Cao', 'Huang', 'random' or the first centroids, not {self.init!r}."
            )
        return Settings.of(
            k=self.n_clusters, init=init, n_init=params["n_init"], max_iter=max(params["max_iter"], 1),
            seed=seed_of(params["random_state"]), workers=jobs if jobs and jobs > 0 else None,
        )  # fmt: skip

    def _weights(self, sample_weight: Any, rows: int) -> Array:
        weights = np.ones(rows) if sample_weight is None else row_weights(sample_weight, rows)
        if (counting := int(np.count_nonzero(weights))) < self.n_clusters:
            which = "" if sample_weight is None else " whose sample_weight is above 0"
            raise ShapeError(
                f"n_clusters is {self.n_clusters}, but X has only {counted(counting, 'row')}{which}."
            )
        return weights


@dataclass(eq=False, repr=False)
class KModes(_Compatible):
    """k-modes, for rows of categories.

    Parameters
    ----------
    n_clusters, max_iter, n_init : int
        The number of clusters, the most iterations of a run, and the number of starts.
    cat_dissim : function, optional
        One of `kmodes.util.dissim`: matching, which is the default, Ng's, or either of Jaccard's.
    init : "Cao", "Huang", "random" or array
        How the first modes are chosen, or the modes themselves. An array holds codes, as in kmodes:
        each level's place among its column's sorted levels. A list holds the levels.
    verbose : int
        Accepted, and not used.
    random_state : int or RandomState, optional
        The seed. None means 0, so a fit always repeats.
    n_jobs : int
        The number of threads, or -1 for all cores.

    Attributes
    ----------
    labels_, cluster_centroids_, cost_, n_iter_, epoch_costs_
        As in kmodes.

    Examples
    --------
    >>> model = KModes(2).fit([["a", "x"], ["a", "x"], ["a", "y"], ["b", "z"]])
    >>> model.cluster_centroids_.tolist(), model.cost_
    ([['a', 'x'], ['b', 'z']], 1.0)
    """

    n_clusters: int = 8
    max_iter: int = 100
    cat_dissim: Any = None
    init: Any = "Cao"
    n_init: int = 10
    verbose: int = 0
    random_state: Any = None
    n_jobs: int = 1

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **_: Any) -> Self:
        """Cluster X, an array or a frame without gaps. A row counts `sample_weight` times."""
        cells = arguments.cells_of(X)
        return self._fit(cells, list(range(cells.shape[1])), sample_weight)

    def predict(self, X: Any, **_: Any) -> Array:
        """Each row's nearest centroid."""
        return self._predict(X)


@dataclass(eq=False, repr=False)
class KPrototypes(_Compatible):
    """k-prototypes: squared differences of numbers, plus `gamma` for each mismatch.

    Parameters
    ----------
    num_dissim : function, optional
        Only kmodes' `euclidean_dissim`, which is the default.
    init : "Cao", "Huang", "random" or [means, modes]
        How the first centroids are chosen, or their numeric and their categorical part.
    gamma : float, optional
        What a mismatch costs. The default is half the numeric columns' mean standard deviation.
    n_clusters, max_iter, cat_dissim, n_init, verbose, random_state, n_jobs
        As in `KModes`, which also has the same attributes.

    Examples
    --------
    >>> rows = [[1.0, "a"], [2.0, "a"], [3.0, "a"], [9.0, "b"]]
    >>> KPrototypes(2).fit(rows, categorical=[1]).cluster_centroids_.tolist()
    [[2.0, 'a'], [9.0, 'b']]
    """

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
        cells = arguments.cells_of(X)
        chosen = arguments.categorical_positions(categorical, cells.shape[1])
        gamma = self.gamma
        if gamma is None:
            with np.errstate(over="ignore", invalid="ignore"):
                gamma = float(arguments.numbers_of(cells, chosen).std(axis=0).mean() / 2)
        if not 0 <= gamma < math.inf:
            raise InputError(f"gamma must be finite, and 0 or more, not {gamma}.")
        # kmodes too stores the value that it chose in the parameter.
        self.gamma = gamma
        return self._fit(cells, chosen, sample_weight)

    def predict(self, X: Any, categorical: Any = None, **_: Any) -> Array:
        """Each row's nearest centroid. By default the categorical columns are those of the fit."""
        return self._predict(X, categorical)
