"""A scikit-learn estimator for each method. Parameters mean what the command line's options do."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils.metaestimators import available_if

from mixscale import api
from mixscale.arrays import Array
from mixscale.methods.registry import METHODS
from mixscale.pipeline.predict import by_row
from mixscale.sklearn_input import TakesTables, seed_of, with_weights

_NOT_OPTIONS = ("n_clusters", "random_state", "n_jobs", "categorical", "ordinal", "weights")


@dataclass(eq=False, repr=False)
class _Clusterer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, TakesTables):
    _method: ClassVar[str]

    n_clusters: Any = 8
    _: KW_ONLY
    categorical: Any = None
    ordinal: Any = None
    weights: Any = None
    missing: str | None = None
    clip: float | None = None
    fuzziness: float | None = None
    init: str | None = None
    n_init: int | None = None
    max_iter: int = 300
    tol: float | None = None
    random_state: Any = None
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster X. Sets `labels_`, `model_`, `summary_`, `inertia_` and `n_iter_`."""
        table = self._table(X, fitting=True)
        options = {
            name: value for name, value in self.get_params().items() if name not in _NOT_OPTIONS
        }
        options |= self._roles(X, table) | {
            "seed": seed_of(self.random_state),
            "workers": self._workers,
        }
        weighted, column = with_weights(table, sample_weight)
        result = api.fit(
            weighted, self.n_clusters, method=self._method, row_weight=column, **options
        )
        self.model_, self.summary_, self._n_features_out = (
            result.model,
            result.summary,
            result.model.k,
        )
        self.inertia_, self.n_iter_ = result.summary["objective"], result.summary["iterations"]
        self.labels_ = self.model_.predict(table, workers=self._workers)
        return self

    def predict(self, X: Any) -> Array:
        """Each row's cluster, or -1 where it has no usable cell."""
        return self._by_row(X, "labels", -1)

    def transform(self, X: Any) -> Array:
        """Each row's cost in each cluster."""
        return self._by_row(X, "prices", np.nan)

    @available_if(lambda self: self.fuzziness is not None or METHODS[self._method].always_soft)
    def predict_proba(self, X: Any) -> Array:
        """Each row's membership of each cluster."""
        return self._by_row(X, "memberships", np.nan)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The negative of the objective on X, so that higher is better."""
        terms = self._by_row(X, "terms", 0)
        return -float(np.sum(terms if sample_weight is None else terms * np.asarray(sample_weight)))

    @property
    def _workers(self) -> int | None:
        return self.n_jobs if self.n_jobs and self.n_jobs > 0 else None

    def _by_row(self, X: Any, figure: str, blank: float) -> Array:
        table = self._table(X, fitting=False)
        state = self.model_._state
        return by_row(state, table, getattr(state.scorer(), figure), blank, workers=self._workers)


@dataclass(eq=False, repr=False, kw_only=True)
class _Scaled(_Clusterer):
    scale: str | None = None
    estimator: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class KPrototypes(_Scaled):
    """Minkowski centres and modes, with every column weighted fairly."""

    _method = "prototypes"
    p: float = 2.0


@dataclass(eq=False, repr=False, kw_only=True)
class Gower(_Scaled):
    """Means and modes under Gower's distance."""

    _method = "gower"


@dataclass(eq=False, repr=False, kw_only=True)
class KRepresentatives(_Scaled):
    """Centres that keep each column's level frequencies."""

    _method = "representatives"
    centre: str | None = None
    dissimilarity: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class KCMM(KRepresentatives):
    """Kernel centres, the information dissimilarity, and gaps filled from donors."""

    _method = "cmm"
    draw: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class Entropy(_Clusterer):
    """Clusters of least expected entropy."""

    _method = "entropy"
    degree: float = 1.0
    bins: int = 5


@dataclass(eq=False, repr=False, kw_only=True)
class FuzzyKL(_Clusterer):
    """Fuzzy k-means with the Kullback-Leibler divergence."""

    _method = "fuzzy-kl"
    bins: int = 5


@dataclass(eq=False, repr=False, kw_only=True)
class Mixture(_Clusterer):
    """Latent classes, fitted by EM."""

    _method = "mixture"


@dataclass(eq=False, repr=False, kw_only=True)
class WeightedKMeans(_Scaled):
    """Each cluster learns its own column weights."""

    _method = "weighted"
    p: float = 2.0
