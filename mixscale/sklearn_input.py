"""scikit-learn's conventions for X and its columns, for the estimators and transformers."""

from typing import Any

import numpy as np
import pyarrow as pa
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from mixscale.errors import InputError
from mixscale.sources.formats import frames
from mixscale.sources.schema import Kind, kind_of


class TakesTables(BaseEstimator):
    """Takes frames, whose columns go by name, and arrays, whose columns go by position."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _table(self, X: Any, fitting: bool) -> pa.Table:
        if not fitting:
            check_is_fitted(self)
        if frames.lazy_batches(X) is not None:
            raise InputError(
                "estimators work in memory, and X is lazy. Collect it, or pass it to mixscale.fit."
            )
        if is_frame(X):
            table = frames.to_arrow(X)
            validate_data(self, X, reset=fitting, skip_check_array=True)
        else:
            cells = np.array(X, object) if isinstance(X, list) else X
            checks = {
                "dtype": None,
                "ensure_all_finite": False,
                "ensure_min_samples": 2 if fitting else 1,
            }
            table = frames.to_arrow(validate_data(self, cells, reset=fitting, **checks))
        if fitting:
            self._names = table.column_names
        return table.rename_columns(self._names)

    def _roles(self, X: Any, table: pa.Table) -> dict[str, Any]:
        """The role options. In an array, no column is ever taken for an identifier."""
        params, names = self.get_params(), table.column_names

        def name(column: Any) -> str:
            return column if isinstance(column, str) else names[column]

        categorical = (
            [] if params["categorical"] is None else list(map(name, params["categorical"]))
        )
        ordinal, weight = (
            {name(c): v for c, v in (params.get(key) or {}).items()}
            for key in ("ordinal", "weights")
        )
        usable = [field.name for field in table.schema if kind_of(field.type) != Kind.NESTED]
        return {
            "categorical": categorical,
            "ordinal": ordinal,
            "weight": weight,
            "columns": [] if is_frame(X) else usable,
        }


def is_frame(X: Any) -> bool:
    """Whether X has named columns."""
    return hasattr(X, "columns")


def seed_of(random_state: Any) -> int:
    """A seed from what scikit-learn accepts. None is 0: results repeat unless asked not to."""
    return (
        int(random_state.randint(2**31)) if hasattr(random_state, "randint") else random_state or 0
    )


def with_weights(table: pa.Table, sample_weight: Any) -> tuple[pa.Table, str | None]:
    """The table with the weights as one more column, and that column's name."""
    if sample_weight is None:
        return table, None
    weights, name = np.asarray(sample_weight, float), "sample_weight"
    if weights.shape != (len(table),):
        raise ValueError(
            f"sample_weight has the shape {weights.shape}; it needs one weight for each of {len(table)} rows."
        )
    if not weights.any():
        raise ValueError("Sample weights must contain at least one non-zero number.")
    while name in table.column_names:
        name += "_"
    return table.append_column(name, pa.array(weights)), name
