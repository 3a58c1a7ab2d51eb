"""Other tools' clusters of a labelled table, each set up as a careful user would."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.preprocessing import quantile_transform

from benchmarks.datasets import Dataset
from benchmarks.peers import stepmix_labels

# A column is logged if it is more skewed than this, and FAMD keeps this share of the variance.
_SKEWED, _KEPT = 1.0, 0.8


def standardised(table: Dataset) -> tuple[Any, Any]:
    """Z-scores and level codes, with NaN for gaps. Constant columns are left out."""
    frame = table.table.to_pandas()
    frame = frame.loc[:, frame.nunique() > 1]
    numbers, text = (
        frame[[name for name in names if name in frame]]
        for names in (table.numeric, table.categorical)
    )
    codes = pd.DataFrame(
        {name: column.astype("category").cat.codes for name, column in text.items()}, frame.index
    )
    return (numbers - numbers.mean()) / numbers.std(), codes.where(codes >= 0)


def by_kmodes(table: Dataset, seed: int, starts: int = 10) -> Any:
    """kmodes refuses gaps, so they take the mean or the mode."""
    from kmodes.kmodes import KModes
    from kmodes.kprototypes import KPrototypes

    numbers, codes = standardised(table)
    if codes.empty:
        return by_kmeans(table, seed)
    codes = codes.fillna(codes.mode().iloc[0])
    options = {"n_clusters": table.k, "n_init": starts, "random_state": seed}
    if numbers.empty:
        return KModes(init="Huang", **options).fit_predict(codes.to_numpy())
    rows, categorical = (
        np.hstack([numbers.fillna(0), codes]),
        numbers.shape[1] + np.arange(codes.shape[1]),
    )
    return KPrototypes(init="Cao", **options).fit_predict(rows, categorical=categorical.tolist())


def by_stepmix(table: Dataset, seed: int) -> Any:
    """StepMix's latent classes."""
    return stepmix_labels(*standardised(table), table.k, seed, starts=10, tol=1e-6)


def by_kmeans(table: Dataset, seed: int) -> Any:
    """KMeans on z-scores and indicators."""
    return _kmeans(_one_hot(*standardised(table)), table, seed)


def by_log_kmeans(table: Dataset, seed: int) -> Any:
    """The same, after taking the logarithm of skewed columns that are never negative."""
    numbers, codes = standardised(table)
    for name in numbers:
        column = table.table[name].to_pandas()
        if column.skew() > _SKEWED and column.min() >= 0:
            logged = np.log(column) if column.min() > 0 else np.log1p(column)
            numbers[name] = (logged - logged.mean()) / logged.std()
    return _kmeans(_one_hot(numbers, codes), table, seed)


def by_quantile_kmeans(table: Dataset, seed: int) -> Any:
    """The same, after turning each number into its quantile."""
    numbers, codes = standardised(table)
    if not numbers.empty:
        numbers[:] = quantile_transform(numbers, n_quantiles=len(numbers), subsample=None)
    return _kmeans(_one_hot((numbers - numbers.mean()) / numbers.std(), codes), table, seed)


def by_famd_kmeans(table: Dataset, seed: int) -> Any:
    """KMeans on the leading components of a factor analysis of mixed data (Pagès, 2004)."""
    numbers, codes = standardised(table)
    rows = _one_hot(numbers, codes)
    indicators = rows[:, numbers.shape[1] :]
    indicators /= np.sqrt(indicators.mean(axis=0))
    analysis = PCA().fit(rows)
    enough = np.searchsorted(np.cumsum(analysis.explained_variance_ratio_), _KEPT) + 1
    # Many levels make many components of noise, and k clusters differ in at most k - 1 directions.
    kept = max(min(enough, max(5, table.k - 1)), 2)
    return _kmeans(analysis.transform(rows)[:, :kept], table, seed)


def _one_hot(numbers: Any, codes: Any) -> Any:
    indicators = (pd.get_dummies(column) for _, column in codes.items())
    return np.hstack([numbers.fillna(0), *indicators]).astype(float)


def _kmeans(rows: Any, table: Dataset, seed: int) -> Any:
    return KMeans(table.k, n_init=10, random_state=seed).fit_predict(rows)
