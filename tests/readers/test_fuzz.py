"""Whatever a file holds, reading it gives a result or an InputError. HYPOTHESIS_PROFILE=long tries more."""

import datetime as dt
import json
from contextlib import suppress
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from mixscale.errors import InputError
from mixscale.readers.delimited.layout import find_layout
from tests.helpers import run
from tests.texts import saved, values_of

# A hang shows as an example that takes this long, which no busy machine explains.
in_time = settings(deadline=dt.timedelta(seconds=60))

CELLS = ["", "", "a", "b", "id", "Response", "Total", "a Total", "Subtotal", "NA", "#x", " ", "é"]
CELLS += ["1", "2", "2024", "1.5", "1,5", "-0", "1e999", "²", "٣", "9" * 5000, "2024-02-30", "$5"]
CELLS += ['{"ImportId"', "sep=;", "column_1", "\ufeff"]
MARKS = [",", ",", ";", "\t", "|", " ", "\n", "\n", "\r\n", "\r", '"', '""', '\\"', "\x00", "\x1a"]
cells = st.sampled_from(CELLS)
grids = st.integers(1, 5).flatmap(
    lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), max_size=9)
)
header_rows = st.sampled_from([None, None, None, 0, 1, 2, 50])


@st.composite
def damaged_tables(draw):
    """A table's text, with a few marks or bytes put in anywhere."""
    delimiter, end = draw(st.sampled_from(",;\t| ")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = "".join(delimiter.join(row) + end for row in draw(grids))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "replace")
    extras = st.sampled_from(MARKS).map(str.encode) | st.binary(max_size=3)
    for extra in draw(st.lists(extras, max_size=3)):
        place = draw(st.integers(0, len(content)))
        content = content[:place] + extra + content[place:]
    return content


scraps = st.lists(st.sampled_from(CELLS + MARKS * 2), max_size=40).map("".join).map(str.encode)


def read_or_refuse(source, **options):
    with suppress(InputError):
        columns = values_of(source, **options)
        assert len({len(column) for column in columns.values()}) == 1


@in_time
@given(damaged_tables() | scraps, st.none() | damaged_tables(), header_rows)
def test_fuzz_delimited_text(content, next_part, header_row):
    parts = [saved(content, "a.csv"), *([saved(next_part, "b.csv")] if next_part else [])]
    read_or_refuse(parts, header_row=header_row)


@in_time
@given(grids | st.lists(st.lists(cells, max_size=5), max_size=9), grids, header_rows)
def test_fuzz_layouts(rows, earlier, header_row):
    like = find_layout(earlier, None).remembered()
    for layout in find_layout(rows, header_row), find_layout(rows, header_row, like, like.names):
        assert all(layout.names)
        assert layout.skipped <= max(len(rows), header_row or 0)


typed_cells = cells | st.integers(-5, 5) | st.booleans() | st.sampled_from([0.5, 1e300, "=1/0"])
corners = st.tuples(st.integers(0, 8), st.integers(0, 5), st.integers(0, 3), st.integers(0, 3))


@in_time
@given(
    st.lists(st.lists(typed_cells | st.dates(dt.date(1900, 1, 1)), max_size=5), max_size=9),
    st.lists(corners, max_size=4),
    st.tuples(st.integers(0, 2), st.integers(0, 2)),
    header_rows,
)
def test_fuzz_sheets(rows, merges, start, header_row):
    with xlsxwriter.Workbook("t.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for top, left, down, across in merges:
            with suppress(xlsxwriter.exceptions.OverlappingRange):
                sheet.merge_range(top, left, top + down, left + (across or not down), "")
        for number, row in enumerate(rows, start[0]):
            sheet.write_row(number, start[1], row)
    read_or_refuse("t.xlsx", header_row=header_row)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | cells,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("aA.", max_size=1), inner),
    max_leaves=8,
)


@settings(in_time, max_examples=settings().max_examples // 4)
@given(st.lists(st.dictionaries(st.text("aAb", max_size=1), json_values) | json_values, max_size=4))
def test_fuzz_json(rows):
    read_or_refuse(saved("\n".join(map(json.dumps, rows)), "t.jsonl"))


JOB_KEYS = ["command", "input", "model", "out", "k", "query", "as_of", "ordinal", "weight", "na"]
JOB_KEYS += ["memory-limit", "workers", "columns", "delimiter", "encoding", "header_row", "seed"]
JOB_KEYS += ["method", "p", "keep", "start", "per", "snapshot", "incremental", "weight.x", "K"]
JOB_VALUES = ["0", "-1", "2", "1.5", "nan", "inf", "true", "9" * 400, "2026-02-28", "2026-02-30"]
JOB_VALUES += ["07:00:00", '""', '"x"', '"2-3"', '"predict"', '"t.csv"', '"~nobody-at-all"', '"{"']
JOB_VALUES += ['"{date-1:%Y}"', '"{date+9999999}"', '"{date:%}"', '"\\u0000"', f'"{"n" * 300}"']
job_values = st.recursive(
    st.sampled_from(JOB_VALUES),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda values: f"[{', '.join(values)}]")
        | inner.map(lambda value: f"{{x = {value}}}")
    ),
    max_leaves=3,
)


class ReadyToRun(Exception):
    """The job's options have all been accepted."""


@in_time
@given(st.dictionaries(st.sampled_from(JOB_KEYS), job_values, max_size=3), st.binary(max_size=1))
def test_fuzz_job_files(lines, tail):
    def stop(*_, **__):
        raise ReadyToRun

    job = {"input": '"t.csv"', "out": '"out"', "k": "2"} | lines
    text = "".join(f"{key} = {value}\n" for key, value in job.items())
    Path("job.toml").write_bytes(text.encode() + b"#" + tail)
    # What is tried is the job file, so nothing is opened or written at the places that it names.
    with pytest.MonkeyPatch.context() as patch, suppress(ReadyToRun):
        patch.setattr("mixscale.pipeline.session.Scratch", stop)
        assert "error: " in run("run", "job.toml", code=2).stderr


@pytest.mark.parametrize("rows_before", [0, 50_000])
def test_an_open_quote_above_many_doubled_ones_is_found_without_a_hang(rows_before):
    text = "a,b,c\n" + "1,x,y\n" * rows_before + '1,"oops,y\n' + '2,"",z\n' * 30_000
    with pytest.raises(InputError, match=f"line {rows_before + 2:,} .* opens a quote"):
        values_of(saved(text))
