import os
import pty
import subprocess
import sys
from contextlib import suppress

from mixscale.report import standard_error
from tests.helpers import run, written


def test_the_table_shows_centres_in_the_users_units():
    rows = {"income": [50_000, 52_000, 54_000, 9_000, 11_000], "pet": ["dog"] * 3 + ["cat"] * 2}
    lines = [line.split() for line in run("fit", written(rows), "--k", 2).stdout.splitlines()]
    assert ["income", "52,000", "10,000"] in lines
    assert ["pet", "dog", "cat"] in lines
    assert ["share", "60.0%", "40.0%"] in lines
    assert lines[-1][:2] == ["Wrote", "table-clusters/"]


def test_many_clusters_wrap_instead_of_being_cut(census):
    lines = run("fit", census, "--k", 30, "--n-init", 1).stdout.splitlines()
    headers = [
        word for line in lines if line.split()[:1] == ["cluster"] for word in line.split()[1:]
    ]
    assert headers == [str(number) for number in range(30)]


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
