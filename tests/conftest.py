import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, settings

# Nothing in the tests may look beyond this machine.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

import mixscale
from benchmarks import datasets
from data.make_census import write_census
from mixscale.pipeline.stages import draft
from mixscale.readers import batches
from mixscale.search import sample
from tests.helpers import clusters_in, summary_of

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "long", settings.get_profile("quick"), derandomize=False, max_examples=1500
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# Tests change folder, so the path must not be relative.
if DATASETS := os.environ.get("MIXSCALE_DATASETS", ""):
    DATASETS = os.environ["MIXSCALE_DATASETS"] = os.path.abspath(DATASETS)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def public_tables():
    """The folder of public tables. Without one, the test is skipped."""
    if not DATASETS:
        pytest.skip("MIXSCALE_DATASETS is not set")
    return Path(DATASETS)


@pytest.fixture
def dataset(public_tables):
    """Loads a public table by name."""
    return datasets.load


@pytest.fixture(scope="session")
def census(tmp_path_factory):
    """The path of 3,000 synthetic rows, with their planted `group`."""
    path = tmp_path_factory.mktemp("census") / "census.parquet"
    write_census(str(path), 3000, seed=1, with_group=True)
    return path


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a few thousand rows span many blocks and partitions."""
    monkeypatch.setattr(batches, "_BATCH_ROWS", (128, 128))


@pytest.fixture
def small_sample(monkeypatch):
    """Makes a few thousand rows exceed the sample, so that they get full passes."""
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 500)


@pytest.fixture
def always_drafted(monkeypatch):
    """Makes a small table leave drafts while it is profiled, as a large one does."""
    monkeypatch.setattr(draft, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(draft, "_FEWEST_ROWS", 0)


@pytest.fixture(scope="session")
def clean():
    """A small synthetic table that every form of input must repeat."""
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=240)

    def gaps():
        return rng.random(240) < 0.05

    return pa.table(
        {
            "age": pa.array(25 + 15 * group + rng.integers(12, size=240), mask=gaps()),
            "income": pa.array((rng.gamma(9, 900, 240) * (1 + group)).round(2), mask=gaps()),
            "town": pa.array(
                np.array(["Köln", "São Paulo", "Paris, TX"])[(group + (rng.random(240) < 0.2)) % 3],
                mask=gaps(),
            ),
            "owner": rng.random(240) < 0.2 + 0.3 * group,
        }
    )


@pytest.fixture
def same_as_clean(clean):
    """Checks that a fit on some input finds what it does on the clean table, and gives its summary."""

    def check(*arguments, expected=clean):
        wanted = mixscale.fit(expected, 3, n_init=3)
        summary = summary_of("fit", *arguments, "--k", 3, "--n-init", 3, "--out", "out")
        assert summary["objective"] == pytest.approx(wanted.summary["objective"], rel=1e-6)
        assert clusters_in("out") == wanted.model.predict(expected).tolist()
        return summary

    return check
