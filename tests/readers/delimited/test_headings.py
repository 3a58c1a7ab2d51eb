from pathlib import Path

import pytest

import mixscale
from mixscale.columns.remembered import FileLayout, Remembered
from tests.texts import read, saved, values_of, warnings_of

EXPORT = """id,Member?,How may we reach you?,,,Age
,Response,Email,Phone,Other (please specify),Response
101,Yes,Email,Phone,,18-29
102,No,,Phone,,30-44
103,Yes,Email,,fax,18-29
104,No,,,,30-44
"""
ASKED = "How may we reach you?"


def test_options_are_named_after_their_question():
    found = read(EXPORT, categorical=["id"])
    options = [f"{ASKED}: {option}" for option in ("Email", "Phone", "Other (please specify)")]
    assert list(found) == ["id", "Member?", *options, "Age"]
    assert found["Member?"] == ["Yes", "No", "Yes", "No"]
    assert "rows 1 to 2" in warnings_of("table.csv")


def test_the_questions_of_a_qualtrics_export_reach_the_report():
    head = 'Q1,Q2\nHow old are you?,Q2\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
    rows = "".join(f"{20 + 40 * (i % 2) + i % 5},{'ab'[i % 2]}\n" for i in range(40))
    mixscale.fit(saved(head + rows), 2, out="out")
    # The warning of extra header rows quotes it once.
    assert Path("out/report.html").read_text().count("How old are you?") > 1


def test_header_row_takes_one_row_alone():
    assert list(read(EXPORT, header_row=1))[2:4] == [ASKED, "column_4"]


def test_a_respondent_who_ticks_every_option_is_no_repeat_of_the_header():
    text = "id,Reach,,\n,Email,Phone,Post\n1,Email,Phone,Post\n2,,Phone,\n3,Email,,\n4,,,Post\n"
    assert read(text)["id"] == [1, 2, 3, 4]


def test_next_months_export_may_have_one_row():
    model = mixscale.fit(saved(EXPORT), 2, ignore=["id"]).model
    lines = EXPORT.splitlines(keepends=True)
    for row in range(4):
        one = saved("".join([*lines[:2], lines[2 + row]]), "new.csv")
        assert model.predict(one).tolist() == [model.predict("table.csv")[row]]


def test_a_model_that_knew_one_header_row_keeps_its_names():
    names = ("id", "Member?", ASKED, "column_4", "column_5", "Age")
    layout = FileLayout(names, True, (tuple(EXPORT.splitlines()[1].split(",")),), ",")
    found = values_of(saved(EXPORT), Remembered(layout=layout))
    assert (tuple(found), len(found["id"])) == (names, 4)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name,,age\nAnn,Lee,31\nBo,Kim,45\nCy,Ng,52\n", ["name", "column_2", "age"]),
        ("first,,\nAnn,Lee,a\nBo,Kim,b\nCy,Ng,c\n", ["Ann", "Lee", "a"]),
        ("Report,,May,\n,x,y,z\n0,1,2,3\n1,4,5,6\n2,7,8,9\n", ["column_1", "x", "y", "z"]),
        ("a,b,\n1,2,\n3,4,\n5,6,\n", ["a", "b", "column_3"]),
    ],
)
def test_a_blank_in_a_header_or_a_title_is_no_heading(text, names):
    assert list(read(text)) == names
