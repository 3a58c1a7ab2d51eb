import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import mixscale
from mixscale.readers.workbooks import sheet_table
from tests.helpers import refusal, run, summary_of
from tests.texts import read, saved, values_of, warnings_of

SHOPS = [
    ["region", "spend"],
    *(["North", 10.5 + i] for i in range(3)),
    *(["South", 50.5 + i] for i in range(3)),
]


def book(rows, merged=(), name="t.xlsx", change=None):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    if change:
        change(workbook)
    workbook.save(name)
    return name


def test_cells_merged_down_hold_their_value_across_chunks(monkeypatch):
    monkeypatch.setattr(sheet_table, "_CHUNK_CELLS", 4)
    path = book(SHOPS, ["A2:A4", "A5:A900"])
    assert values_of(path)["region"] == ["North"] * 3 + ["South"] * 3
    assert "merged down 'region'" in warnings_of(path)


def test_a_columns_type_is_that_of_all_its_chunks(monkeypatch):
    monkeypatch.setattr(sheet_table, "_CHUNK_CELLS", 6)
    rows = [["a", "b", "c"], [1, None, 1], [2, None, 2], [3, 4, "x"], [3.5, 5, "y"]]
    assert values_of(book(rows)) == {
        "a": [1, 2, 3, 3.5],
        "b": [None, None, 4, 5],
        "c": ["1", "2", "x", "y"],
    }


def test_a_caption_merged_across_the_table_stays_in_its_first_cell():
    path = book([["Sales in May"], *SHOPS, ["Source: tills"]], ["A1:B1", "A9:B9"])
    assert values_of(path)["spend"] == [10.5, 11.5, 12.5, 50.5, 51.5, 52.5, None]


def test_merges_are_found_in_a_table_that_does_not_start_at_a1():
    path = book([[], *([None, *row] for row in SHOPS)], ["B3:B5"])
    assert values_of(path)["region"][:3] == ["North"] * 3


def test_a_model_that_saw_gaps_in_merged_cells_goes_on_seeing_them():
    run("fit", book(SHOPS, ["A2:A4", "A5:A7"]), "--k", 2, "--out", "out")
    known = mixscale.load("out")._state.remembered
    assert values_of("t.xlsx", known)["region"].count(None) == 0
    stored = json.loads(Path("out/model.json").read_text())
    del stored["reading"]["layout"]["fills_merged"]
    Path("out/model.json").write_text(json.dumps(stored))
    assert values_of("t.xlsx", mixscale.load("out")._state.remembered)["region"].count(None) == 4


@pytest.mark.parametrize(
    ("head", "merged", "names"),
    [
        (
            [["id", "Online", None, "Store"], [None, "spend", "visits", "spend", "visits"]],
            ["A1:A2", "B1:C1", "D1:E1"],
            ["id", "Online: spend", "Online: visits", "Store: spend", "Store: visits"],
        ),
        (
            [["Report"], [None, "Spend", None, "Visits"], ["id", 2023, 2024, 2023, 2024]],
            ["A1:E1", "B2:C2", "D2:E2"],
            ["id", "Spend: 2023", "Spend: 2024", "Visits: 2023", "Visits: 2024"],
        ),
        (
            [["id", "Online", None, None, "age"], [None, "spend", "visits", "tenure"]],
            ["A1:A2", "B1:C1", "E1:E2"],
            ["id", "Online: spend", "Online: visits", "tenure", "age"],
        ),
        (
            [["Who", None, "What"], ["id", "age", "spend", "visits", "returns"]],
            ["A1:B1", "C1:E1"],
            ["id", "age", "spend", "visits", "returns"],
        ),
        (
            [["Sales in May"], [None, "age", "spend", "visits", "returns"]],
            ["A1:C1"],
            ["column_1", "age", "spend", "visits", "returns"],
        ),
    ],
    ids=["two levels", "years", "a blank is no heading", "names that suffice", "a title"],
)
def test_merged_headings_name_the_columns_that_need_them(head, merged, names):
    body = [[f"k{i}", i + 0.5, 2 * i, 3 * i, 4 * i] for i in range(6)]
    found = values_of(book([*head, *body], merged))
    assert found == dict(zip(names, map(list, zip(*body, strict=True)), strict=True))


@pytest.mark.parametrize("name", ["t.xlsx", "t.csv"])
@pytest.mark.parametrize("keys", [["region"], ["region", "kind"]])
def test_what_pandas_writes_of_a_group_by_is_read_back(name, keys):
    frame = pd.DataFrame({"region": list("aabbccdd"), "kind": list("xy") * 4, "v": range(8)})
    grouped = frame.assign(w=frame.v / 4).groupby(keys).agg({"v": ["min", "max"], "w": ["sum"]})
    (grouped.to_excel if name == "t.xlsx" else grouped.to_csv)(name)
    flat = grouped.set_axis(["v: min", "v: max", "w: sum"], axis=1).reset_index()
    assert values_of(name) == flat.to_dict("list")


def with_a_hidden_sheet(workbook):
    lookup = workbook.create_sheet("lookup", 0)
    for row in [["rate"], *([i] for i in range(20))]:
        lookup.append(row)
    lookup.sheet_state = "hidden"
    workbook.active = 1


def test_a_hidden_sheet_is_read_only_when_it_is_named_or_the_models():
    path = book(SHOPS, change=with_a_hidden_sheet)
    assert list(values_of(path)) == ["region", "spend"]
    run("fit", path, "--sheet", "lookup", "--numeric", "rate", "--k", 2, "--out", "out")
    assert summary_of("predict", "out", path, "--out", "new")["rows"] == 20
    assert "only in hidden sheets ('lookup')" in refusal(
        "describe", book([], change=with_a_hidden_sheet)
    )


def test_what_the_owner_does_not_see_is_warned_of():
    def hide(workbook):
        workbook.active.column_dimensions["B"].hidden = True
        for row in (3, 4, 50):
            workbook.active.row_dimensions[row].hidden = True

    extra = [["ratio", "twice"], ["#DIV/0!", "=B2*2"], ["#N/A", 1], *([i / 2, i] for i in range(4))]
    path = book([a + b for a, b in zip(SHOPS, extra, strict=True)], change=hide)
    said = warnings_of(path)
    assert "2 hidden or filtered rows" in said
    assert "hidden columns ('spend')" in said
    assert "2 error cells in 'ratio'" in said
    assert "1 formula in 'twice'" in said
    assert values_of(path)["ratio"] == [None, None, 0, 0.5, 1, 1.5]
    assert "error" not in warnings_of(path, ignore=["ratio"])
    assert warnings_of(book(SHOPS)) == ""


def ods(rows):
    """A spreadsheet with these rows of XML, in which t: and o: stand for the usual prefixes."""
    xml = (
        '<o:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x" xmlns:calcext="c"><o:body>'
        f'<o:spreadsheet><t:table t:name="S">{rows}</t:table></o:spreadsheet></o:body></o:document-content>'
    )
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            re.sub(r"\b[to]:", lambda m: {"t:": "table:", "o:": "office:"}[m[0]], xml),
        )
    return "t.ods"


def test_an_ods_file_is_scanned_as_an_xlsx_file_is():
    word = '<t:table-cell o:value-type="string" {}><text:p>{}</text:p></t:table-cell>'.format
    number = '<t:table-cell o:value-type="float" o:value="{}"/>'.format
    row = "<t:table-row {}>{}{}</t:table-row>".format
    covered, error = "<t:covered-table-cell/>", 'o:string-value="" calcext:value-type="error"'
    head = row("", word("", "region"), word("", "spend"))
    path = ods(
        head
        + row("", word('t:number-rows-spanned="4"', "North"), number(1.5))
        + row('t:number-rows-repeated="2" t:visibility="filter"', covered, number(2))
        + row("", covered, word(error, "#DIV/0!"))
    )
    assert values_of(path) == {"region": ["North"] * 4, "spend": [1.5, 2, 2, None]}
    assert re.search("2 hidden or filtered rows.*1 error cell in 'spend'", warnings_of(path))
    huge = ods(head + row('t:number-rows-repeated="900000"', word("", "x" * 9000), number(1)))
    assert "Pass --memory-limit" in refusal("describe", huge)


def test_repeated_text_is_refused_with_a_limit_that_is_then_accepted():
    with xlsxwriter.Workbook("t.xlsx") as workbook:
        sheet, terms = workbook.add_worksheet(), "x" * 30_000
        sheet.write_row(0, 0, ["n", "terms"])
        for row in range(1, 3501):
            sheet.write_row(row, 0, [row / 2, terms])
    message = refusal("describe", "t.xlsx", "--memory-limit", "400MB")
    # 3,500 cells of 30,000 bytes, and 350 MB for the libraries.
    assert re.search("Pass --memory-limit 500MB, or save the table as CSV", message)
    assert summary_of("describe", "t.xlsx", "--memory-limit", "500MB")["rows"] == 3500


def test_a_file_is_not_misled_by_its_ending():
    assert read("a\tb\n1\tx\n", "export.xls") == {"a": [1], "b": ["x"]}
    misnamed = saved(Path(book(SHOPS)).read_bytes(), "t.csv")
    assert "is an Excel workbook" in refusal("describe", misnamed)
