"""Runs that are killed, stopped or starved. MIXSCALE_KILLS=100 asks for the long version."""

import io
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import mixscale
from data.make_census import write_census
from mixscale.pipeline import fit as fitting
from mixscale.progress import Progress
from mixscale.settings import Settings
from tests.helpers import contents, run

STAGES = [
    ("Profiling", "start"),
    ("Encoding", "start"),
    ("Trying starts", "start"),
    ("Pass 2", "start"),
    ("Labelling", "start"),
    ("Labelling", "end"),
]
OPTIONS = [
    "--k",
    "5",
    "--n-init",
    "2",
    "--tol",
    "0",
    "--memory-limit",
    "0",
    "--scratch",
    "scratch",
    "--out",
    "out",
]
CHECKPOINT = Path(".out.mixscale/checkpoint.npz")


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "census.parquet"
    write_census(str(path), 200_000)
    return path


def start(table, **options):
    command = [sys.executable, "-m", "mixscale.pipeline", table, *OPTIONS, "--log-format", "json"]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(process, stage):
    for line in map(json.loads, process.stderr):
        if (line["message"], line.get("event")) == stage:
            return
    pytest.fail(f"the run never reached {stage}")


def new_and_old(table):
    run("fit", table, *OPTIONS)
    new = contents("out")
    run("fit", table, "--k", 2, "--n-init", 1, "--out", "out")
    return new, contents("out")


@pytest.mark.parametrize("seed", range(int(os.environ.get("MIXSCALE_KILLS", len(STAGES)))))
def test_a_killed_run_loses_nothing_and_its_rerun_equals_an_unbroken_one(large, seed):
    new, old = new_and_old(large)
    with start(large) as process:
        wait_for(process, STAGES[seed % len(STAGES)])
        time.sleep(random.Random(seed).random() ** 2 * 0.15)
        process.kill()
    assert contents("out") in (old, new)
    assert sorted(contents("out", skip=())) == json.loads(Path("out/run.json").read_text())["files"]
    resumable = CHECKPOINT.exists()
    assert ("resuming" in run("fit", large, *OPTIONS).stderr) == resumable
    assert contents("out") == new
    assert (sorted(os.listdir()), os.listdir("scratch")) == (["out", "scratch"], [])


def test_a_dead_runs_staged_copies_are_cleared(census):
    pyarrow.csv.write_csv(pq.read_table(census), "census.csv")
    with start("census.csv") as process:
        wait_for(process, STAGES[0])
        process.kill()
    assert os.listdir("scratch")
    run("fit", "census.csv", *OPTIONS)
    assert not os.listdir("scratch")


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_stops_the_run_cleanly(large, number, code):
    _, old = new_and_old(large)
    with start(
        large, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    ) as process:
        wait_for(process, STAGES[2])
        process.send_signal(number)
        assert process.wait(timeout=30) == code
        assert json.loads(process.stderr.readlines()[-1])["level"] == "error"
    assert contents("out") == old


@pytest.mark.parametrize(("room", "code"), [(20_000, 1), (1_000_000, 0)])
def test_a_full_disk(large, room, code):
    """The system refuses writes beyond `room` bytes a file: the labels' at first, then only the blocks'."""
    new, old = new_and_old(large)
    with start(
        large, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    ) as process:
        last = json.loads(process.stderr.readlines()[-1])
    assert (process.returncode, contents("out")) == (code, old if code else new)
    assert ("Earlier output is untouched" in last["message"]) == bool(code)


class Stop(Progress):
    @contextmanager
    def of(self, title, total, unit="rows"):
        if title == "Pass 3":
            raise KeyboardInterrupt
        yield lambda _: None


@pytest.mark.usefixtures("small_sample")
@pytest.mark.parametrize(
    "options", [{"p": 2}, {"p": 1}, {"method": "mixture"}, {"method": "gower"}], ids=str
)
def test_a_checkpoint_serves_only_its_own_run_and_may_be_damaged(census, options):
    options = {"k": 4, "tol": 0, "max_iter": 12, **options}
    mixscale.fit(census, out="unbroken", **options)

    def after_a_break(damage=lambda data: data, **changes):
        with pytest.raises(KeyboardInterrupt):
            fitting.fit(census, Settings.of(out="out", **options | changes), Stop())
        CHECKPOINT.write_bytes(damage(CHECKPOINT.read_bytes()))
        summary = mixscale.fit(census, out="out", **options).summary
        assert contents("out") == contents("unbroken")
        return "starts" not in summary["seconds"], " ".join(summary["warnings"])

    assert after_a_break()[0]
    assert not after_a_break(seed=1)[0]
    assert "checkpoint.npz is damaged" in after_a_break(lambda data: data[:-300])[1]
    assert "from a newer mixscale" in after_a_break(from_the_future)[1]


def from_the_future(_):
    buffer = io.BytesIO()
    np.savez(buffer, header=json.dumps({"format_version": 99}))
    return buffer.getvalue()


@pytest.mark.usefixtures("small_sample")
def test_a_fit_resumes_in_a_store_and_clears_what_was_left(census, store):
    options = {"k": 4, "tol": 0, "max_iter": 12, "n_init": 1}
    mixscale.fit(census, out="unbroken", **options)
    with pytest.raises(KeyboardInterrupt):
        fitting.fit(census, Settings.of(out=store.out, **options), Stop())
    summary = mixscale.fit(census, out=store.out, **options).summary
    assert "starts" not in summary["seconds"]
    assert sorted(store.files()) == [f"scores/{name}" for name in summary["files"]]
    assert all(
        store.files()[f"scores/{name}"] == data for name, data in contents("unbroken").items()
    )


def test_an_input_that_changes_during_the_run_commits_nothing(census):
    class Meddler(Progress):
        def of(self, title, *rest):
            if title == "Labelling":
                os.utime("rows.parquet", (0, 0))
            return super().of(title, *rest)

    shutil.copy(census, "rows.parquet")
    with pytest.raises(mixscale.InputError, match="changed during the run"):
        fitting.fit("rows.parquet", Settings.of(k=2, n_init=1, out="out"), Meddler())
    assert os.listdir() == ["rows.parquet"]
