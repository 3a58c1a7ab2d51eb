"""Every statement about the segments, worked out again from the rows and their labels."""

import re

import duckdb
import numpy as np
import pyarrow as pa
import pytest

QUANTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75}


def cells_of(column):
    """Numbers and times as floats with NaN for a gap; all else as lower-case text or None."""
    kind = column.type
    if pa.types.is_temporal(kind):
        column = column.cast(pa.timestamp("us")) if pa.types.is_date(kind) else column
        return np.array(column.cast(pa.int64()).to_pylist(), float) / 1e6
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        values = np.array(column.to_pylist(), float)
        return np.where(np.isfinite(values), values, np.nan)
    texts = ("" if cell is None else str(cell).strip().lower() for cell in column.to_pylist())
    return np.array([text or None for text in texts], object)


def statistic_of(cells, copies, statistic, level):
    """Each row counts as its number of copies."""
    cells = np.repeat(cells, copies)
    gaps = np.isnan(cells) if cells.dtype == float else np.equal(cells, None)
    if statistic == "missing":
        return gaps.mean() if len(cells) else None
    if gaps.all():
        return None
    if statistic == "share":
        return np.mean(cells[~gaps] == (float(level) if cells.dtype == float else level.lower()))
    if statistic == "mean":
        return cells[~gaps].mean()
    return np.quantile(cells[~gaps], QUANTILES[statistic])


def check_rules(segments, rows, labels, copies=None):
    """`rows` is an Arrow table, or SQL that DuckDB can select from."""
    copies = np.ones(len(labels), int) if copies is None else copies
    with duckdb.connect() as database:
        source = (
            database.sql(f"FROM {rows}") if isinstance(rows, str) else database.from_arrow(rows)
        )
        for segment in segments:
            rule, own = segment["rule"], labels == segment["cluster"]
            found = source.project(f"({rule['sql']}) IS TRUE").fetchall()
            met = np.array(found, bool)[:, 0] & (labels >= 0)
            both = copies[met & own].sum()
            assert rule["precision"] == pytest.approx(both and both / copies[met].sum()), rule
            assert rule["recall"] == pytest.approx(both and both / copies[own].sum()), rule


def check_everything(result, table, copies=None, sampled=False):
    """With `sampled`, quantiles need only lie near the right rank, and means to float32's digits."""
    labels = np.asarray(result.labels)
    copies = np.ones(len(labels), int) if copies is None else copies
    columns = {name: cells_of(table[name]) for name in table.column_names}

    def check(cluster, fact, value):
        own = copies * (labels >= 0 if cluster is None else labels == cluster)
        cells, statistic = columns[fact["column"]], fact["statistic"]
        true = statistic_of(cells, own, statistic, fact["level"])
        noise = 1e-9 + (1e-5 * np.nanstd(cells) if sampled and cells.dtype == float else 0)
        if true is None:
            assert value is None, fact
        elif sampled and statistic in QUANTILES:
            ranks = QUANTILES[statistic] + np.array([-0.2, 0.2])
            low, high = np.nanquantile(np.repeat(cells, own), ranks)
            assert low - noise <= value <= high + noise, fact
        else:
            noise = noise if statistic == "mean" else 1e-9
            assert value == pytest.approx(true, rel=1e-9, abs=noise), fact
        return true

    for entry in result.profiles.iter_rows(named=True):
        check(entry["cluster"], entry, entry["value"])
    for segment in result.segments:
        assert segment["rows"] == np.count_nonzero(labels == segment["cluster"])
        weight = copies[labels == segment["cluster"]].sum() / copies[labels >= 0].sum()
        assert segment["share"] == pytest.approx(weight)
        for fact in segment["traits"] + segment["outcomes"]:
            value = check(segment["cluster"], fact, fact["value"])
            overall = check(None, fact, fact["overall"])
            if fact["text"].startswith("mid-range"):
                cells, own = columns[fact["column"]], labels == segment["cluster"]
                middle = statistic_of(cells, copies * own, "median", None)
                assert np.nanmin(cells[~own]) < middle < np.nanmax(cells[~own]), fact
            elif "share_of_total" in fact:
                amounts = np.nan_to_num(columns[fact["column"]]) * copies * (labels >= 0)
                part = amounts[labels == segment["cluster"]].sum() / amounts.sum()
                assert fact["share_of_total"] == pytest.approx(part, abs=1e-6), fact
            elif fact in segment["traits"]:
                less = re.search("^lower|^earlier| is (less often|rarely|never) ", fact["text"])
                assert value < overall if less else value > overall, fact
    assert len({segment["name"].lower() for segment in result.segments}) == result.model.k
    check_rules(result.segments, table, labels, copies)
