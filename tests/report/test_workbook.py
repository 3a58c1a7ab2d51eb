"""clusters.xlsx, read back by another library than the one that writes it."""

import datetime as dt
import decimal
import re
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest

import mixscale
from mixscale.report import workbook

ROWS = {"kg": [30, 34, 32, 4, 6, None], "pet": ["dog"] * 3 + ["cat"] * 2 + [None]}


def sheets_of(source, **options):
    result = mixscale.fit(source, 2, excel=True, out="out", **options)
    book = openpyxl.load_workbook("out/clusters.xlsx")
    return result, {sheet.title: list(sheet.values) for sheet in book}


def test_the_workbook_has_the_segments_their_profiles_and_the_rows():
    result, sheets = sheets_of(
        ROWS | {"left": ["no", "no", "yes", "yes", "yes", "no"]}, profile="left"
    )
    header, dogs, cats, overall = sheets["Segments"][-4:]
    assert header[:5] == ("Segment", "Name", "Rows", "Share", "left is yes")
    assert dogs[:5] == (0, result.model.names[0], 3, 0.6, pytest.approx(1 / 3))
    assert (cats[4], overall[2], overall[4]) == (1, 5, 0.6)
    assert dogs[6] == result.segments[0]["rule"]["text"]
    assert ("kg", "mean", None, 21.2, 32, 5) in sheets["Profiles"]
    assert ("pet", "share", "cat", 0.4, 0, 1) in sheets["Profiles"]
    assert sheets["Rows"][4] == (1, result.model.names[1], 4, "cat", "yes")
    assert sheets["Rows"][6] == (None, None, None, None, "no")


@pytest.mark.parametrize(
    "text", ["=1+1", "{=SUM(A1)}", "@cmd", "http://a.invalid", "<r><t>x</t></r>"]
)
def test_text_stays_text(text):
    _, sheets = sheets_of({text: [text] * 3 + ["-2+3"] * 2})
    assert [row[2] for row in sheets["Rows"]] == [text] * 4 + ["-2+3"] * 2
    with zipfile.ZipFile("out/clusters.xlsx") as book:
        pages = b"".join(book.read(name) for name in book.namelist() if "worksheets/" in name)
    assert not re.search(b"<f[ >]|<hyperlink", pages)


def test_cells_that_excel_would_change_are_kept_as_text():
    cells = {
        "key": (2**60 + 1, str(2**60 + 1)),
        "exact": (decimal.Decimal("1.25"), 1.25),
        "old": (dt.date(1850, 1, 2), "1850-01-02"),
        "day": (dt.date(2020, 1, 2), dt.datetime(2020, 1, 2)),
        "instant": (dt.datetime(2020, 1, 2, 9, tzinfo=dt.UTC), dt.datetime(2020, 1, 2, 9)),
        "endless": (float("inf"), "inf"),
        "listed": ([1, 2], "[1, 2]"),
        "long": ("x" * 40_000, "x" * 32_767),
        "Segment": (True, True),
    }
    table = pa.table(ROWS | {name: [given] * 6 for name, (given, _) in cells.items()})
    result, sheets = sheets_of(table, columns="kg")
    assert list(sheets["Rows"][1][4:]) == [read for _, read in cells.values()]
    assert sheets["Rows"][0][-1] == "input_Segment"
    assert any("6 cells in clusters.xlsx" in warning for warning in result.summary["warnings"])


def test_the_rows_are_the_users_own_cells():
    Path("t.csv").write_text("zip,kg\n" + "007,30\n010,31\n007,N/A\n020,4\n020,5\n")
    _, sheets = sheets_of("t.csv", missing="mean", categorical="zip")
    assert [row[2] for row in sheets["Rows"][1:]] == ["007", "010", "007", "020", "020"]
    assert sheets["Rows"][3][3] in (None, "N/A")


def test_rows_are_left_out_if_hidden_or_too_many(monkeypatch):
    assert list(sheets_of(ROWS, hide_rows=True)[1]) == ["Summary", "Segments", "Profiles"]
    monkeypatch.setattr(workbook, "MOST_ROWS", 5)
    result, sheets = sheets_of(ROWS)
    assert list(sheets) == ["Summary", "Segments", "Profiles"]
    assert any("no sheet of rows" in warning for warning in result.summary["warnings"])


def test_the_first_sheet_prints_on_one_page_with_charts_of_sizes_and_outcomes():
    rows = ROWS | {"=sales": [10, 10, 20, 30, 30, 0], "w": [1, 1, 1, 1, 6, 1]}
    result, _ = sheets_of(rows, profile="=sales", row_weight="w")
    sheet = openpyxl.load_workbook("out/clusters.xlsx").worksheets[0]
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert {sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight} <= {None, 1}
    charted = [
        [cell.value for (cell,) in sheet[chart.series[0].val.numRef.f.partition("!")[2]]]
        for chart in sheet._charts
    ]
    dogs = result.labels[0]
    assert [values[dogs] for values in charted] == pytest.approx([0.3, 10, 40 / 250])
    assert charted[1][-1] == 30


def test_profiles_are_shaded_against_the_whole_table_and_bands_are_in_order():
    bands = ["Less than $40K", "$40K - $60K", "$120K +"]
    sheets_of(ROWS | {"pay": bands * 2}, profile="pay")
    rows = list(openpyxl.load_workbook("out/clusters.xlsx")["Profiles"].rows)
    assert [row[2].value for row in rows[1:4]] == bands
    overall, dogs, cats = next(r[3:6] for r in rows if (r[0].value, r[1].value) == ("kg", "mean"))
    assert overall.fill.fill_type is None
    (red, _, blue), (more_red, _, less_blue) = (
        bytes.fromhex(cell.fill.fgColor.rgb[2:]) for cell in (dogs, cats)
    )
    assert (red < blue, more_red > less_blue) == (True, True)
