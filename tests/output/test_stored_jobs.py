"""Job state as each format version wrote it: incremental scores, and a killed fit's checkpoint."""

import json
import shutil

import numpy as np
import pytest

from mixscale.search.checkpoint import FORMAT_VERSION, Checkpoint
from mixscale.sources.places import Place
from tests.helpers import ROOT, contents, labels_in, prepared, summary_of

FIXTURES = ROOT / "tests/fixtures"
ROWS, MODEL = FIXTURES / "format-1/rows.parquet", FIXTURES / "format-1/prototypes.json"
VERSIONS = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


@VERSIONS
def test_incremental_scoring_adds_to_stored_scores(version):
    stored = FIXTURES / f"jobs-{version}/scores"
    shutil.copytree(stored, "scores")
    shutil.copy(ROWS, "later.parquet")
    summary = summary_of("predict", MODEL, "later.parquet", "--incremental", "--out", "scores")
    assert list(summary["inputs"]) == ["later.parquet", "rows.parquet"]
    assert contents(stored).items() < contents("scores").items()
    assert len(labels_in("scores")) == 160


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
