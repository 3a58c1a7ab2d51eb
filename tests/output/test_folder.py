import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mixscale.errors import OutputBusyError
from mixscale.model import storage
from mixscale.output import on_disk
from mixscale.output.in_store import StoreOutput
from mixscale.output.overwrite import Intent
from mixscale.storage.places import Place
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
    monkeypatch.setattr(storage, "write_model", fail)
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
    with on_disk.LocalOutput(Place.of("out"), Intent("fit")).claimed():
        assert "another run" in run("fit", written(ROWS), "--k", 2, "--out", "out", code=4).stderr


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "labels/._a", "~$clusters.xlsx"])
def test_a_file_managers_dropping_blocks_nothing(name):
    run("fit", written(ROWS), "--k", 3, "--out", "out")
    Path("out", name).touch()
    run("fit", "table.parquet", "--k", 2, "--out", "out")
    assert max(clusters_in("out")) == 1


def test_overwrite_replaces_a_model_but_keeps_the_users_files():
    run("fit", written(ROWS), "--k", 2, "--out", "out")
    assert "--overwrite" in refusal("impute", "table.parquet", "--out", "out")
    Path("out/notes.txt").write_text("mine")
    run("impute", "table.parquet", "--out", "out", "--overwrite")
    assert sorted(contents("out", skip=())) == ["_run.json", "notes.txt", "part-000000.parquet"]


def test_in_a_store_the_later_of_two_runs_wins_and_the_earlier_says_so(store):
    first = StoreOutput(Place.of(store.out), Intent("fit"))
    with first.claimed():
        (first.staging / "model.json").write_bytes(b"{}")
        run("fit", written(ROWS), "--k", 2, "--out", store.out)
        after = store.files()
        with pytest.raises(OutputBusyError, match="taken over"):
            first.commit({"command": "fit"})
    assert store.files() == after


def test_a_holder_that_is_killed_frees_the_lock():
    program = (
        "from mixscale.storage.locks import FolderLock\n"
        "lock = FolderLock('.out.mixscale')\n"
        "print(lock.acquire(), flush=True)\n"
        "input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        assert holder.stdout.readline() == b"True\n"
        run("fit", written(ROWS), "--k", 2, "--out", "out", code=4)
        holder.kill()
    run("fit", "table.parquet", "--k", 2, "--out", "out")
    assert sorted(os.listdir()) == ["out", "table.parquet"]


@pytest.mark.parametrize("barred", [r"\.parquet$", "model.json", "run.json"])
def test_a_store_that_refuses_some_files_loses_none(store, barred):
    run("fit", written(ROWS), "--k", 2, "--out", store.out)
    before, store.barred = store.files(), f"/scores/.*{barred}"
    error = run("fit", "table.parquet", "--k", 3, "--out", store.out, code=1).stderr
    if barred == "run.json":
        # The summary cannot be put back either, and waits in the journal.
        assert "safe in" in error
        store.barred = None
        assert "--overwrite" in refusal("impute", "table.parquet", "--out", store.out)
    assert store.files() == before
