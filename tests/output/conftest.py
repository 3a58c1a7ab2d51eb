import shutil
from contextlib import closing

import pytest

import mixscale
from tests.output.sites import Disk, Store


@pytest.fixture
def store():
    with closing(Store()) as site:
        yield site


@pytest.fixture(params=["disk", "store"])
def site(request, monkeypatch):
    return Disk(monkeypatch) if request.param == "disk" else request.getfixturevalue("store")


@pytest.fixture(scope="session")
def fitted_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted") / "model"
    mixscale.fit({"x": [1.0, 2.0, 9.0]}, 2, out=folder)
    return folder


@pytest.fixture
def model(fitted_once):
    """Puts in `model` a fit whose cluster 0 lies at x = 1.5, and cluster 1 at 9."""
    shutil.copytree(fitted_once, "model")
