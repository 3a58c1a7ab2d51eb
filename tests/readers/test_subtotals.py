import pyarrow as pa
import pytest

from tests.readers.test_workbooks import book
from tests.texts import as_csv, german, saved, warnings_of

GROUPS = {"North": [1200.5, 20.25, 3.0], "South": [4.5, 5000.0], "West": [7.0, 8.0, 9.5]}


def report(label, total=sum):
    rows = []
    for region, amounts in GROUPS.items():
        rows += [{"region": region, "spend": amount} for amount in amounts]
        rows.append({"region": label.format(region), "spend": total(amounts)})
    return pa.Table.from_pylist(rows)


@pytest.mark.parametrize(
    "table",
    [
        report("{} Total"),
        report("Total for {}", lambda _: None),
        report("Subtotal", lambda _: None),
        report("Total"),
    ],
)
def test_subtotals_are_warned_of_in_text_and_in_workbooks(table):
    rows = [table.column_names, *(list(row.values()) for row in table.to_pylist())]
    local = saved(as_csv(table, german, delimiter=";"), "local.csv")
    for path in saved(as_csv(table)), local, book(rows):
        assert "rows of subtotals, labelled in column 'region'" in warnings_of(path)


@pytest.mark.parametrize(
    "names",
    [["Colgate", "Colgate Total"] * 6, ["Partial", "None", "Total"] * 4, [*"abcdefghijk", "Total"]],
)
def test_a_level_that_says_total_is_no_subtotal(names):
    table = pa.table({"name": names, "spend": [i * 1.37 % 5 for i in range(12)]})
    assert "subtotal" not in warnings_of(saved(as_csv(table)))
