import re

import numpy as np
import pytest

import mixscale
from mixscale.pipeline.session import session
from mixscale.progress import Progress
from mixscale.settings import Settings
from tests.helpers import refusal, run, written


@pytest.mark.parametrize(("limit", "threads"), [("500MB", 1), ("700MB", 3), ("8GB", 16)])
def test_there_are_only_as_many_threads_as_the_limit_has_room_for(census, limit, threads):
    """The manual gives the libraries 350 MB, and each thread 100 MB."""
    settings = Settings.of(workers=16, memory_limit=limit)
    with session("describe", census, settings, Progress()) as job:
        assert job.runner.threads == threads


def test_many_clusters_of_many_levels_are_refused_with_a_limit_that_is_enough():
    rng = np.random.default_rng(0)
    levels = {name: np.char.add("L", rng.integers(3000, size=20_000).astype(str)) for name in "ab"}
    job = "fit", written(levels), "--categorical", "a,b", "--k", 100, "--n-init", 1, "--max-iter", 1
    message = refusal(*job, "--memory-limit", "500MB")
    assert "100 clusters" in message
    run(*job, "--memory-limit", re.search(r"Pass --memory-limit (\w+)", message)[1])


def test_a_wide_table_is_refused_unless_few_of_its_columns_are_read():
    path = written({f"x{j}": np.arange(4096, dtype=np.int16) % 7 for j in range(1500)})
    assert "reading 1,500 columns" in refusal("describe", path, "--memory-limit", "500MB")
    run("describe", path, "--columns", "x1,x2", "--memory-limit", "500MB")


def test_a_limit_below_what_the_libraries_take_is_warned_of(census):
    with pytest.warns(mixscale.MixscaleWarning, match="holds only from 500MB"):
        mixscale.describe(census, memory_limit="100MB")


def test_few_clusters_of_many_levels_leave_each_thread_room_to_move_a_cluster(census):
    """Trying 32 places among 100,000 levels makes several arrays of 26 MB."""
    with session("fit", census, Settings.of(workers=8, memory_limit="1200MB"), Progress()) as job:
        job.memory.allow_for_model(2, 2 * 100_000)
        assert job.runner.threads == 2
