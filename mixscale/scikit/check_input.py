"""scikit-learn's conventions for X and its columns, for the estimators and transformers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from mixscale.arrays import Array
from mixscale.columns.schema import Kind, kind_of
from mixscale.errors import InputError
from mixscale.readers import frames
from mixscale.scikit.column_selection import by_column_name, chosen_columns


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
            checks = {
                "dtype": None,
                "ensure_all_finite": False,
                "ensure_min_samples": 2 if fitting else 1,
            }
            table = frames.to_arrow(validate_data(self, as_cells(X), reset=fitting, **checks))
        if fitting:
            self._names = table.column_names
        return table.rename_columns(self._names)

    def _roles(self, X: Any, table: pa.Table) -> dict[str, Any]:
        """The role options. In an array, no column is taken for an identifier, and no number for a gap."""
        params, names = self.get_params(), table.column_names
        na = params["na"]
        if isinstance(na, Mapping):
            na = by_column_name(na, "na", names)
        elif na is None and not is_frame(X):
            na = {"*": []}
        usable = [field.name for field in table.schema if kind_of(field.type) != Kind.NESTED]
        return {
            "categorical": chosen_columns(params["categorical"], "categorical", names, X),
            "ignore": chosen_columns(params["ignore"], "ignore", names, X),
            "ordinal": by_column_name(params["ordinal"], "ordinal", names),
            "weight": by_column_name(params.get("weights"), "weights", names),
            "na": na,
            "columns": [] if is_frame(X) else usable,
        }


def as_cells(X: Any) -> Any:
    """Rows in which each cell keeps its own type, and a masked cell is a gap."""
    if isinstance(X, list | tuple):
        # NumPy would turn numbers that stand beside text into text, and would drop rows' masks.
        return np.array([row.tolist() if np.ma.isMA(row) else row for row in X], object)
    if not np.ma.isMA(X):
        return X
    if not np.ma.is_masked(X):
        return X.data
    if X.dtype.kind in "fmM":
        return X.filled(np.nan if X.dtype.kind == "f" else X.dtype.type("NaT"))
    return np.where(X.mask, np.array(None), X.data.astype(object))


def is_frame(X: Any) -> bool:
    """Whether X has named columns."""
    return hasattr(X, "columns")


def seed_of(random_state: Any) -> int:
    """A seed from what scikit-learn accepts. None is 0: results repeat unless asked not to."""
    return (
        int(random_state.randint(2**31)) if hasattr(random_state, "randint") else random_state or 0
    )


def row_weights(sample_weight: Any, rows: int) -> Array:
    """`sample_weight`, checked, as one number for each row."""
    weights: Array = np.ma.filled(np.ma.asarray(sample_weight, float), np.nan)
    if weights.shape != (rows,):
        raise InputError(
            f"sample_weight has the shape {weights.shape}; it needs one weight for each of {rows} rows."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("sample_weight must be finite, and 0 or more, for every row.")
    if not weights.any():
        raise InputError("Sample weights must contain at least one non-zero number.")
    return weights


def with_weights(table: pa.Table, sample_weight: Any) -> tuple[pa.Table, str | None]:
    """The table with the weights as one more column, and that column's name."""
    if sample_weight is None:
        return table, None
    name = "sample_weight"
    while name in table.column_names:
        name += "_"
    return table.append_column(name, pa.array(row_weights(sample_weight, len(table)))), name
