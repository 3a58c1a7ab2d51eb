"""Every example in the README and the docs runs, page by page, and every link leads somewhere."""

import doctest
import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

import pytest

import mixscale
from mixscale import api, errors
from tests.helpers import ROOT

PAGES = pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))],
    ids=lambda page: page.name,
)
# The demo runs in this test's own environment. Other targets install, are this suite itself or take
# an hour, so make only checks that it knows them.
MAKE = """make() {
    if [ "$1" = demo ]; then command make -s -o .venv/installed BIN="$BIN" demo
    else command make -n -C "$ROOT" "$@" >/dev/null; fi
}
"""


def shell(script):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        script = script.replace("8786", str(free.getsockname()[1]))
    programs = os.path.dirname(sys.executable)
    places = {"PATH": f"{programs}:{os.environ['PATH']}", "BIN": programs, "ROOT": str(ROOT)}
    with open("stdout", "w") as stdout:
        process = subprocess.Popen(
            ["bash", "-ec", MAKE + script], stdout=stdout, env=os.environ | places, process_group=0
        )
    try:
        assert process.wait(timeout=300) == 0, script
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return Path("stdout").read_text()


def words(text):
    return " ".join(re.sub(r"in\s[\d.]+\ss\b", "", text).split())


def shows(shown, printed):
    """Whether the text is what was printed. A line of three dots stands for any lines."""
    parts = map(words, re.split(r"(?m)^\.\.\.$", shown))
    return re.fullmatch(".*".join(map(re.escape, parts)), words(printed))


@PAGES
def test_the_examples_run_and_print_what_is_shown(page):
    shutil.copytree(ROOT / "data", "data", ignore=shutil.ignore_patterns("adult*"))
    shutil.copy(ROOT / "Makefile", ".")
    printed = ""
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page.read_text()):
        assert language in ("sh", "python", "toml", "text")
        assert "import pandas" not in code, "a plain install has no pandas"
        if language == "sh":
            printed = shell(code)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as stdout:
                exec(code, {})
            printed = stdout.getvalue()
        elif language == "toml":
            Path("job.toml").write_text(code)
        else:
            assert shows(code, printed), printed


@PAGES
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs


@pytest.mark.parametrize("module", [api, errors], ids=lambda module: module.__name__)
def test_the_examples_in_the_docstrings_give_what_they_show(module):
    failed, tried = doctest.testmod(module, extraglobs={"mixscale": mixscale})
    assert (failed, tried > 0) == (0, True)
