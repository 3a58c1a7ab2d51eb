import datetime as dt
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from mixscale.report import standard_error
from tests.helpers import run, written


def test_each_segment_has_its_name_size_and_traits():
    rows = {"income": [50_000, 52_000, 54_000, 9_000, 11_000], "pet": ["dog"] * 3 + ["cat"] * 2}
    rows["left"] = ["no", "no", "yes", "yes", "yes"]
    lines = run("fit", written(rows), "--k", 2, "--profile", "left").stdout.splitlines()
    assert lines[2:6] == [
        "0  Dog, high income (3 rows, 60.0%)",
        "   - higher income: typically 52,000, against 50,000 overall",
        "   - pet is dog: 100% of 3 rows, against 60% overall",
        "   > left is yes: 33% of 3 rows, against 60% overall",
    ]
    assert "table-clusters/report.html" in lines[-1]


def test_every_one_of_many_segments_is_shown(census):
    shown = run("fit", census, "--k", 30, "--n-init", 1).stdout
    assert re.findall(r"(?m)^(\d+)  ", shown) == [str(number) for number in range(30)]


@pytest.mark.parametrize("name", ["c{}", "the_answer_given_to_survey_question_number_{}"])
def test_eighty_columns_in_eight_segments_fit_seventy_lines_of_eighty(name):
    rng, group = np.random.default_rng(0), np.arange(400) % 8
    rows = {name.format(j): rng.normal(size=8)[group] + rng.normal(size=400) for j in range(80)}
    lines = run("fit", written(rows), "--k", 8, "--n-init", 1).output.splitlines()
    assert len(lines) <= 70
    assert max(map(len, lines)) <= 80


def test_describe_keeps_long_names_levels_and_times_whole():
    name, level = "the_moment_at_which_the_customer_first_signed_up", "a rather long level " * 5
    start = dt.datetime(2020, 1, 1, 10, 30, 15)
    rows = {name: [start + dt.timedelta(days=d) for d in range(4)], "plan": [level, "b"] * 2}
    shown = run("describe", written(rows)).stdout
    assert max(map(len, shown.splitlines())) <= 80
    assert {name, "2020-01-01T10:30:15", "2020-01-04T10:30:15", "categorical"} <= set(shown.split())
    assert level in " ".join(shown.split())


def test_markup_and_escapes_stay_text():
    path = written(
        {"[bold]x[/]": [1, 2, 8, 9], "y": ["[/red]", "[/red]", "\x1b[2J:smile:", "\x1b[2J:smile:"]}
    )
    for result in (run("fit", path, "--k", 2), run("describe", path)):
        assert all(text in result.stdout for text in ("[bold]x[/]", "[/red]", r"\x1b[2J:smile:"))
        assert "\x1b" not in result.output


def test_logs_get_plain_lines_with_the_time_left(monkeypatch, capsys):
    clock = iter([0, 4, 15, 60])
    monkeypatch.setattr(standard_error.time, "monotonic", lambda: next(clock, 60))
    with standard_error.Lines().of("Encoding", 4000) as advance:
        for rows in (500, 500, 3000):
            advance(rows)
    assert (
        capsys.readouterr().err == "Encoding: 25%, 45.0 s left\nEncoding: 4,000 rows in 1 min 0 s\n"
    )


def test_a_terminal_gets_bars(census):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "mixscale.pipeline", census, "--k", "2"]
    with subprocess.Popen(
        command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    assert all(text in shown.decode() for text in ("━", "left", "Wrote census-clusters/"))


def test_shares_follow_the_row_weights_with_the_count_beside_them():
    rows = {"x": [1, 2, 3, 11], "w": [1, 1, 2, 12]}
    shown = run("fit", written(rows), "--k", 2, "--row-weight", "w").stdout
    assert {"(25.0% weighted, 3 rows)", "(75.0% weighted, 1 row)"} == set(
        re.findall(r"\(.*weighted.*\)", shown)
    )


def test_describe_gives_weights_that_do_not_depend_on_the_unit():
    rows = {"cents": [1e9, 4e9, 9e9], "euros": [1e7, 4e7, 9e7]}
    shown = run("describe", written(rows)).stdout
    assert re.findall(r"numeric +(\S+)", shown) == ["0.50", "0.50"]
