"""Job state as each format version wrote it: incremental scores, and a killed fit's checkpoint."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from mixscale.output.history import JOB_FORMAT
from mixscale.search.checkpoint import FORMAT_VERSION, Checkpoint
from mixscale.storage.places import Place
from tests.helpers import ROOT, contents, labels_in, prepared, summary_of

FIXTURES = ROOT / "tests/fixtures"
ROWS, MODEL = FIXTURES / "format-1/rows.parquet", FIXTURES / "format-1/prototypes.json"
JOB_VERSIONS = pytest.mark.parametrize("version", range(1, JOB_FORMAT + 1))
VERSIONS = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


@JOB_VERSIONS
def test_incremental_scoring_adds_to_stored_scores(version):
    stored = FIXTURES / f"jobs-{version}/scores"
    shutil.copytree(stored, "scores")
    shutil.copy(ROWS, "later.parquet")
    summary = summary_of("predict", MODEL, "later.parquet", "--incremental", "--out", "scores")
    assert list(summary["inputs"]) == ["later.parquet", "rows.parquet"]
    assert contents(stored).items() < contents("scores").items()
    assert len(labels_in("scores")) == 160


def as_it_was_scored(version):
    """Set up the stored scores, and beside them their input with the time that they recorded."""
    shutil.copytree(FIXTURES / f"jobs-{version}/scores", "job/scores")
    shutil.copy(ROWS, "job/rows.parquet")
    entry = json.loads(Path("job/scores/run.json").read_text())["inputs"]["rows.parquet"]
    os.utime("job/rows.parquet", ns=(0, entry["stamp"][1]))


@JOB_VERSIONS
@pytest.mark.parametrize("start", [".", "job"])
def test_a_stored_job_scores_nothing_twice_from_any_folder(version, start, monkeypatch):
    as_it_was_scored(version)
    os.symlink("job/rows.parquet", "link.parquet")
    rows, link, out = map(os.path.abspath, ("job/rows.parquet", "link.parquet", "job/scores"))
    monkeypatch.chdir(start)
    for name in (rows, os.path.relpath(rows), link):
        assert summary_of("predict", MODEL, name, "--incremental", "--out", out)["unchanged"]
    pq.write_table(pq.read_table(rows).slice(0, 30), rows)
    assert summary_of("predict", MODEL, link, "--incremental", "--out", out)["rows"] == 30
    assert len(labels_in(out)) == 30


def test_a_namesake_elsewhere_does_not_take_over_labels_of_format_1():
    as_it_was_scored(1)
    shutil.copy(ROWS, "rows.parquet")
    summary_of("predict", MODEL, "rows.parquet", "--incremental", "--out", "job/scores")
    assert len(labels_in("job/scores")) == 160


def test_a_file_that_format_1_scored_under_two_names_ends_with_its_rows_once():
    as_it_was_scored(1)
    summary = json.loads(Path("job/scores/run.json").read_text())
    entry, twin = summary["inputs"]["rows.parquet"], f"labels/part-{'0' * 20}-{'0' * 12}.parquet"
    shutil.copy(f"job/scores/{entry['labels'][0]}", f"job/scores/{twin}")
    summary["inputs"][os.path.abspath("job/rows.parquet")] = entry | {"labels": [twin]}
    summary["files"].append(twin)
    Path("job/scores/run.json").write_text(json.dumps(summary))
    summary_of("predict", MODEL, "job/rows.parquet", "--incremental", "--out", "job/scores")
    assert len(labels_in("job/scores")) == 80


@VERSIONS
def test_a_stored_checkpoint_goes_on_to_where_its_run_ended(version):
    path = FIXTURES / f"jobs-{version}/checkpoint.npz"
    with np.load(path) as arrays:
        key = json.loads(arrays["header"].item())["key"]
    table = prepared(ROWS, 2)
    (run,) = Checkpoint(Place.of(str(path)), key, pytest.fail).load(table.method).runs
    history = table.descent().finish(run).history
    # The figures of the unbroken run, by the version that wrote the checkpoint.
    assert (history[0], history[-1]) == pytest.approx((401.6195, 400.5129))
