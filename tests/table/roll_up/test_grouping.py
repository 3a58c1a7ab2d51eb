"""The roll-up against pandas, however the log is cut into parts and wherever they are grouped."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import distributed
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixscale
from mixscale.storage.places import Place
from mixscale.table.roll_up import events, group, passes, shuffle
from mixscale.table.roll_up.hashes import hashed, mixed
from tests.helpers import ROOT, contents, written
from tests.logs import KEYS, assert_same_rows, by_pandas, random_log, rolled_up

pytestmark = pytest.mark.filterwarnings("ignore::mixscale.MixscaleWarning")


@pytest.fixture
def small_parts(monkeypatch, small_batches):
    """Makes a part about a hundred events, which are sorted by their hashes as a long log's are."""
    monkeypatch.setattr(passes, "PART_BYTES", 30_000)
    monkeypatch.setattr(group, "_FEW_ROWS", 0)


@settings(max_examples=settings().max_examples // 3)
@given(
    seed=st.integers(0, 10**6),
    key_type=st.sampled_from(list(KEYS)),
    giant=st.booleans(),
    gaps=st.sampled_from([0, 0.05, 0.3]),
    as_of=st.sampled_from([None, "1970-04-01", "1971-01-01"]),
    most_parts=st.sampled_from([2, 512]),
)
def test_a_random_log_rolls_up_as_in_pandas(
    small_parts, seed, key_type, giant, gaps, as_of, most_parts
):
    log = random_log(seed, key_type=key_type, giant=giant, gaps=gaps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes, "MOST_PARTS", most_parts)
        found = rolled_up(log, as_of=as_of)
    expected = by_pandas(log, as_of)
    assert list(found) == ["cluster", "customer", *expected]
    assert_same_rows(found, expected)


def test_a_short_log_is_one_part_in_the_order_of_its_keys():
    found = rolled_up(random_log(0))
    assert_same_rows(found, by_pandas(random_log(0)))
    assert found["customer"].is_monotonic_increasing


def test_a_giant_key_is_never_held_whole(small_parts, monkeypatch):
    held, in_runs = [], group._in_runs
    monkeypatch.setattr(group, "_in_runs", lambda rows: held.append(len(rows)) or in_runs(rows))
    log = random_log(1, events=2000, giant=True)
    found = rolled_up(log)
    assert found["events"].max() > 900 > 3 * max(held)
    assert_same_rows(found, by_pandas(log))


def test_keys_whose_hashes_collide_stay_apart(small_parts, monkeypatch):
    monkeypatch.setattr(group, "hashed", lambda keys: hashed(keys) % np.uint64(2))
    assert_same_rows(rolled_up(random_log(2)), by_pandas(random_log(2)))


def test_a_column_that_changes_only_in_the_last_event_is_not_constant(small_parts):
    log = random_log(3, gaps=0).to_pandas()
    log.loc[len(log) - 1, ["age", "card"]] = 1, "black"
    assert {"total_age", "share_card_black"} <= set(rolled_up(log))


def test_a_column_whose_many_levels_come_late_is_counted(small_parts):
    log = random_log(3, gaps=0).to_pandas()
    log.loc[500:, "aisle"] = log.loc[500:, "product"]
    expected = log.groupby("customer")["aisle"].nunique()
    assert rolled_up(log).set_index("customer")["distinct_aisle"].to_dict() == expected.to_dict()


def test_threads_memory_and_a_cluster_give_the_same_bytes(small_parts, monkeypatch):
    log = written(random_log(4, events=1000, giant=True), row_group_size=128)
    assert_same_rows(rolled_up(log, "one", workers=1), by_pandas(random_log(4, 1000, giant=True)))
    rolled_up(log, "four", workers=4, memory_limit="400MB")
    on_workers, compact = Counter(), events.EventReader.compact

    def watched(*arguments):
        on_workers[hasattr(distributed.worker.thread_state, "execution_state")] += 1
        return compact(*arguments)

    monkeypatch.setattr(events.EventReader, "compact", watched)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "processes": False,
        "protocol": "tcp",
        "n_workers": 2,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        rolled_up(log, "cluster", scheduler=client)
    assert contents("one") == contents("four") == contents("cluster")
    assert set(on_workers) == {True}
    assert not list(Path().glob(".cluster.mixscale/staging*"))


SUMS = """
import hashlib, numpy as np, polars as pl
from mixscale.table.roll_up.group import _by_run, _in_runs, _sum_in_order
rng = np.random.default_rng(0)
rows = pl.DataFrame({"key": rng.integers(3, size=400_000), "x": rng.lognormal(0, 9, 400_000)})
print(_by_run(_in_runs(rows), {"x": _sum_in_order(pl.col("x"))}).rows())
"""


def test_sums_do_not_depend_on_polars_own_threads():
    def printed(threads):
        environment = os.environ | {"POLARS_MAX_THREADS": threads}
        return subprocess.check_output([sys.executable, "-c", SUMS], env=environment, cwd=ROOT)

    assert printed("1") == printed("7")


def test_scratch_space_is_given_back(small_parts):
    rolled_up(random_log(5, giant=True), scratch="scratch")
    assert not os.listdir("scratch")


def test_a_worker_that_cannot_reach_the_scratch_folder_says_what_to_do():
    with pytest.raises(mixscale.InputError, match="--scratch folder that all workers share"):
        shuffle.Shuffle.of([pa.table({"key": [1]})], "key", 2, Place.of("elsewhere/events"))


def test_the_mixer_is_splitmix64():
    # The first output of that generator from the seed 0.
    assert mixed(np.array([0x9E3779B97F4A7C15], np.uint64)).tolist() == [0xE220A8397B1DCDAF]


@given(st.lists(st.text(max_size=30), min_size=1, max_size=20), st.text(max_size=9))
def test_a_texts_hash_depends_on_that_text_alone(texts, before):
    alone = [int(hashed(pa.array([text]))[0]) for text in texts]
    assert hashed(pa.array([before, *texts]).slice(1)).tolist() == alone
    assert hashed(pa.array(texts).dictionary_encode()).tolist() == alone
    assert len(set(alone)) == len(set(texts))
