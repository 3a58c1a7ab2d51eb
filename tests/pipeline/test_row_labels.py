"""`Result.labels`, and the model's other figures by row."""

import os
import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mixscale
from tests.helpers import written

ROWS = {"kg": [30.0, 4, 34, None, 5, 32]}
LABELS = [0, 1, 0, -1, 1, 0]


def test_labels_go_back_into_a_pandas_frame_whatever_its_index():
    frame = pd.DataFrame(ROWS, index=[5, 5, 3, 2, 1, 0])
    result = mixscale.segment(frame, 2)
    frame["kg"] = 0
    frame["segment"] = result.labels
    assert frame["segment"].tolist() == LABELS


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (pl.DataFrame, pl.Series),
        (pl.LazyFrame, pl.Series),
        (dict, np.ndarray),
        (lambda rows: [{"kg": kg} for kg in rows["kg"]], np.ndarray),
        (written, np.ndarray),
        (lambda rows: pa.table(rows).to_reader(), np.ndarray),
        (lambda rows: duckdb.from_arrow(pa.table(rows)), np.ndarray),
    ],
)
def test_every_kind_of_table_has_labels(make, kind):
    labels = mixscale.fit(make(ROWS), 2).labels
    assert (type(labels), list(labels)) == (kind, LABELS)


def test_a_file_is_read_again_as_it_was_and_from_any_folder():
    with open("t.csv", "w") as file:
        file.write("exported today\nkg\n30\n4\n34\n-1\n5\n32\n")
    result = mixscale.fit("t.csv", 2, header_row=2, na="-1")
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    assert result.labels.tolist() == LABELS


def test_a_file_that_has_changed_gives_no_labels():
    result = mixscale.fit(written(ROWS), 2)
    written({"kg": [1.0, 2]})
    with pytest.raises(mixscale.InputError, match="changed since the fit"):
        _ = result.labels


@pytest.mark.parametrize("make", [pd.DataFrame, written])
def test_a_pickle_keeps_all_that_a_result_gives(make):
    result = mixscale.fit(make(ROWS), 2)
    again = pickle.loads(stored := pickle.dumps(result))
    assert b"mixscale.explain" not in stored
    assert list(again.labels) == LABELS
    assert (again.segments, again._repr_html_()) == (result.segments, result._repr_html_())
    assert again.profiles.equals(result.profiles)


def test_costs_and_memberships_by_row():
    model = mixscale.fit(ROWS, 2, scale="none").model
    np.testing.assert_allclose(
        model.transform({"kg": [10, None]}), [[22**2, 5.5**2], [np.nan] * 2], rtol=1e-5
    )
    with pytest.raises(mixscale.InputError, match="no memberships"):
        model.predict_proba(ROWS)
    # At a fuzziness of 2, memberships are in inverse proportion to costs.
    fuzzy = mixscale.fit(ROWS, 2, fuzziness=2).model
    inverse = 1 / fuzzy.transform({"kg": [10]})
    np.testing.assert_allclose(fuzzy.predict_proba({"kg": [10]}), inverse / inverse.sum(), 1e-5)
