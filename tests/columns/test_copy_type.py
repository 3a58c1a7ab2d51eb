import datetime as dt

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixscale
from tests.helpers import labels_in, written
from tests.texts import as_csv, german, saved


def kept(source, **options):
    mixscale.fit(source, 1, keep="c", out="out", **options)
    return labels_in("out")["c"].to_pylist()


def beside_numbers(cells):
    return pa.table({"c": cells, "x": [row + 0.5 for row in range(len(cells))]})


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-20", None], [1, -20, None]),
        (["0.1", "7.0", "3"], [0.1, 7, 3]),
        (["2024-02-29", "2024-03-01"], [dt.date(2024, 2, 29), dt.date(2024, 3, 1)]),
        *(
            (cells, cells)
            for cells in (
                ["89445012345678900001", "89445012345678900002"],
                ["9007199254740993", "0.5"],
                ["A17", *map(str, range(30))],
                ["1.10", "1.1"],
                ["+1", "007", "1e3"],
                ["$5", "$1,200"],
                ["13/02/2024", "01/03/2024"],
                ["2024-01-01T09:00+09:00", "2024-01-01T09:00Z"],
                ["NA", "12", "?"],
                [" a ", "7.0"],
            )
        ),
    ],
    ids=lambda cells: str(cells[0]),
)
def test_a_copied_column_has_a_type_only_where_that_loses_nothing(cells, expected):
    table = beside_numbers(cells)
    assert kept(saved(as_csv(table)), ignore="c") == expected
    assert mixscale.impute("table.csv", ignore="c")["c"].to_pylist() == expected
    assert kept(table) == kept(written(table), ignore="c") == cells


def test_a_kept_column_is_unchanged_though_the_fit_reads_it_too():
    cells = ["1.250", "2,5", "3,75", "17", "9", "A17"]
    assert kept(saved(as_csv(beside_numbers(cells), german, delimiter=";"))) == cells


def test_large_integers_beside_another_files_floats():
    written(beside_numbers([2**60 + 1, 3]), "parts/0.parquet")
    written(beside_numbers([0.5, 2.0]), "parts/1.parquet")
    assert kept("parts") == [str(2**60 + 1), "3", "0.5", "2"]


@settings(max_examples=25)
@given(
    st.lists(
        st.text('019.,-+e $%"aN', min_size=1, max_size=5) | st.integers().map(str),
        min_size=2,
        max_size=8,
    )
)
def test_copied_cells_come_back_equal(cells):
    text = as_csv(beside_numbers(cells))
    copied = mixscale.impute(saved(text), ignore="c", header_row=1, delimiter=",")["c"].to_pylist()
    assert [str(cell).removesuffix(".0") for cell in copied] == [
        cell.removesuffix(".0") for cell in cells
    ]


def test_rows_are_numbered_as_pandas_numbers_them():
    text = 'c,x\na,1.5\n,\n\nb,2.5\nc,x\nd,3.5\n  \n"e\nf",4.5\n'
    kept(saved(text))
    labels, frame = labels_in("out").to_pandas(), pd.read_csv("table.csv")
    assert labels["row"].tolist() == [0, 1, 2, 4, 5]
    assert frame["c"][labels["row"]].fillna("").tolist() == labels["c"].fillna("").tolist()


def test_impute_gives_each_of_pandas_types_back():
    frame = pd.DataFrame(
        {
            "store": pd.Categorical([10, 10, 90, None]),
            "band": pd.cut([1, 2, 9, float("nan")], [0, 5, 10]),
            "span": pd.arrays.IntervalArray.from_tuples([(0, 1), (0, 1), (1, 2), None]),
            "month": pd.PeriodIndex(["2024-01", "2024-01", "2024-04", None], freq="M"),
            "count": pd.array([1, 1, 4, None], "Int8"),
            "share": pd.array([0.5, 0.5, 2, None], "Float32"),
            "flag": pd.array([True, True, False, None], "boolean"),
            "word": pd.array(["a", "a", "b", None], "string"),
            "arrow": pd.array([1, 1, 4, None], "int16[pyarrow]"),
            "text": ["1.50", "1.50", "$6", " "],
            "objects": pd.Series([1, "1", 4.0, "?"], dtype=object),
            "zoned": pd.to_datetime(["2024-01-01", "2024-01-01", "2024-01-04", None]).tz_localize(
                "Asia/Tokyo"
            ),
        }
    ).set_axis(list("wxyz"))
    filled = mixscale.impute(frame, missing="mean")
    assert filled.dtypes.equals(frame.dtypes)
    assert filled.iloc[:3].equals(frame.iloc[:3])
    assert filled.iloc[3].tolist() == [
        *(
            10,
            pd.Interval(0, 5),
            pd.Interval(0.0, 1.0),
            pd.Period("2024-01"),
            2,
            1,
            True,
            "a",
            2,
            "3",
            "2",
        ),
        pd.Timestamp("2024-01-02", tz="Asia/Tokyo"),
    ]


def test_impute_gives_each_of_polars_types_back():
    frame = pl.DataFrame(
        [
            pl.Series("size", ["S", "S", "L", None], pl.Enum(["S", "M", "L"])),
            pl.Series("plan", ["a", "a", "b", None], pl.Categorical),
            pl.Series("wide", [1, 1, 4, None], pl.Int128),
            pl.Series("text", ["1", "1", "4", None]),
        ]
    )
    filled = mixscale.impute(frame, missing="mean")
    assert filled.schema == frame.schema
    assert filled.rows() == [*frame.rows()[:3], ("M", "a", 2, "2")]


def test_impute_writes_a_text_files_numbers_as_numbers():
    mixscale.impute(saved("x;zip;c\n1,5;00501;a\n;00501;a\n4,5;;b\n"), missing="mean", out="out")
    assert pq.read_table("out").to_pydict() == {
        "x": [1.5, 3, 4.5],
        "zip": ["00501"] * 3,
        "c": [*"aab"],
    }


def test_an_imputer_reads_new_text_as_it_read_the_first():
    imputer = mixscale.Imputer(missing="mean").fit(pd.DataFrame({"x": ["0,5", "3,5"], "y": [1, 2]}))
    new = pd.DataFrame({"x": ["1.250", None], "y": [1, 2]})
    assert imputer.transform(new)["x"].tolist() == ["1.250", "2"]
