"""Whether `segment` counts groups truthfully, and keeps its answer when a table is spoiled."""

import tempfile
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import mixscale
from benchmarks.datasets import business_files
from benchmarks.measuring import report
from benchmarks.planted import one_blob, planted_groups, spoiled

_TABLES = 30


def verdicts() -> None:
    """On synthetic tables with and without groups."""
    blobs = [_segment(one_blob(seed)).summary["choice"]["verdict"] for seed in range(_TABLES)]
    figures = f"{blobs.count('weak')} weak, {blobs.count('none')} none"
    report(f"of {_TABLES} single blobs, called clear", figures, blobs.count("clear"), at_most=2)
    found = 0
    for columns, groups in map(planted_groups, range(_TABLES)):
        choice = _segment(columns).summary["choice"]
        found += choice["clear"] and choice["k"] == len(set(groups))
    report(f"of {_TABLES} planted tables, clear and with the right k", "", found, at_least=28)


def steadiness() -> None:
    """The agreement of a spoiled table's segments with the plain table's, and the smallest segment."""
    planted = {
        str(seed): (pd.DataFrame(columns), len(set(groups)))
        for seed, (columns, groups) in enumerate(map(planted_groups, range(10)))
    }
    business = {
        file.name.partition(".")[0]: (pd.read_csv(file, sep=None, engine="python"), 4)
        for file in business_files()
    }
    for kind, tables in (("planted", planted), ("business", business)):
        _report_spoiling(kind, tables)
    for k in (4, 8):
        sizes = [_segment(file, k).summary["sizes"] for file in business_files()]
        smallest = min(min(one) / sum(one) for one in sizes)
        report(f"smallest share of a business table's segment, k = {k}", "", smallest, 0.01)


def _report_spoiling(kind: str, tables: dict[str, tuple[Any, int]]) -> None:
    scores: dict[str, dict[str, float]] = defaultdict(dict)
    marked = 0
    for name, (frame, k) in tables.items():
        plain = _segment(frame, k)
        numeric = [
            column
            for column in frame.select_dtypes("number")
            if plain.summary["columns"][column]["role"] == "numeric" and frame[column].nunique() > 2
        ]
        for nuisance, other in spoiled(frame, numeric, 0).items():
            with tempfile.TemporaryDirectory() as folder:
                labels = _segment(other, k, out=f"{folder}/out").labels
                outliers = pd.read_parquet(f"{folder}/out/labels")["outlier"]
            scores[nuisance][name] = adjusted_rand_score(plain.labels, labels)
            marked += nuisance == "wild cells" and bool(outliers[[3, 11]].all())
    for nuisance, by_table in scores.items():
        low = [f"{name} {score:.2f}" for name, score in by_table.items() if score < 0.9]
        mean = float(np.mean(list(by_table.values())))
        report(
            f"mean ARI after {nuisance}, {kind} tables",
            "under 0.9: " + (", ".join(low) or "none"),
            mean,
            0.9,
        )
    report(f"of {len(tables)} {kind} tables, both wild rows marked", "", marked, len(tables))


def _segment(table: Any, k: int | None = None, **options: Any) -> mixscale.Result:
    with warnings.catch_warnings(action="ignore", category=mixscale.MixscaleWarning):
        return mixscale.segment(table, k, stability=False, **options)
