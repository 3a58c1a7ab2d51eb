"""What the scikit-learn estimators of all methods share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils.metaestimators import available_if

from mixscale import api
from mixscale.arrays import Array
from mixscale.methods.registry import METHODS
from mixscale.pipeline.predict import by_row
from mixscale.scikit.check_input import TakesTables, row_weights, seed_of, with_weights

# These reach the fit under another name, or in another form.
_TRANSLATED = ("n_clusters", "random_state", "n_jobs", "weights")

_SHARED_PARAMETERS = """\
    n_clusters : int, range or "auto", default 8
        The number of clusters, or the numbers to choose among.
    categorical : columns, optional
        Columns to read as levels, though they hold numbers. Columns are given as
        `ColumnTransformer` takes them: by name, position, boolean mask, slice or function.
    ignore : columns, optional
        Columns that take no part in the fit.
    ordinal : dict, optional
        For each ordered column, by name or position, its levels from lowest to highest.
    na : list or dict, optional
        The words for a gap, or those to add for some columns. `{"age": []}` guesses none in `age`.
    weights : dict, optional
        A column's importance after normalising, by name or position. The default is 1.
    missing : {"skip", "drop", "mean", "category", "tree", "error"}, optional
        What to do about gaps. By default they add nothing to a row's cost.
    clip : float, optional
        Cap numbers at the quantiles `clip` and `1 - clip`.
    fuzziness : float, optional
        An exponent above 1, which shares each row among the clusters. `Robust` refuses it.
    init : {"k-means++", "random", "huang", "cao", "anomalous"}, optional
        How the first centres are chosen. Each method has its own default.
    n_init : int, optional
        The number of starts. The default is 10, and up to 40 for small tables.
    max_iter : int, default 300
        The most iterations of a run.
    tol : float, optional
        Stop when the objective changes by less than this share.
    random_state : int or RandomState, optional
        The seed. None means 0, so a fit always repeats.
    n_jobs : int, optional
        The number of threads. The default is all cores.

    Attributes
    ----------
    labels_ : array
        The cluster of each row that was fitted, or -1 if it has no usable cell.
    inertia_, n_iter_ : float, int
        The objective, and the iterations that reached it.
    model_, summary_ : mixscale.Model, dict
        The model, with its `centres` in your units, and what run.json would hold.
"""


@dataclass(eq=False, repr=False)
class Clusterer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, TakesTables):
    """A subclass names its method, and adds that method's own parameters."""

    _method: ClassVar[str]

    n_clusters: Any = 8
    _: KW_ONLY
    categorical: Any = None
    ignore: Any = None
    ordinal: Any = None
    na: Any = None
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

    def __init_subclass__(cls, **options: Any) -> None:
        """Complete the docstring, so that `help` shows every parameter of every estimator."""
        super().__init_subclass__(**options)
        if cls.__doc__:
            cls.__doc__ = cls.__doc__.replace("{shared}", _SHARED_PARAMETERS.strip())

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster X, a frame or an array. A row counts `sample_weight` times, and `y` is not used."""
        table = self._table(X, fitting=True)
        options = {
            name: value for name, value in self.get_params().items() if name not in _TRANSLATED
        }
        options |= self._roles(X, table)
        options |= {"seed": seed_of(self.random_state), "workers": self._workers}
        weighted, column = with_weights(table, sample_weight)
        result = api.fit(
            weighted, self.n_clusters, method=self._method, row_weight=column, **options
        )
        self.model_, self.summary_ = result.model, result.summary
        self._n_features_out = result.model.k
        self.inertia_, self.n_iter_ = result.summary["objective"], result.summary["iterations"]
        self.labels_ = result.labels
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
        weights = 1 if sample_weight is None else row_weights(sample_weight, len(terms))
        return -float(np.sum(terms * weights))

    @property
    def _workers(self) -> int | None:
        return self.n_jobs if self.n_jobs and self.n_jobs > 0 else None

    def _by_row(self, X: Any, figure: str, blank: float) -> Array:
        table = self._table(X, fitting=False)
        state = self.model_._state
        return by_row(state, table, getattr(state.scorer(), figure), blank, workers=self._workers)
