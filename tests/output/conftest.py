from contextlib import closing

import pytest

from tests.output.sites import Disk, Store


@pytest.fixture
def store():
    with closing(Store()) as site:
        yield site


@pytest.fixture(params=["disk", "store"])
def site(request, monkeypatch):
    return Disk(monkeypatch) if request.param == "disk" else request.getfixturevalue("store")
