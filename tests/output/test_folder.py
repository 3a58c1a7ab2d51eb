import errno
import os
from pathlib import Path

import pytest

from mixscale.output import on_disk
from mixscale.pipeline import fit as fitting
from mixscale.sources.places import Place
from tests.helpers import clusters_in, contents, refusal, run, written

ROWS = {"x": [1.0, 2.0, 8.0, 9.0, 20.0]}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_an_empty_folder_or_an_earlier_output_is_replaced(can_exchange, monkeypatch):
    if not can_exchange:
        monkeypatch.setattr(on_disk, "_exchange", lambda *_: False)
    Path("out").mkdir()
    for k in (3, 2):
        run("fit", written(ROWS), "--k", k, "--out", "out")
        assert max(clusters_in("out")) == k - 1
    assert sorted(os.listdir()) == ["out", "table.parquet"]


@pytest.mark.parametrize("name", ["notes.txt", "labels/mine.parquet"])
def test_a_file_that_mixscale_did_not_write_is_never_deleted(name):
    run("fit", written(ROWS), "--k", 2, "--out", "out")
    Path("out", name).write_text("mine")
    before = contents("out", skip=())
    assert repr(name) in refusal("fit", "table.parquet", "--k", 3, "--out", "out")
    assert contents("out", skip=()) == before


def test_another_programs_run_json_is_not_an_earlier_output():
    Path("out").mkdir()
    Path("out/run.json").write_text('{"rows": 3}')
    assert "did not write" in refusal("fit", written(ROWS), "--k", 2, "--out", "out")


@pytest.mark.parametrize(
    ("out", "complaint"), [(".", "current folder"), ("table.parquet/x", "cannot write")]
)
def test_places_that_cannot_be_an_output(out, complaint):
    assert complaint in refusal("fit", written(ROWS), "--k", 2, "--out", out)


def test_a_failed_write_leaves_the_earlier_output(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run("fit", written(ROWS), "--k", 2, "--out", "out")
    before = contents("out", skip=())
    monkeypatch.setattr(fitting, "write_json", fail)
    assert "No space left" in run("fit", "table.parquet", "--k", 3, "--out", "out", code=1).stderr
    assert contents("out", skip=()) == before
    assert sorted(os.listdir()) == ["out", "table.parquet"]


def test_a_link_to_the_output_stays_a_link():
    Path("real").mkdir()
    Path("link").symlink_to("real")
    run("fit", written(ROWS), "--k", 2, "--out", "link")
    assert Path("link").is_symlink()
    assert len(clusters_in("real")) == 5


def test_a_second_run_on_one_output_exits_4():
    with on_disk.LocalOutput(Place.of("out"), "fit").claimed():
        assert "another run" in run("fit", written(ROWS), "--k", 2, "--out", "out", code=4).stderr
