import pickle

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.readers import frames
from tests.helpers import fit_labels, summary_of, written

SOURCES = {
    "polars": pl.read_parquet,
    "lazy polars": pl.scan_parquet,
    "pandas": pd.read_parquet,
    "arrow": pq.read_table,
    "dask": lambda path: dd.from_pandas(pd.read_parquet(path), npartitions=3),
    "duckdb": lambda path: duckdb.read_parquet(str(path)),
    "numpy": lambda path: pd.read_parquet(path).to_numpy(),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_table_gives_the_same_clusters(kind, census):
    source = SOURCES[kind](census)
    assert np.array_equal(fit_labels(source, 3, n_init=2), fit_labels(census, 3, n_init=2))
    assert mixscale.describe(source)["rows"] == 3000


@pytest.mark.parametrize("kind", ["lazy polars", "dask", "duckdb"])
def test_a_lazy_frame_is_not_collected(kind, census):
    large = written(pa.concat_tables([pq.read_table(census)] * 100), row_group_size=30_000)
    sizes = [len(batch) for batch in frames.lazy_batches(SOURCES[kind](large))]
    assert sum(sizes) == 300_000 > 2 * max(sizes)


def test_an_estimator_refuses_to_collect_a_lazy_frame(census):
    with pytest.raises(mixscale.InputError, match="Collect it"):
        mixscale.KPrototypes().fit(pl.scan_parquet(census))


def test_results_show_in_a_notebook_and_text_stays_text():
    rows = {"<b>x": [1.0, 2, 9], "y": ["<i>", "<i>", "b"]}
    result = mixscale.fit(rows, 2)
    for shown in (result, result.model, mixscale.describe(rows)):
        assert "lt;b" in shown._repr_html_()
        assert "<b>x" not in shown._repr_html_()
    assert pickle.loads(pickle.dumps(result.model)).predict(rows).tolist() == [0, 0, 1]


def test_evaluate_gives_what_the_command_prints():
    rows = {"found": [0, 0, 1, 1, None], "pet": ["dog", "dog", "cat", "dog", "cat"]}
    ours = mixscale.evaluate(rows, label="pet", cluster="found")
    printed = summary_of("evaluate", written(rows), "--label", "pet", "--cluster", "found")
    assert (ours["scored"], ours["scores"]["accuracy"]) == (4, 0.75)
    assert ours["scores"] == printed["scores"]
