"""With --hide-rows, no file that is passed on shows a row, or a text that few rows share."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import mixscale
from mixscale.explain import sample
from mixscale.report.hidden_cells import without_cells
from tests.explain.recounting import check_rules
from tests.helpers import run

ROW = np.arange(300)


def passed_on(folder):
    """All the text of a folder's reports."""
    names = ("report.html", "run.json", "profiles.json")
    texts = [Path(folder, name).read_text() for name in names]
    with zipfile.ZipFile(Path(folder, "clusters.xlsx")) as book:
        return "".join(texts + [book.read(name).decode() for name in book.namelist()])


def with_secrets():
    """Each cell that few rows share holds the word "secret"."""
    return pa.table(
        {
            "x": ROW % 2 * 10 + ROW % 7 / 10,
            "town": np.where(ROW < 4, "secret town", np.where(ROW % 2, "Oslo", "Rome")),
            "size": np.where(ROW == 9, "secret size", np.where(ROW % 3, "S", "L")),
            "amount": np.where(ROW == 17, "call secret 555", (ROW * 1.37).round(2).astype(str)),
            "case": np.where(ROW < 2, np.where(ROW, "secret", "SECRET"), "plain"),
            "mail": [f"secret{row}@example.org" for row in ROW],
            "doctor": np.where(ROW == 5, "Dr secret", np.where(ROW % 3, "Ng", "Li")),
            "w": np.where(ROW < 20, 50, 1),
        }
    )


@pytest.mark.parametrize("most_rows", [100, 1000], ids=["sampled", "whole"])
@pytest.mark.parametrize("weights", [{"ignore": "w"}, {"row_weight": "w"}], ids=str)
def test_no_text_of_few_rows_is_shown(monkeypatch, most_rows, weights):
    monkeypatch.setattr(sample, "MOST_ROWS", most_rows)
    table, order = with_secrets(), {"size": ["S", "secret size", "L"]}
    table.to_pandas().to_csv("t.csv", index=False)
    options = {"profile": ["doctor", "mail"], "excel": True, "ordinal": order, **weights}
    result = mixscale.fit("t.csv", 3, n_init=1, hide_rows=True, out="out", **options)
    # The settings repeat what the user typed.
    assert re.findall(r'(?i)(?<!"S",\n    ")secret', passed_on("out")) == []
    assert {"Oslo", "Ng"} < set(result.profiles["level"])
    copies = table["w"].to_numpy() if "row_weight" in weights else None
    shown = [segment for segment in result.segments if segment["rows"] >= 5]
    check_rules(shown, table, np.asarray(result.labels), copies)


def test_new_rows_are_hidden_too_and_the_user_is_still_warned():
    with_secrets().to_pandas().to_csv("t.csv", index=False)
    told = run("fit", "t.csv", "--k", 2, "--hide-rows", "--excel", "--out", "out").output
    assert "call secret 555" in told
    run("predict", "out", "t.csv", "--hide-rows", "--excel", "--profile", "mail", "--out", "new")
    assert "secret" not in passed_on("new").lower()


def test_a_segment_of_few_rows_has_no_figures():
    rows = {"pay": [*(ROW % 9 + 1000.0), 987_654], "bonus": [*ROW % 2 * 5.0, 31_415]}
    result = mixscale.fit(rows, 2, profile="bonus", hide_rows=True, excel=True, out="out")
    assert (result.segments[1]["rows"], result.segments[1]["traits"]) == (1, [])
    assert set(result.profiles.filter(cluster=1)["value"]) == {None}
    assert not re.search("987,?654|988,000|31,?415|31,400", passed_on("out"))


def test_only_cells_are_taken_out_of_a_message():
    message = (
        """column 'a' has "O'Neil", 'it\\'s "x"' and 'b', which isn't so. Pass --decimal ','."""
    )
    assert without_cells(message, ["a"]) == (
        "column 'a' has (hidden), (hidden) and (hidden), which isn't so. Pass --decimal ','."
    )
