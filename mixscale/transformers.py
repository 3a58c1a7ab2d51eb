"""scikit-learn transformers for the normalisation and the imputer."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from mixscale import api
from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.model.state import ModelState
from mixscale.pipeline import fit as fitting
from mixscale.pipeline import impute as imputing
from mixscale.pipeline.predict import by_row
from mixscale.pipeline.stored_imputer import learned_document, learned_from
from mixscale.progress import PythonWarnings
from mixscale.readers import frames
from mixscale.scikit.check_input import TakesTables, is_frame, seed_of, with_weights
from mixscale.settings import Settings


@dataclass(eq=False, repr=False, kw_only=True)
class Normaliser(TransformerMixin, TakesTables):
    """A matrix in which two rows' squared distance is their normalised cost at p = 2.

    A numeric gap takes its column's mean; a missing or unseen level sets no indicator.

    Parameters
    ----------
    categorical, ignore : columns, optional
        Columns to read as levels though they hold numbers, and columns to leave out. They are
        given as `ColumnTransformer` takes them: by name, position, boolean mask, slice or function.
    ordinal : dict, optional
        For each ordered column, by name or position, its levels from lowest to highest.
    na : list or dict, optional
        The words for a gap, or those to add for some columns. `{"age": []}` guesses none in `age`.
    weights : dict, optional
        A column's importance after normalising, by name or position. The default is 1.
    scale, estimator : str, optional
        How columns are made comparable, as `--scale` and `--estimator` choose.
    clip : float, optional
        Cap numbers at the quantiles `clip` and `1 - clip`.

    Examples
    --------
    >>> normaliser = Normaliser().fit([[1.0, "a"], [2.0, "a"], [6.0, "b"]])
    >>> normaliser.get_feature_names_out().tolist()
    ['x0', 'x1=a', 'x1=b']
    """

    categorical: Any = None
    ignore: Any = None
    ordinal: Any = None
    na: Any = None
    weights: Any = None
    scale: str | None = None
    estimator: str | None = None
    clip: float | None = None

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn the columns' weights, as `weights_`."""
        table = self._table(X, fitting=True)
        options = self._roles(X, table) | {
            "scale": self.scale,
            "estimator": self.estimator,
            "clip": self.clip,
        }
        weighted, column = with_weights(table, sample_weight)
        # One cluster's centre and costs hold every column's mean and weight.
        settings = Settings.of(k=1, method="prototypes", row_weight=column, **options)
        model, summary, *_ = fitting.fit(weighted, settings, PythonWarnings(), explained=False)
        self.model_ = api.Model(model)
        self.weights_ = {name: summary["columns"][name]["weight"] for name in table.column_names}
        return self

    def transform(self, X: Any) -> Array:
        """The scaled numbers, then an indicator for each level."""
        table = self._table(X, fitting=False)
        return by_row(self.model_._state, table, partial(_embedded, self.model_._state), 0.0)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the matrix's columns."""
        # The mixin checks `input_features` against the columns of the fit.
        given = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        names = dict(
            zip(self._names, self._names if input_features is None else given, strict=True)
        )
        encoding = self.model_._state.encoding
        levels = [
            f"{names[column.name]}={level}"
            for column in encoding.categorical
            for level in column.levels
        ]
        return np.array([*(names[column.name] for column in encoding.numeric), *levels], object)


@dataclass(eq=False, repr=False, kw_only=True)
class Imputer(OneToOneFeatureMixin, TransformerMixin, TakesTables):
    """Fills gaps from donors, or with means and modes. The result is the kind of table that X is.

    Parameters
    ----------
    categorical, ignore : columns, optional
        Columns to read as levels though they hold numbers, and columns to leave as they are. They are
        given as `ColumnTransformer` takes them: by name, position, boolean mask, slice or function.
    ordinal : dict, optional
        For each ordered column, by name or position, its levels from lowest to highest.
    na : list or dict, optional
        The words for a gap, or those to add for some columns. `{"age": []}` guesses none in `age`.
    missing : {"tree", "mean"}, default "tree"
        Whether gaps are filled from similar rows, the donors, or with means and modes.
    draw : {"best", "sample"}, optional
        Whether a gap takes the donors' likeliest value, which is the default, or a random one.
    random_state : int or RandomState, optional
        The seed. None means 0, so a fit always repeats.

    Examples
    --------
    >>> Imputer(missing="mean").fit_transform([[1.0, "a"], [None, "a"], [3.0, None]]).tolist()
    [[1.0, 'a'], [2.0, 'a'], [3.0, 'a']]
    """

    categorical: Any = None
    ignore: Any = None
    ordinal: Any = None
    na: Any = None
    missing: str = "tree"
    draw: str | None = None
    random_state: Any = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the pool of donors from X."""
        table = self._table(X, fitting=True)
        options = self._roles(X, table) | {
            "missing": self.missing,
            "draw": self.draw,
            "seed": seed_of(self.random_state),
        }
        self.filler_ = imputing.impute(table, Settings.of(**options), PythonWarnings()).filler
        return self

    def transform(self, X: Any) -> Any:
        """X with its gaps filled."""
        table = self._table(X, fitting=False)
        filled = imputing.apply(self.filler_, table)
        if is_frame(X):
            # After a fit on an array, the columns were matched by position and have its names.
            names = X.column_names if isinstance(X, pa.Table) else list(map(str, X.columns))
            return frames.like(X, filled.rename_columns(names))
        return np.column_stack([column.to_numpy() for column in filled.columns])

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "filler_" in state:
            state["filler_"] = learned_document(state["filler_"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(stored := state.get("filler_"), dict):
            self.filler_ = learned_from(stored)


def _embedded(model: ModelState, block: Block) -> Array:
    costs, slots = model.costs, model.encoding.slots
    flags = np.zeros((len(block), len(slots)))
    np.put_along_axis(
        flags, block.codes.astype(np.intp), np.sqrt(costs.levels[0, slots.rare] / 2), axis=1
    )
    return np.hstack(
        [np.nan_to_num(block.numbers - costs.centres) * costs.rates, flags[:, slots.named]]
    )
