import bz2
import csv
import datetime as dt
import gzip
import json
import lzma
import os
import zipfile
from pathlib import Path

import duckdb
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale import limits
from tests.helpers import clusters_in, refusal, run, summary_of, written
from tests.texts import as_csv, german, read, saved

FORMS = {
    "plain": as_csv,
    "crlf, all quoted": lambda t: as_csv(t, lineterminator="\r\n", quoting=csv.QUOTE_ALL),
    "carriage returns": lambda t: as_csv(t, lineterminator="\r"),
    "tabs": lambda t: as_csv(t, delimiter="\t"),
    "pipes": lambda t: as_csv(t, delimiter="|"),
    "byte-order mark": lambda t: as_csv(t).encode("utf-8-sig"),
    "utf-16": lambda t: as_csv(t, delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: as_csv(t).encode("utf-16-be"),
    "windows": lambda t: as_csv(t).encode("cp1252"),
    "decimal commas": lambda t: as_csv(t, lambda x: str(x).replace(".", ","), delimiter=";"),
    "german thousands": lambda t: as_csv(t, german, delimiter=";"),
    "french thousands": lambda t: as_csv(
        t, lambda x: german(x).replace(".", "\u202f") + " €", delimiter=";"
    ),
    "english thousands": lambda t: as_csv(t, lambda x: f"${x:,.2f}"),
    "declared separator": lambda t: "sep=;\n" + as_csv(t, delimiter=";"),
    "title": lambda t: "Customers, by town\nExported 2024\n\n" + as_csv(t),
    "padded title": lambda t: "Customers,,,\n,,,\n" + as_csv(t),
    "blank rows": lambda t: as_csv(t).replace("\n", "\n\n  \n", 9),
    "spaces": lambda t: as_csv(t, pad="  "),
    "space before quotes": lambda t: as_csv(t, quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "trailing delimiters": lambda t: as_csv(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    **{
        f"gaps as {gap}": lambda t, gap=gap: as_csv(t, gap=gap)
        for gap in ("NA", "N/A", "NULL", "?", " ? ")
    },
    "gzip": lambda t: gzip.compress(as_csv(t).encode()),
    "bzip2": lambda t: bz2.compress(as_csv(t).encode()),
    "xz": lambda t: lzma.compress(as_csv(t).encode("utf-16")),
    "zstd": lambda t: pa.compress(as_csv(t).encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_text_file_gives_the_clean_tables_clusters(form, clean, same_as_clean):
    summary = same_as_clean(saved(FORMS[form](clean)), "--scratch", "scratch")
    assert list(summary["columns"]) == clean.column_names
    (town, _) = json.loads(Path("out/model.json").read_text())["encoding"]["categorical"]
    assert town["levels"] == ["Köln", "Paris, TX", "São Paulo"]
    assert len(summary["warnings"]) == (form == "windows")
    assert os.listdir("scratch") == []


def test_other_formats(clean, same_as_clean):
    with zipfile.ZipFile("table.zip", "w") as archive:
        archive.writestr("table.csv", as_csv(clean))
    for name, new in (("table.arrow", pa.ipc.new_file), ("table.arrows", pa.ipc.new_stream)):
        with new(name, clean.schema) as writer:
            writer.write_table(clean, 50)
    lines = "\n".join(
        json.dumps({k: v for k, v in row.items() if v is not None}) for row in clean.to_pylist()
    )
    book = openpyxl.Workbook()
    for row in [
        ["Customers"],
        [],
        clean.column_names,
        *(list(row.values()) for row in clean.to_pylist()),
    ]:
        book.active.append(row)
    book.save("table.xlsx")
    for name in ("table.zip", "table.arrow", "table.arrows", "table.xlsx"):
        same_as_clean(name)
    same_as_clean(saved(lines, "table.jsonl"))
    same_as_clean(saved(gzip.compress(lines.encode("utf-8-sig")), "table.jsonl.gz"))
    same_as_clean(saved(json.dumps(clean.to_pylist()), "table.json"))


def test_duckdb_queries_and_tables(clean, same_as_clean):
    with duckdb.connect("shop.duckdb") as connection:
        connection.from_arrow(clean).create("people")
    same_as_clean("shop.duckdb")
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute('CREATE VIEW "odd ""name""" AS FROM people')
    assert "Choose one with --table" in refusal("describe", "shop.duckdb")
    assert "Did you mean 'people'?" in refusal("describe", "shop.duckdb", "--table", "peple")
    same_as_clean("shop.duckdb", "--table", 'odd "name"')
    same_as_clean("shop.duckdb", "--query", "FROM people LIMIT 100", expected=clean.slice(0, 100))
    same_as_clean("--query", f"FROM '{written(clean)}' WHERE 'hunter2' <> ''")
    assert "hunter2" not in Path("out/run.json").read_text()
    assert "DuckDB cannot read the query" in refusal("describe", "--query", "SELECT nothing")
    assert "need one DuckDB database" in refusal("describe", "table.parquet", "--table", "x")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "12"], ["007", "12"]),
        (["+1", "-2"], [1, -2]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
        (["1,234", "12"], [1234, 12]),
        (["1,5", "1.234,25"], [1.5, 1234.25]),
        (["12,34,567.5", "1'000"], [1234567.5, 1000]),
        (["(1.50)", "\u22122", "3-", "-$4", "1e-2"], [-1.5, -2, -3, -4, 0.01]),
        (["12.5%", "100%"], [0.125, 1]),
        (["$1", "€2"], ["$1", "€2"]),
        (["2", "4", "5more"], ["2", "4", "5more"]),
        (["None", "NA"], ["None", None]),
        (["TRUE", "false"], [True, False]),
        (["2024-02-29", "9999-12-31"], [dt.date(2024, 2, 29), dt.date(9999, 12, 31)]),
        (
            ["13/02/2024", "01/03/2024 9:30"],
            [dt.datetime(2024, 2, 13), dt.datetime(2024, 3, 1, 9, 30)],
        ),
        (
            ["2/13/2024 1:05:07 PM", "1/3/2024"],
            [dt.datetime(2024, 2, 13, 13, 5, 7), dt.datetime(2024, 1, 3)],
        ),
        (["01.02.2024", "03.04.2024"], [dt.datetime(2024, 2, 1), dt.datetime(2024, 4, 3)]),
        (["5 Jan 2024", "6-March-2024"], [dt.datetime(2024, 1, 5), dt.datetime(2024, 3, 6)]),
        (
            ["2024-01-01T09:00:00+09:00", "2024-01-01 01:00:00Z"],
            [dt.datetime(2024, 1, 1, h, tzinfo=dt.UTC) for h in (0, 1)],
        ),
        (["9:30", "23:59:59"], [dt.time(9, 30), dt.time(23, 59, 59)]),
        (["two\nlines", 'a "quote"'], ["two\nlines", 'a "quote"']),
    ],
    ids=str,
)
def test_how_cells_are_read(cells, expected):
    assert read(as_csv(pa.table({"x": cells, "y": ["a"] * len(cells)})))["x"] == expected


@given(
    st.lists(
        st.tuples(
            st.integers(-(10**12), 10**12), st.floats(-1e9, 1e9), st.text('ab ,;|\t"é', max_size=8)
        ),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_whatever_pythons_writer_wrote_is_read_back(rows, delimiter, encoding):
    table = pa.Table.from_pylist(
        [{"n": n, "x": x, "word": f"w{word}w"} for n, x, word in [*rows, (1, 0.25, "")]]
    )
    assert read(as_csv(table, delimiter=delimiter).encode(encoding)) == table.to_pydict()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
        ("name\nSmith, J\nLee\nKim\n", {"name": ["Smith, J", "Lee", "Kim"]}),
        (
            "1.5,2,a\n2.5,3,a\n",
            {"column_1": [1.5, 2.5], "column_2": [2, 3], "column_3": ["a", "a"]},
        ),
        ("land,2019,2020\nfr,5,6\n", {"land": ["fr"], "2019": [5], "2020": [6]}),
        (",x\n0,5\n1,7\n", {"column_1": [0, 1], "x": [5, 7]}),
        ('"x","y"\n"1",5,"a"\n"2",7,"b"\n', {"column_1": [1, 2], "x": [5, 7], "y": ["a", "b"]}),
        ("x,y\n1,a\nx,y\n2,b\n", {"x": [1, 2], "y": ["a", "b"]}),
        ("a;b\n1.234;0,5\n", {"a": [1234], "b": [0.5]}),
        ("a\tb\n1.234\t5\n", {"a": [1.234], "b": [5]}),
    ],
)
def test_how_layouts_are_read(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "complaint", "option", "expected"),
    [
        (
            "x;y\n1.234;a\n56;b\n",
            "'1.234', which can be read two ways",
            {"decimal": ","},
            [1234, 56],
        ),
        (
            "x\ty\n1,234\ta\n56\tb\n",
            "'1,234', which can be read two ways",
            {"decimal": ","},
            [1.234, 56],
        ),
        (
            "x,y\n01/02/2024,a\n03/02/2024,b\n",
            "--date-order",
            {"date_order": "dmy"},
            [dt.datetime(2024, 2, d) for d in (1, 3)],
        ),
        (
            "x,y\n" + "".join(f"{i},a\n" for i in range(30)) + "none,b\n" * 9,
            "first 'none' in row 31",
            {"na": "none"},
            [*range(30), *[None] * 9],
        ),
    ],
)
def test_an_ambiguous_column_is_left_out_until_the_user_answers(text, complaint, option, expected):
    unasked = mixscale.describe(saved(text))
    assert unasked["columns"]["x"]["role"] == "ignored"
    assert complaint in unasked["warnings"][0]
    message = refusal("describe", "table.csv", "--columns", "x,y")
    assert "column 'x' in table.csv" in message
    assert complaint in message
    run("describe", "table.csv", "--ignore", "x")
    assert read(text, **option)["x"] == expected


def test_text_a_million_rows_into_a_column_of_numbers():
    path = saved(
        "x,y\n" + "".join(f"{i % 977},{i % 3}.5\n" for i in range(1_000_000)) + "unknown,1\n0.5,1\n"
    )
    summary = mixscale.describe(path)
    assert (summary["columns"]["x"]["role"], summary["columns"]["x"]["missing"]) == ("numeric", 1)
    assert "'unknown' in row 1,000,001 of table.csv" in summary["warnings"][0]


def test_files_are_typed_together():
    os.mkdir("parts")
    saved("code,x\n12,1\n", "parts/a.csv")
    saved("x;code\n2.5;007\n", "parts/b.csv")
    columns = mixscale.describe("parts")["columns"]
    assert (columns["code"]["levels"], columns["x"]["mean"]) == ({"007": 1, "12": 1}, 1.75)


def test_na_can_be_namibia_and_predict_remembers():
    saved("land,version\nNA,1.1\nNA,1.1\nZA,1.10\n")
    run("fit", "table.csv", "--k", 2, "--na", "", "--categorical", "version", "--out", "out")
    assert mixscale.load("out").centres == [
        {"land": "NA", "version": "1.1"},
        {"land": "ZA", "version": "1.10"},
    ]
    summary = summary_of(
        "predict", "out", saved("land,version\nNA,\n,1.10\n", "new.csv"), "--out", "new"
    )
    assert (clusters_in("new"), summary["warnings"]) == ([0, 1], [])


def test_one_stray_byte_does_not_spoil_utf_8():
    assert read("town\nKöln\n".encode() + b"Caf\xe9\n") == {"town": ["Köln", "Café"]}


def test_json_numbers_may_be_written_as_text():
    assert read('{"x": "1.5", "y": 1}\n{"x": "2", "y": "3"}', "t.jsonl") == {
        "x": [1.5, 2],
        "y": [1, 3],
    }


def test_the_longest_sheet_is_read_unless_another_is_named():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    book.active.append(["first"])
    book.create_sheet("data")
    for cell in ("x", 1.234, 5):
        book["data"].append([cell])
    book.save("book.xlsx")
    assert read(Path("book.xlsx").read_bytes(), "t.xlsx") == {"x": [1.234, 5]}
    assert read(Path("book.xlsx").read_bytes(), "t.xlsx", sheet="Sheet") == {"Read me": ["first"]}


def test_a_given_encoding():
    assert read("город\nМосква\n".encode("cp1251"), encoding="cp1251") == {"город": ["Москва"]}


@pytest.mark.parametrize(
    ("content", "name", "complaint"),
    [
        (
            "a,b\n1,2\n3,4\n5,6,7\n8,9\n",
            "t.csv",
            "line 4 of t.csv has 3 values, and the header has 2",
        ),
        ("a,b,c\n1,2,3\n4,5,6\n7,", "t.csv", "line 4 of t.csv has 2 values"),
        ('a,b\n1,x\n2,"y\n3,z\n4,w\n', "t.csv", "line 3 of t.csv opens a quote"),
        ("a,b,a\n1,2,3\n", "t.csv", "more than one column called 'a'"),
        ("a,b\n", "t.csv", "t.csv has no rows"),
        ("\n\n", "t.csv", "t.csv has no rows"),
        (
            gzip.compress(b"a,b\n" + b"1,2\n" * 999, mtime=0)[:-12],
            "t.csv.gz",
            "t.csv.gz is truncated",
        ),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "t.png", "t.png is not text"),
        ('{"a": 1}\n{"a": ', "t.jsonl", "DuckDB cannot read t.jsonl"),
        ("not a workbook", "t.xlsx", "t.xlsx is damaged"),
        (b"ARROW1\x00\x00broken", "t.arrow", "t.arrow is truncated"),
    ],
)
def test_broken_files_are_named(content, name, complaint):
    assert complaint in refusal("describe", saved(content, name))


def test_limits():
    assert "the most is 20,000" in refusal(
        "describe", saved(",".join(f"c{j}" for j in range(limits.COLUMNS + 1)) + "\n")
    )
    assert "has a line of more than" in refusal(
        "describe", saved("a\n" + "x" * (limits.LINE_BYTES + 1))
    )
    assert "--k can be at most 4,096" in refusal("fit", "table.csv", "--k", 5000)
    wide = written({f"c{j}": [0.0, 1.5, 4] for j in range(40)})
    assert "running totals" in refusal("fit", wide, "--k", 4000, "--p", 3)
