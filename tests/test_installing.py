"""The package works away from the checkout. The libraries are borrowed from the test's own Python."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

from data.make_census import write_census
from tests.helpers import ROOT

NEEDS_GIT = pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=NEEDS_GIT)])
def test_an_installed_copy_runs_the_main_job_with_either_engine(source, tmp_path):
    for name in ("mixscale", "sql"):
        shutil.copytree(ROOT / name, f"copy/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, "copy")
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        python("-m", "pip", "wheel", *offline, "./copy")
        (origin,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "-m", "copy"]):
            subprocess.run(["git", *identity, *step], cwd="copy", check=True, capture_output=True)
        origin = f"git+file://{tmp_path}/copy"
    python("-m", "pip", "install", *offline, "--target", "site", origin)
    shutil.rmtree("copy")

    installed = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert python("-c", "import mixscale; print(mixscale.__file__)", env=installed).startswith(
        str(tmp_path)
    )
    job = [ROOT / "data/census.parquet", "--k", "2", "--json"]
    polars = json.loads(python("-m", "mixscale.pipeline", *job, env=installed))
    duckdb = json.loads(
        python("site/bin/mixscale", "fit", *job, "--engine", "duckdb", env=installed)
    )
    assert polars["sizes"] == duckdb["sizes"]
    assert sum(polars["sizes"]) == 5000


def test_importing_the_package_loads_no_heavy_library():
    loaded = python("-c", "import sys, mixscale, mixscale.cli; print(*sys.modules)").split()
    assert not {"numpy", "numba", "pyarrow", "polars", "dask", "duckdb"} & set(loaded)


def test_the_demo_table_is_synthetic_and_the_generator_is_seeded():
    assert b"synthetic" in pq.read_schema(ROOT / "data/census.parquet").metadata[b"origin"]
    for name in "ab":
        write_census(name, 2000, seed=5)
    table = pq.read_table("a")
    assert table.equals(pq.read_table("b"))
    assert table["income"].null_count > 0
    assert np.nanmean(table["income"]) > np.nanmedian(table["income"])
