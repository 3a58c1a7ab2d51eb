"""Columns that are read together hold what Python finds in each."""

import math

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixscale.columns.bands import bands_of, read_level_bands, read_number_band
from mixscale.columns.cells import CellError, NumberReader
from mixscale.columns.kinds import CODED_TEXT

ROWS = 11
NUMBERS = {
    pa.int8(): st.integers(-128, 127),
    pa.uint16(): st.integers(0, 2**16 - 1),
    pa.int32(): st.integers(-(2**31), 2**31 - 1),
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.uint64(): st.integers(0, 2**64 - 1),
    pa.float16(): st.floats(width=16),
    pa.float32(): st.floats(width=32),
    pa.float64(): st.floats(),
    pa.bool_(): st.booleans(),
}
LEVELS = {
    CODED_TEXT: st.text("ab é", max_size=2),
    pa.dictionary(pa.uint8(), pa.string()): st.text("ab", max_size=2),
    pa.int64(): st.integers(-2, 2),
    pa.null(): st.none(),
}


def batches(kinds):
    """Each column is a slice of a longer one, so its gaps' bits begin in the middle of a byte."""

    def column(kind):
        cells = st.lists(st.none() | kinds[kind], min_size=ROWS + 3, max_size=ROWS + 3)
        return cells.map(lambda values: pa.array(values, kind).slice(3))

    columns = st.lists(st.sampled_from(list(kinds)).flatmap(column), min_size=1, max_size=5)
    return columns.map(lambda own: pa.table({f"c{j}": cells for j, cells in enumerate(own)}))


@given(batches(NUMBERS))
def test_numbers_of_any_types_are_the_nearest_float64(batch):
    names = batch.column_names[::-1]
    expected = [[math.nan if x is None else float(x) for x in batch[n].to_pylist()] for n in names]
    np.testing.assert_array_equal(read_number_band(batch, list(map(NumberReader, names))), expected)


def test_each_column_of_a_band_has_its_own_reader():
    batch = pa.table({"a": [1, 9], "b": [1, 9], "c": [2**60 + 1, 2**60], "d": [9, 1]})
    readers = [
        NumberReader("a"),
        NumberReader("b", bounds=(2, 5)),
        NumberReader("c", anchor=2**60),
        NumberReader("d", order=("9", "5", "1")),
    ]
    assert read_number_band(batch, readers).tolist() == [[1, 9], [2, 5], [1, 0], [0, 2]]


@given(batches(LEVELS))
def test_levels_keep_their_names_and_their_gaps(batch):
    (band,) = read_level_bands(batch, batch.column_names)
    names = band.by_place(np.array(band.names.to_pylist(), object), None)
    for j, column in enumerate(batch.columns):
        expected = [None if cell is None else str(cell) for cell in column.to_pylist()]
        places = band.starts[j] + band.codes[j].astype(int)
        assert names[places].tolist() == expected
        assert band.blank()[places].tolist() == [not (cell or "").strip() for cell in expected]


@pytest.mark.parametrize("levels", [255, 256, 2**16])
def test_a_gap_after_the_last_of_many_levels_is_no_level(levels):
    batch = pa.table({"few": [0] * (levels + 1), "many": [*range(levels), None]})
    assert read_level_bands(batch, ["few", "many"])[-1].codes[-1].tolist() == [*range(levels + 1)]


def test_long_columns_share_a_band_unless_their_list_is_long():
    rows = range(70_000)
    cells = {
        "a": [None if row % 7 == 0 else row % 3 for row in rows],
        "key": list(rows),
        "b": [None if row % 5 == 0 else row % 300 for row in rows],
    }
    bands = read_level_bands(pa.table(cells), list(cells))
    assert [band.columns for band in bands] == [["a", "b"], ["key"]]
    for band in bands:
        for j, name in enumerate(band.columns):
            names = [*map(int, band.column(j).names.to_pylist()), None]
            assert [names[code] for code in band.codes[j]] == cells[name]


def test_the_column_with_text_that_is_not_utf8_is_named():
    broken = pa.array([b"\xff"]).view(pa.string())
    with pytest.raises(CellError) as caught:
        read_level_bands(
            pa.table({"good": ["a"], "bad": broken, "last": ["b"]}), ["good", "bad", "last"]
        )
    assert caught.value.column == "bad"


@given(st.integers(0, 3000), st.integers(1, 2**18))
def test_every_column_is_in_one_band(columns, rows):
    assert [j for band in bands_of(columns, rows) for j in range(columns)[band]] == [
        *range(columns)
    ]
