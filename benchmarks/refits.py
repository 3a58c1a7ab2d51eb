"""Whether `segment` finds the same segments and the same k again, and says truly how far it does."""

import gzip
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.metrics import adjusted_rand_score, confusion_matrix
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from threadpoolctl import threadpool_limits

import mixscale
from benchmarks.datasets import folder
from benchmarks.measuring import report
from benchmarks.quality import on_each_core

_KS, _REFITS, _SHARE, _SEEDS = (4, 6), 4, 0.8, 5
# What pandas must be told of the files that are not plain CSV.
_DIALECTS: dict[str, dict[str, Any]] = {
    "superstore": {"encoding": "cp1252", "decimal": ","},
    "spotify": {"encoding": "utf-8-sig", "thousands": ","},
}


class Refits(NamedTuple):
    """Means over the pairs of refits of one table at one k, and the stability that a fit stated."""

    ari: float
    ari_of_kmeans: float
    measured: float
    stated: float


def refits() -> None:
    """Each refit has its own 80% of a business table's rows and its own seed, and labels them all."""
    files = _files()
    figures = np.array(on_each_core(_refits_of, files))
    for file, own in zip(files, figures, strict=True):
        mean = Refits(*own.mean(axis=0))
        beside = f"one-hot KMeans {mean.ari_of_kmeans:.2f}; "
        beside += f"stability stated {mean.stated:.2f}, measured {mean.measured:.2f}"
        report(f"ARI between refits of {_name(file)}", beside, mean.ari)
    ours, theirs, measured, stated = figures.reshape(-1, len(Refits._fields)).T
    report(
        f"ARI between refits above one-hot KMeans', {len(files)} tables at k = 4 and 6",
        f"{ours.mean():.3f} against {theirs.mean():.3f}, "
        f"standard error {pd.Series(ours - theirs).sem():.3f}",
        ours.mean() - theirs.mean(),
        at_least=0,
    )
    report(
        "stated stability, mean distance from that of the refits",
        f"{stated.mean():.3f} against {measured.mean():.3f}",
        np.abs(stated - measured).mean(),
        at_most=0.07,
    )


def same_k() -> None:
    """The k that `segment` chooses for each business table from five seeds."""
    files = _files()
    chosen = dict(zip(map(_name, files), on_each_core(_chosen_ks, files), strict=True))
    others = [f"{name} {sorted(ks)}" for name, ks in chosen.items() if len(set(ks)) > 1]
    report(
        f"share of {len(files)} business tables with the same k from {_SEEDS} seeds",
        "not on: " + (", ".join(others) or "none"),
        1 - len(others) / len(files),
        at_least=0.8,
    )
    counts = Counter(ks[0] for ks in chosen.values())
    report("tables by chosen k", ", ".join(f"{k}: {n}" for k, n in sorted(counts.items())))


def _files() -> list[Path]:
    return sorted(folder().glob("business*/*.csv.gz"))


def _name(file: Path) -> str:
    return file.name.partition(".")[0]


def _segment(table: Any, k: int | None, **options: Any) -> mixscale.Result:
    with warnings.catch_warnings(action="ignore"):
        return mixscale.segment(table, k, workers=1, **options)


def _chosen_ks(file: Path) -> list[int]:
    return [_segment(file, None, seed=seed, stability=False).model.k for seed in range(_SEEDS)]


def _refits_of(file: Path) -> list[Refits]:
    with gzip.open(file) as lines:
        separator = ";" if lines.readline().count(b";") > 2 else ","
    frame = pd.read_csv(file, sep=separator, **_DIALECTS.get(_name(file), {}))
    return [_refits_at(frame, k) for k in _KS]


def _refits_at(frame: Any, k: int) -> Refits:
    whole = _segment(frame, k).summary
    matrix, ours, theirs = _one_hot(frame, whole["columns"]), [], []
    for seed in range(1, _REFITS + 1):
        order = np.random.default_rng(seed).permutation(len(frame))
        rows = np.sort(order[: round(_SHARE * len(frame))])
        model = _segment(frame.iloc[rows], k, seed=seed, stability=False).model
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            ours.append(model.predict(frame))
            theirs.append(KMeans(k, n_init=10, random_state=seed).fit(matrix[rows]).predict(matrix))
    return Refits(
        _mean_over_pairs(adjusted_rand_score, ours),
        _mean_over_pairs(adjusted_rand_score, theirs),
        _mean_over_pairs(_matched_share, ours),
        whole["stability"],
    )


def _one_hot(frame: Any, columns: dict[str, dict[str, Any]]) -> Any:
    """Z-scores and indicators of the columns that `segment` uses."""
    numbers, levels = {}, {}
    for name, column in zip(frame, columns.values(), strict=True):
        if column["role"] == "numeric":
            numbers[name] = _as_numbers(frame[name])
        elif column["role"] in ("categorical", "ordinal"):
            levels[name] = frame[name].fillna("").astype(str)
    encoder = make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), list(numbers)),
        (OneHotEncoder(), list(levels)),
    )
    return encoder.fit_transform(pd.DataFrame(numbers | levels))


def _as_numbers(column: Any) -> Any:
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.notna().any():
        return numbers
    with warnings.catch_warnings(action="ignore"):
        times = pd.to_datetime(column, errors="coerce")
    return (times - times.min()).dt.total_seconds()


def _matched_share(first: Any, second: Any) -> float:
    counts = confusion_matrix(first, second)
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / len(first))


def _mean_over_pairs(score: Callable[[Any, Any], float], labellings: list[Any]) -> float:
    return float(np.mean([score(*pair) for pair in combinations(labellings, 2)]))
