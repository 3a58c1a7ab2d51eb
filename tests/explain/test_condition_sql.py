"""A rule's SQL selects the rule's rows from the user's own file, however its cells are written."""

import csv
import datetime as dt

import numpy as np
import pyarrow as pa
import pytest

import mixscale
from tests.explain.recounting import check_rules
from tests.helpers import written

START = dt.datetime(2021, 1, 13, 6, 30)


def at(form):
    return lambda x: (START + dt.timedelta(days=x, minutes=7 * x)).strftime(form)


def every(step, gap, cell):
    return lambda x: gap if x % step == 0 else cell(x)


def by_thirds(*levels):
    return lambda x: levels[0 if x < 100 else 1 + x % (len(levels) - 1)]


# How to write a number from 0 to 59 or from 200 to 239, and the options that this needs.
SPELLINGS = {
    "plain": (lambda x: f"{x / 4}", {}),
    "blank": (every(9, " ", str), {}),
    "gap words": (every(9, "NA", str), {}),
    "NaN": (every(9, "NaN", lambda x: f"{x / 8}"), {}),
    "own gap word": (every(9, "999", str), {"na": "999"}),
    "stray": (every(59, "see note", str), {}),
    "currency": (lambda x: f"${x * 101.5:,.2f}", {}),
    "decimal comma": (lambda x: f"{x * 101.5:_.2f} €".replace(".", ",").replace("_", "."), {}),
    "brackets": (lambda x: f"({300 - x * 1.5:.1f})" if x < 100 else f"{x * 0.5}", {}),
    "trailing minus": (lambda x: f"{300 - x}-" if x < 100 else f"{x}", {}),
    "percent": (lambda x: f"{x / 4}%", {}),
    "ISO date": (at("%Y-%m-%d"), {}),
    "ISO with gaps": (every(9, "N/A", at("%Y-%m-%d %H:%M:%S")), {}),
    "zoned": (at("%Y-%m-%dT%H:%M:%S+09:00"), {}),
    "day first": (at("%d/%m/%Y"), {}),
    "short year": (every(9, "?", at("%m/%d/%y")), {}),
    "with a clock": (at("%m/%d/%Y %I:%M %p"), {}),
    "month name": (at("%B %d, %Y"), {}),
    "quarter": (lambda x: f"{2000 + x // 20}Q{1 + x % 4}", {}),
    "time of day": (lambda x: f"{x // 20:02}:{x % 60:02}", {}),
    "twelve hours": (lambda x: f"{1 + x % 3}:{x % 60:02} {'AM' if x < 100 else 'PM'}", {}),
    "case and space": (by_thirds("Gold", " tin", "TIN ", "Tin"), {}),
    "yes and no": (by_thirds("Yes", "No", "no"), {}),
    "padded yes": (by_thirds("Yes", " No", "No "), {}),
    "booleans": (by_thirds("true", "FALSE", " false"), {}),
    "gaps as a level": (by_thirds("a", "NULL", "", " "), {"missing": "category"}),
    "codes": (by_thirds("7", "8", "8.0"), {"categorical": "x"}),
    "codes and words": (by_thirds("a", "8", "8.0"), {"categorical": "x"}),
    "leading zeros": (by_thirds("007", "010"), {}),
}


@pytest.mark.parametrize("file", ["csv", "parquet"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_sql_is_right_on_text_as_people_write_it(spelling, file):
    write, options = SPELLINGS[spelling]
    cells = [write(x) for x in [*range(60), *range(200, 240)]]
    # The second column only gives the rows with a gap something to be labelled by.
    rows = {"x": cells, "y": ["u", "v"] * 50}
    if file == "csv":
        with open("table.csv", "w", newline="") as text:
            csv.writer(text).writerows([rows, *zip(*rows.values(), strict=True)])
    else:
        written(rows)
    result = mixscale.fit(f"table.{file}", 2, method="prototypes", weight={"y": 0.01}, **options)
    in_levels = list(SPELLINGS).index(spelling) >= list(SPELLINGS).index("case and space")
    assert result.summary["columns"]["x"]["role"] == ("categorical" if in_levels else "numeric")
    assert all('"x"' in segment["rule"]["sql"] for segment in result.segments)
    check_rules(result.segments, f"'table.{file}'", result.labels)


def test_tidy_columns_give_plain_sql():
    rows = [f"{10 + i % 5},a\n" for i in range(30)] + [f"{60 + i % 5},b\n" for i in range(20)]
    with open("table.csv", "w") as text:
        text.write("tenure,plan\n" + "".join(rows))
    for column, sql in (("tenure", '"tenure" < 40'), ("plan", "\"plan\" = 'a'")):
        assert mixscale.fit("table.csv", 2, columns=column).segments[0]["rule"]["sql"] == sql


def test_integers_too_large_for_floats_are_cut_exactly():
    table = pa.table({"x": 2**60 + np.array([0, 1, 1, 2, 7, 8, 8])})
    result = mixscale.fit(table, 2)
    assert [segment["rule"]["precision"] for segment in result.segments] == [1, 1]
    check_rules(result.segments, table, result.labels)


@pytest.mark.parametrize("other", [b"b", b"\xff"])
def test_bytes_as_levels(other):
    table = pa.table({"x": [b"a"] * 3 + [other] * 2})
    result = mixscale.fit(table, 2, categorical="x")
    check_rules(result.segments, table, result.labels)


def test_control_characters_in_names_and_levels_are_escaped():
    table = pa.table({"a\x1b[2J\u202e": ["x\x07"] * 3 + ["y\n"] * 2, "b\nc": [1, 1, 2, 8, 9]})
    for column in table.column_names:
        result = mixscale.fit(table, 2, columns=column)
        assert all(segment["rule"]["sql"].isprintable() for segment in result.segments)
        check_rules(result.segments, table, result.labels)
