"""What five guided segments explain of unseen rows: of their outcome, and of their other columns."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeRegressor

import mixscale
from benchmarks.datasets import folder
from benchmarks.measuring import report

_SEGMENTS, _FITTED_SHARE, _SPLITS = 5, 0.7, 3
# Each table's outcome, and the starts of the names of columns that are computed from it.
OUTCOMES = {
    "business/bank": ("y",),
    "business/credit_cards": ("PRC_FULL_PAYMENT",),
    "business/mall": ("Spending_Score",),
    "business/marketing": ("Response",),
    "business/personality": ("age",),
    "business/taxis": ("tip", "total"),
    "business/telco": ("Churn",),
    "business/wholesale": ("Channel",),
    "business_more/card_churn": ("Attrition_Flag", "Naive_Bayes"),
    "business_more/flying": ("Gender",),
    "business_more/hotel": ("booking_status",),
    "business_more/nonvoters": ("voter_category", "weight"),
    "business_more/spotify": ("in_spotify_playlists",),
    "business_more/staff": ("Attrition",),
    "business_more/superstore_customers": ("profit",),
}


class Shares(NamedTuple):
    """Shares of variance on the unseen rows, and the share of the outcome that the run stated."""

    outcome: float
    by_tree: float
    unguided_outcome: float
    columns: float
    unguided_columns: float
    stated: float


def guide() -> None:
    """Against a tree of five leaves for the outcome, and against unguided segments for the columns."""
    by_table = []
    for name in OUTCOMES:
        by_table.append(own := _mean([measure(name, seed) for seed in range(_SPLITS)]))
        report(
            f"{OUTCOMES[name][0]} of {name.partition('/')[2]}, explained by guided segments",
            f"a tree {own.by_tree:.2f}, unguided {own.unguided_outcome:.2f}, stated {own.stated:.2f}; "
            f"columns {own.columns:.2f} against {own.unguided_columns:.2f}",
            own.outcome,
        )
    mean = _mean(by_table)
    wins = sum(own.outcome >= own.by_tree for own in by_table)
    report(
        "outcome explained by five guided segments, as a share of a tree's",
        f"{mean.outcome:.3f} against {mean.by_tree:.3f}, and {mean.unguided_outcome:.3f} unguided; "
        f"at least the tree's on {wins} of {len(by_table)} tables",
        mean.outcome / mean.by_tree,
        at_least=1,
    )
    report(
        "columns explained by them, as a share of unguided segments'",
        f"{mean.columns:.3f} against {mean.unguided_columns:.3f}",
        mean.columns / mean.unguided_columns,
        at_least=0.85,
    )
    report(
        "mean distance of the stated share of the outcome from the measured one",
        f"{mean.stated:.3f} stated and {mean.outcome:.3f} measured, on average",
        float(np.mean([abs(own.stated - own.outcome) for own in by_table])),
    )


def measure(name: str, seed: int) -> Shares:
    """Fit to part of a table's rows, and judge on the rest."""
    outcome, *computed = OUTCOMES[name]
    frame = pd.read_csv(folder() / f"{name}.csv.gz", sep=None, engine="python")
    frame = frame.drop(columns=[c for c in frame if c.startswith(tuple(computed))])
    frame = frame.dropna(subset=outcome).sample(frac=1, random_state=seed).reset_index(drop=True)
    seen = np.arange(len(frame)) < _FITTED_SHARE * len(frame)
    # Levels are judged as such below, even where their words have an order.
    options = {
        "stability": False,
        "categorical": [*frame[[outcome]].select_dtypes(exclude="number")],
    }
    with warnings.catch_warnings(action="ignore", category=mixscale.MixscaleWarning):
        guided = mixscale.segment(frame[seen], _SEGMENTS, guide=outcome, **options)
        plain = mixscale.segment(frame[seen], _SEGMENTS, profile=[outcome], **options)
        ours, unguided = (r.model.predict(frame.drop(columns=outcome)) for r in (guided, plain))
    roles = {name: column["role"] for name, column in plain.summary["columns"].items()}
    columns = [_numbers(frame[name], role) for name, role in roles.items() if role != "ignored"]
    target = pd.get_dummies(frame[[outcome]], dtype=float).to_numpy(float)
    terms = np.hstack(columns)
    tree = DecisionTreeRegressor(max_leaf_nodes=_SEGMENTS, random_state=0)
    leaves = tree.fit(terms[seen], target[seen]).apply(terms)

    def of_columns(labels: Any) -> float:
        return float(np.nanmean([_explained(column, labels, seen) for column in columns]))

    return Shares(
        outcome=_explained(target, ours, seen),
        by_tree=_explained(target, leaves, seen),
        unguided_outcome=_explained(target, unguided, seen),
        columns=of_columns(ours),
        unguided_columns=of_columns(unguided),
        stated=guided.summary["guide"]["explained"],
    )


def _numbers(cells: pd.Series, role: str) -> Any:
    """A column as indicators of its levels, or as its ranks, on which no long tail has a hold."""
    if role != "numeric":
        return pd.get_dummies(cells.astype(str), dtype=float).to_numpy()
    if not pd.api.types.is_numeric_dtype(cells):
        # Numbers with separators are put in order by value, and dates by their time.
        numbers = pd.to_numeric(cells.str.replace(",", ""), errors="coerce")
        cells = numbers if numbers.notna().any() else pd.to_datetime(cells, format="mixed")
    return cells.rank(pct=True).fillna(0.5).to_numpy()[:, None]


def _explained(values: Any, labels: Any, seen: Any) -> float:
    """R² on the unseen rows, each predicted by its group's mean in the seen ones."""
    usual = values[seen].mean(axis=0)
    means = pd.DataFrame(values[seen] - usual).groupby(labels[seen]).mean()
    errors = values[~seen] - usual
    left = errors - means.reindex(labels[~seen], fill_value=0).to_numpy()
    spread = ((values[~seen] - values[~seen].mean(axis=0)) ** 2).sum()
    return float(1 - (left**2).sum() / spread) if spread else np.nan


def _mean(shares: list[Shares]) -> Shares:
    return Shares(*np.mean(shares, axis=0))
