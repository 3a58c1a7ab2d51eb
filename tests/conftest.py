import os

import pytest
from hypothesis import HealthCheck, settings

# Nothing in the tests may look beyond this machine.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

from benchmarks import datasets
from data.make_census import write_census
from mixscale.pipeline.stages import draft
from mixscale.search import sampling
from mixscale.sources import table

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

DATASETS = os.path.abspath(os.environ.get("MIXSCALE_DATASETS", "no-datasets"))
os.environ["MIXSCALE_DATASETS"] = DATASETS


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dataset():
    """Loads a public table by name."""
    if not os.path.isdir(DATASETS):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("MIXSCALE_DATASETS names no folder")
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
    monkeypatch.setattr(table, "_BATCH_ROWS", (128, 128))


@pytest.fixture
def small_sample(monkeypatch):
    """Makes a few thousand rows exceed the sample, so that they get full passes."""
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 500)


@pytest.fixture
def always_drafted(monkeypatch):
    """Makes a small table leave drafts while it is profiled, as a large one does."""
    monkeypatch.setattr(draft, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(draft, "_FEWEST_ROWS", 0)
