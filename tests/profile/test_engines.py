import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.profile import with_duckdb, with_polars
from tests.helpers import ROOT, fit_labels, written

ENGINES = pytest.mark.parametrize("engine", [with_polars, with_duckdb], ids=["polars", "duckdb"])
WEIGHTS = st.floats(0.01, 50)


@ENGINES
@given(
    st.lists(
        st.tuples(st.floats(-1e3, 1e3) | st.sampled_from([np.nan, np.inf]), WEIGHTS), min_size=2
    ),
    st.booleans(),
    st.sampled_from([0, 1e9]),
)
def test_merged_moments_equal_numpys(engine, cells, weighted, offset):
    x, w = np.array(cells).T.copy()
    x, half, seen = x + offset, len(x) // 2, np.isfinite(x)
    halves = [
        engine.moments(x[None, part], w[part] if weighted else None)[0]
        for part in (slice(half), slice(half, None))
    ]
    found = halves[0].merge(halves[1])
    assert (found.observed, found.gaps, found.infinite) == (
        seen.sum(),
        (~seen).sum(),
        np.isinf(x).sum(),
    )
    if seen.any():
        x, w = x[seen], w[seen] if weighted else np.ones(seen.sum())
        mean = np.average(x - offset, weights=w)
        assert found.mean - offset == pytest.approx(mean, abs=1e-6)
        assert found.variance == pytest.approx(
            np.average((x - offset - mean) ** 2, weights=w), rel=1e-5, abs=1e-6
        )
        assert (found.lowest, found.highest) == (x.min(), x.max())
        assert found.self_pairs == pytest.approx(np.minimum(w, w * w).sum())


@ENGINES
@given(st.lists(st.tuples(st.integers(0, 6), WEIGHTS), min_size=1), st.booleans())
def test_frequencies_equal_numpys(engine, cells, weighted):
    codes, weights = np.array([c for c, _ in cells], np.int32), np.array([w for _, w in cells])
    found = engine.frequencies(codes, weights if weighted else None)
    levels, rows = np.unique(codes, return_counts=True)
    assert (found.codes.tolist(), found.rows.tolist()) == (levels.tolist(), rows.tolist())
    np.testing.assert_allclose(
        found.weights, np.bincount(codes, weights if weighted else None)[levels]
    )


@pytest.mark.usefixtures("small_batches")
@ENGINES
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("last", range(1, 5))
def test_a_long_batch_of_few_levels_is_counted_right(engine, dtype, last):
    found = engine.frequencies(np.repeat(np.array([255, 0, 2], dtype), [90_000, 4001, last]), None)
    assert (found.codes.tolist(), found.rows.tolist()) == ([0, 2, 255], [4001, last, 90_000])


def test_the_engines_agree_on_a_whole_table(census):
    path = written(pq.read_table(census), row_group_size=500)
    polars, duck = (
        mixscale.describe(path, engine=name)["columns"] for name in ("polars", "duckdb")
    )
    for name, column in polars.items():
        close = {key: pytest.approx(x, rel=1e-12) for key, x in column.items() if type(x) is float}
        assert duck[name] == column | close
    assert np.array_equal(fit_labels(path, 3), fit_labels(path, 3, engine="duckdb"))


def test_the_queries_run_on_their_own(census):
    connection = duckdb.connect()
    connection.read_parquet(str(census)).select(
        "income AS value, 1.0::DOUBLE AS weight"
    ).create_view("cells")
    income = pq.read_table(census)["income"]
    found = connection.sql((ROOT / "sql/moments.sql").read_text()).df().iloc[0]
    assert (found.gaps, found["mean"]) == (income.null_count, pytest.approx(np.nanmean(income)))
    table = connection.sql((ROOT / "sql/frequencies.sql").read_text()).fetchall()
    assert table[-1][:2] == (None, income.null_count)
