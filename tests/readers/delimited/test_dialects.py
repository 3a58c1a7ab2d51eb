"""Text as Spark, R and survey tools write it, and text that is parsed in many blocks."""

import csv
import os

import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.readers.delimited import text_blocks
from tests.helpers import refusal
from tests.texts import as_csv, read, saved, values_of, warnings_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('c,x\n"say \\"hi\\", ok",1\n"C:\\\\",2\n', {"c": ['say "hi", ok', "C:\\\\"], "x": [1, 2]}),
        ('c,x\n"a \\", b",1\n"5\\"",2\n', {"c": ['a ", b', '5"'], "x": [1, 2]}),
        ('c,x\n"C:\\",1\nD:\\new,2\n', {"c": ["C:\\", "D:\\new"], "x": [1, 2]}),
        (
            '"x" "c"\n"1" 5 "a b"\n"2" NA "c"\n',
            {"column_1": [1, 2], "x": [5, None], "c": ["a b", "c"]},
        ),
        ("  x    y\n 1.5  20\n12.5   3\n", {"x": [1.5, 12.5], "y": [20, 3]}),
        ("full name\nAnn Lee\nBo Kim\n", {"full name": ["Ann Lee", "Bo Kim"]}),
        ("amount\n1 234\n2 345\n", {"amount": [1234, 2345]}),
        ('c\tx\n"Big" screen\t1\n5" nail\t2\n', {"c": ['"Big" screen', '5" nail'], "x": [1, 2]}),
        ("w,h\nkg,cm\n70,180\n60,165\n", {"w": [70, 60], "h": [180, 165]}),
        (
            'Q1,Q2\nYour town?,Your job?\n"{""ImportId"":""1""}","{""ImportId"":""2""}"\nBonn,cook\n',
            {"Q1": ["Bonn"], "Q2": ["cook"]},
        ),
        ("who,Likes\n,Response\n7,Yes\n8,No\n", {"who": [7, 8], "Likes": ["Yes", "No"]}),
        ("a,b\n1,x\n,\n2,y\n", {"a": [1, None, 2], "b": ["x", None, "y"]}),
    ],
)
def test_how_dialects_are_read(text, expected):
    assert read(text) == expected


def test_extra_header_rows_and_stray_quotes_are_told():
    assert "--header-row 1" in warnings_of(saved("w,h\nkg,cm\n70,180\n60,165\n"))
    assert read("w,h\nkg,cm\n70,180\n60,165\n", header_row=1)["w"] == ["kg", "70", "60"]
    assert "kept as text" in warnings_of(saved('c,x\n"Big" screen,1\nb,2\n'))
    assert "could be two rows" in warnings_of(saved('c,x\na,0\n"b,1\nc",2\n'))
    assert "line 3 of table.csv opens a quote" in refusal(
        "describe", saved('c,x\na,0\n"b,1\nc,5\nd",2\n')
    )


def test_parts_may_be_empty_or_lack_the_header():
    os.mkdir("parts")
    for number, text in enumerate(
        ["", "town;plan\n", "Bonn;a\n", "\n", "plan;town\nb;Ulm\n", "c;Rom\n"]
    ):
        saved(text, f"parts/part-{number:05}")
    assert values_of("parts") == {"town": ["Bonn", "Ulm", "Rom"], "plan": ["a", "b", "c"]}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text_blocks, "_BLOCK_BYTES", 64)


@pytest.mark.usefixtures("small_blocks")
@given(
    st.lists(
        st.tuples(st.integers(-99, 999), st.floats(-9, 9), st.text('a"\n é', max_size=30)),
        max_size=40,
    ),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(1, 3),
)
def test_blocks_may_be_cut_anywhere(rows, ending, quoting, workers):
    table = pa.Table.from_pylist(
        [{"n": n, "x": x, "c": f"w{c}w"} for n, x, c in [(1, 0.25, ""), *rows]]
    )
    assert (
        read(as_csv(table, lineterminator=ending, quoting=quoting), workers=workers)
        == table.to_pydict()
    )


@pytest.mark.parametrize(
    ("first", "rest", "expected"),
    [
        ("1.10", "word", "1.10"),
        ("12", "word", "12"),
        ("2020-01-01T10:00", "word", "2020-01-01T10:00"),
        ("1.5", "2,25", None),
        ("18262", "2020-01-01", None),
    ],
)
def test_blocks_that_looked_like_something_else_take_the_columns_reading(
    first, rest, expected, monkeypatch
):
    head = "x;y\n" + f"{first};a\n" * 16
    text = head + f"{rest};b\n" * 2000
    cut = [head.removeprefix("x;y\n").encode(), text.removeprefix(head).encode()]
    monkeypatch.setattr(text_blocks.Delimited, "blocks", lambda self: (block for block in cut))
    assert read(text)["x"][:16] == [expected] * 16


@pytest.mark.usefixtures("small_blocks")
def test_an_error_in_a_later_block_names_its_line_in_the_file():
    assert "line 303 of table.csv has 3" in refusal(
        "describe", saved("title\na,b\n" + "1,2\n" * 300 + "1,2,3\n")
    )


def test_a_line_of_too_many_cells_is_refused():
    assert "the most is 20,000" in refusal("describe", saved(("1," * 10**5 + "1\n") * 3))


def test_a_far_cell_in_a_workbook_is_refused_only_in_the_sheet_that_is_read():
    book = openpyxl.Workbook()
    for cell in ("x", 1.5, 2.5, 9):
        book.active.append([cell])
    book.create_sheet("notes")["A1"] = "top"
    book["notes"]["XFD1048576"] = "far"
    book.save("book.xlsx")
    assert values_of("book.xlsx") == {"x": [1.5, 2.5, 9]}
    assert "column XFD and row 1,048,576" in refusal("describe", "book.xlsx", "--sheet", "notes")


def test_a_workbooks_numbers_are_numbers_to_a_model_with_decimal_commas():
    model = mixscale.fit(saved("x;c\n1,5;a\n1.300,5;a\n"), 2).model
    book = openpyxl.Workbook()
    for row in (["x", "c"], [1.234, "a"]):
        book.active.append(row)
    book.save("book.xlsx")
    assert model.centres[model.predict("book.xlsx")[0]]["x"] == 1.5
