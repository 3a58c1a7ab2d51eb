import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import orc

from tests.helpers import refusal
from tests.texts import read, saved


def test_orc_is_read_like_the_table_that_it_holds(clean, same_as_clean):
    orc.write_table(clean, "part-0")
    same_as_clean("part-0")
    assert "t.orc is truncated" in refusal(
        "describe", saved(Path("part-0").read_bytes()[:900], "t.orc")
    )


@pytest.mark.parametrize("first", ["ORCID", "SQLite format", "Obj", "<age>", "%PDF"])
def test_a_header_is_not_taken_for_a_formats_mark(first):
    assert read(f"{first},b\n1,2\n") == {first: [1], "b": [2]}


def test_an_arrow_batch_too_large_for_the_limit_is_refused():
    table = pa.table({"x": np.zeros(7_000_000)})
    with pa.ipc.new_file("t.arrow", table.schema) as writer:
        writer.write_table(table)
    message = refusal("describe", "t.arrow", "--memory-limit", "400MB")
    assert "Pass --memory-limit 500MB, or write it in smaller batches" in message


def as_sqlite(frame, path):
    with closing(sqlite3.connect(path)) as database:
        frame.to_sql("t", database)


@pytest.mark.parametrize(
    ("name", "path", "write"),
    [
        ("SQLite", "shop.db", as_sqlite),
        ("HTML", "export.xls", lambda frame, path: frame.to_html(path)),
        ("XML", "export.xls", lambda frame, path: frame.to_xml(path, parser="etree")),
        ("Avro", "part-0", lambda frame, path: pl.from_pandas(frame).write_avro(path)),
        ("pickle", "t.data", lambda frame, path: saved(pickle.dumps(frame, 5), path)),
        ("NumPy", "t.npy", lambda frame, path: np.save(path, frame.to_numpy())),
    ],
)
def test_a_format_that_is_not_read_is_named(name, path, write):
    write(pd.DataFrame({"a": [1, 2]}), path)
    assert f"{path} is in the {name} format" in refusal("describe", path)
