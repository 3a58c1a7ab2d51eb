"""What people use today, set up as a careful user would. Each runs in a process of its own."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def _text_columns(path: str) -> list[str]:
    return [field.name for field in pq.read_schema(path) if pa.types.is_string(field.type)]


def _read(path: str) -> tuple[Any, list[str], list[str]]:
    text = _text_columns(path)
    frame = pq.read_table(path, read_dictionary=text).to_pandas()
    return frame, [name for name in frame if name not in text], text


def _one_hot(path: str) -> Any:
    """Standardised numbers and indicators, written straight into one float32 matrix."""
    frame, numeric, text = _read(path)
    widths = [len(frame[name].cat.categories) for name in text]
    matrix = np.zeros((len(frame), len(numeric) + sum(widths)), np.float32)
    for j, name in enumerate(numeric):
        matrix[:, j] = ((frame[name] - frame[name].mean()) / frame[name].std()).fillna(0)
    for name, first in zip(text, np.cumsum([len(numeric), *widths]), strict=False):
        codes = frame[name].cat.codes.to_numpy()
        rows = np.flatnonzero(codes >= 0)
        matrix[rows, first + codes[rows]] = 1
    return matrix


def _coded(path: str) -> tuple[Any, Any]:
    """Frames of z-scores and of level codes, with NaN for gaps."""
    frame, numeric, text = _read(path)
    numbers, codes = frame[numeric], frame[text].apply(lambda column: column.cat.codes)
    return (numbers - numbers.mean()) / numbers.std(), codes.where(codes >= 0)


def _mixed(path: str) -> tuple[Any, list[int]]:
    """One float32 matrix for the k-prototypes packages, with modes for gaps, and where its levels are."""
    numbers, codes = _coded(path)
    matrix = np.hstack([numbers, codes.fillna(codes.mode().iloc[0])]).astype(np.float32)
    return np.ascontiguousarray(matrix), list(range(numbers.shape[1], matrix.shape[1]))


def _seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def _per_pass(fit: Callable[[int], int], few: int, many: int) -> float:
    """A short and a longer fit from one start differ only by passes. `fit` returns its passes."""
    fit(1)
    (short, short_passes), (long, long_passes) = (_seconds(lambda n=n: fit(n)) for n in (few, many))  # type: ignore[misc]
    return (long - short) / (long_passes - short_passes)


def kmeans_job(path: str, k: str, seed: str) -> dict[str, Any]:
    """Read, scale, one-hot encode, run KMeans once and write the labels."""
    from sklearn.cluster import KMeans

    model = KMeans(int(k), n_init=1, random_state=int(seed), copy_x=False).fit(_one_hot(path))
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(pa.table({"cluster": model.labels_}), f"{folder}/labels.parquet")
    return {"passes": int(model.n_iter_)}


def kmeans_pass(path: str, *ks: str) -> dict[str, float]:
    """Seconds for a pass of the faster of KMeans's two algorithms, without its checks and centring."""
    from sklearn.cluster._kmeans import _kmeans_single_elkan, _kmeans_single_lloyd
    from sklearn.utils._openmp_helpers import _openmp_effective_n_threads

    matrix = _one_hot(path)
    weights, threads = np.ones(len(matrix), np.float32), _openmp_effective_n_threads()

    def fit(algorithm: Callable[..., Any], k: int, passes: int) -> int:
        return algorithm(matrix, weights, matrix[:k].copy(), passes, tol=0, n_threads=threads)[3]

    algorithms = _kmeans_single_lloyd, _kmeans_single_elkan
    return {k: min(_per_pass(partial(fit, a, int(k)), 1, 21) for a in algorithms) for k in ks}


def dask_ml_pass(path: str, *ks: str) -> dict[str, float]:
    """Seconds for one pass of dask-ml's KMeans, over chunks that are already in memory."""
    import dask.array as da
    from dask_ml.cluster.k_means import _kmeans_single_lloyd
    from threadpoolctl import threadpool_limits

    matrix = _one_hot(path)
    chunks = da.from_array(matrix, chunks=(250_000, -1), name=False).persist()

    def fit(k: int, passes: int) -> int:
        return _kmeans_single_lloyd(chunks, k, passes, init=matrix[:k].copy(), tol=0)[3]

    # Dask's threads already fill the cores.
    with threadpool_limits(1):
        return {k: _per_pass(partial(fit, int(k)), 1, 4) for k in ks}


def faster_kmodes_pass(path: str, k: str) -> float:
    """Seconds for one pass of FasterKModes's k-prototypes, with its vector code on all cores."""
    from FasterKModes import FasterKPrototypes

    matrix, levels = _mixed(path)

    def fit(passes: int) -> int:
        # With min_n_moves at 0, only a fixed point stops it early, and that is many passes away.
        model = FasterKPrototypes(
            int(k), passes, init="random", random_state=0, n_jobs=pa.cpu_count(), print_log=False
        )
        model.fit(matrix, levels)
        return passes

    return _per_pass(fit, 1, 7)


def kmodes_pass(path: str, k: str) -> float:
    """Seconds for one pass of kmodes's k-prototypes. One run of it can use only one core."""
    from kmodes.kprototypes import KPrototypes

    matrix, levels = _mixed(path)

    def fit(passes: int) -> int:
        model = KPrototypes(int(k), passes, init="random", n_init=1, random_state=0)
        return model.fit(matrix, categorical=levels).n_iter_

    return _per_pass(fit, 1, 4)


def polars_conversion(path: str) -> None:
    """CSV to Parquet by Polars' streaming engine."""
    import polars as pl

    with tempfile.TemporaryDirectory() as folder:
        pl.scan_csv(path, infer_schema_length=10_000).sink_parquet(f"{folder}/table.parquet")


def stepmix_labels(numbers: Any, codes: Any, k: int, seed: int, starts: int, tol: float) -> Any:
    """StepMix's latent classes, with its own models for gaps.

    Its default tolerance, 1e-10 a row, spends most of its time on digits that move no row.
    """
    from stepmix.stepmix import StepMix

    parts = {"continuous": numbers, "categorical": codes}
    parts = {kind: part for kind, part in parts.items() if not part.empty}
    measurement = {
        kind: {
            "model": kind + "_nan" * bool(part.isna().any(axis=None)),
            "n_columns": part.shape[1],
        }
        for kind, part in parts.items()
    }
    model = StepMix(k, measurement=measurement, n_init=starts, random_state=seed, abs_tol=tol)
    rows = np.hstack(list(parts.values())).astype(float)
    return model.set_params(verbose=0, progress_bar=0).fit(rows).predict(rows)


def stepmix_job(path: str, k: str, starts: str) -> None:
    """Read, fit and label. It stops at 1e-5 a cell, as mixscale's starts do."""
    numbers, codes = _coded(path)
    stepmix_labels(
        numbers, codes, int(k), 0, int(starts), 1e-5 * (numbers.shape[1] + codes.shape[1])
    )


def decode(path: str) -> dict[str, float]:
    """The floor: PyArrow decodes every row group, with dictionary strings, on all cores."""
    text = _text_columns(path)

    def read(group: int) -> None:
        pq.ParquetFile(path, read_dictionary=text).read_row_group(group, use_threads=False)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        groups = range(pq.read_metadata(path).num_row_groups)
        return {"seconds": _seconds(lambda: list(pool.map(read, groups)))[0]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
