"""Every method beside its peers on 18 labelled tables: the adjusted Rand index, and the time."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.datasets import LABEL, Dataset, load
from benchmarks.measuring import report
from benchmarks.peers import stepmix_labels
from mixscale.methods.registry import METHODS

TABLES = (
    *(
        "adult",
        "breast_cancer",
        "credit_approval",
        "dermatology",
        "heart_cleveland",
        "heart_statlog",
    ),
    *("hepatitis", "horse_colic", "mushroom", "pima", "post_operative", "shuttle"),
    *("soybean_large", "soybean_small", "sponge", "voting", "wine", "zoo"),
)
PEERS = ("kmodes", "StepMix", "one-hot KMeans")
_MOST_ROWS = 4000
# Our figures and KMeans's are means over these seeds. The two slow peers get the first alone.
_SEEDS = range(3)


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
    from sklearn.cluster import KMeans

    numbers, codes = standardised(table)
    rows = np.hstack([numbers.fillna(0), *(pd.get_dummies(column) for _, column in codes.items())])
    return KMeans(table.k, n_init=10, random_state=seed).fit_predict(rows.astype(float))


def by_mixscale(method: str, table: Dataset, seed: int) -> Any:
    """A method at its defaults."""
    return table.fit(method=method, seed=seed).model.predict(table.table)


def compare_quality() -> tuple[pd.DataFrame, pd.Series]:
    """The adjusted Rand index by table and contender, and each contender's seconds for all tables."""
    contenders: dict[str, Callable[[Dataset, int], Any]] = {
        **dict(zip(PEERS, (by_kmodes, by_stepmix, by_kmeans), strict=True)),
        **{method: partial(by_mixscale, method) for method in ("auto", *METHODS)},
    }
    records = []
    for name, cluster in contenders.items():
        with warnings.catch_warnings(action="ignore"):
            cluster(load("hepatitis"), 0)
            for table in (load(table).at_most(_MOST_ROWS) for table in TABLES):
                for seed in (seeds := _SEEDS[:1] if name in PEERS[:2] else _SEEDS):
                    start = time.perf_counter()
                    score = adjusted_rand_score(table.table[LABEL].to_numpy(), cluster(table, seed))
                    records.append(
                        (name, table.name, score, (time.perf_counter() - start) / len(seeds))
                    )
    frame = pd.DataFrame(records, columns=["contender", "table", "score", "seconds"])
    scores = frame.pivot_table("score", "table", "contender", sort=False)
    return scores, frame.groupby("contender", sort=False)["seconds"].sum()


def quality() -> None:
    """The mean adjusted Rand index on 18 labelled tables."""
    scores, seconds = compare_quality()
    means = scores.mean()
    best = means[list(PEERS)].max()
    for name, mean in means.items():
        margin = {"auto": 0, "mixture": 0.02}.get(str(name))
        target = None if margin is None else round(best + margin, 4)
        report(
            f"mean adjusted Rand index of {name}", f"{seconds[name]:.3g} s", mean, at_least=target
        )
