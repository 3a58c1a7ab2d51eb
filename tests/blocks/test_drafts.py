"""A large table is drafted while it is profiled. Here every table counts as large."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import mixscale
from mixscale.blocks.cache import BlockCache
from mixscale.kernels.block import Block
from mixscale.pipeline.stages import draft
from mixscale.readers.parquet import RowGroups
from tests.helpers import assert_same_partition, clusters_in, contents, labels_in, run, written

pytestmark = pytest.mark.usefixtures("small_batches", "small_sample", "always_drafted")
ROWS = 2000


def columns(seed=0):
    """Three groups that lie far apart. Levels come in another order in each batch, and some come late."""
    rng = np.random.default_rng(seed)
    group, late = rng.integers(3, size=ROWS), np.arange(ROWS) > 1500
    shop = np.array(["north", "South ", "south", "east"])[np.where(group == 2, 3, group + late)]
    return {
        "amount": pa.array(
            (50 * group + rng.normal(size=ROWS)).round(2), mask=rng.random(ROWS) < 0.05
        ),
        "day": (1.7e9 + 86_400 * (30 * group + rng.integers(3, size=ROWS))).astype("datetime64[s]"),
        "member": 5 * (group == 1),
        "shop": pa.array(shop, mask=rng.random(ROWS) < 0.05),
        "item": np.char.add("item ", (group * 200 + rng.integers(200, size=ROWS)).astype(str)),
        "count": np.where(np.arange(ROWS) // 100 == 7, 0, rng.integers(1, 4, ROWS)),
    }, group


@pytest.fixture
def rows_read(monkeypatch):
    """The rows of the column `amount` that have been decoded."""
    seen, read = [], RowGroups.read

    def counting(self, names, batch_rows):
        for batch in read(self, names, batch_rows):
            seen.append(batch.num_rows * ("amount" in names))
            yield batch

    monkeypatch.setattr(RowGroups, "read", counting)
    return seen


def is_narrowed(folder):
    return json.loads(Path(folder, "model.json").read_text())["encoding"]["narrowed"]


@pytest.mark.parametrize(
    "options",
    [
        {"ignore": "count"},
        {"ignore": "count", "missing": "category"},
        {"ignore": "count", "missing": "mean", "engine": "duckdb"},
        {"row_weight": "count", "ordinal": {"shop": ["north", "south", "east"]}},
        {"row_weight": "count", "method": "robust", "categorical": "item"},
    ],
    ids=str,
)
def test_drafts_give_the_groups_and_the_bits_that_reading_again_gives(options, monkeypatch):
    table, group = columns()
    path = written(table, row_group_size=300)
    mixscale.fit(path, 3, out="memory", distances=True, **options)
    assert is_narrowed("memory")
    assert_same_partition(clusters_in("memory"), group)

    mixscale.fit(path, 3, out="disk", distances=True, memory_limit=0, workers=1, **options)
    assert contents("disk") == contents("memory")

    run("predict", "memory", path, "--distances", "--out", "scored")
    assert labels_in("scored") == labels_in("memory")

    monkeypatch.setattr(BlockCache, "used_up", lambda *_: None)
    mixscale.fit(path, 3, out="lost", distances=True, **options)
    assert contents("lost") == contents("memory")


def test_a_table_that_does_not_fit_in_memory_is_decoded_once(rows_read, monkeypatch):
    monkeypatch.setattr("mixscale.explain.sample.MOST_ROWS", 500)
    table = columns()[0]
    # One small value among large ones is no reason to read a column again for the explanation.
    table["amount"] = np.append(0.5, 1e6 + table["amount"].to_numpy(False)[1:] * 1e4)
    # With no gaps to guess, there is no look for codes among the numbers.
    mixscale.fit(written(table, row_group_size=300), 3, memory_limit=0, na="*=")
    # The first batch is read a second time, to find each column's origin.
    assert sum(rows_read) == ROWS + 128


def test_the_objective_is_that_of_rounding_once(monkeypatch):
    path = written(columns()[0], row_group_size=300)
    drafted = mixscale.fit(path, 3).summary
    monkeypatch.setattr(draft, "_FEWEST_CELLS", 10**9)
    plain = mixscale.fit(path, 3, out="plain").summary
    assert not is_narrowed("plain")
    assert drafted["objective"] == pytest.approx(plain["objective"], rel=1e-6)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.where(np.arange(ROWS) < 400, np.nan, 1e12 + x),
        lambda x: 1e60 * x,
        lambda x: 1e-60 * x,
        lambda x: 2**60 + x.astype(np.int64),
    ],
    ids=["no value in the first batch", "huge", "tiny", "beyond float64"],
)
def test_numbers_that_a_draft_cannot_hold_are_read_again(spoil):
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=ROWS)
    values = spoil(50 * group + rng.normal(size=ROWS))
    mixscale.fit(written({"x": values}, row_group_size=300), 2, out="out", numeric="x")
    assert not is_narrowed("out")
    assert_same_partition(clusters_in("out")[400:], group[400:])


def test_a_new_value_beyond_float32_is_far_away_and_no_gap():
    x = np.tile([0.0, 1.0, 50.0, 51.0], ROWS // 4)
    model = mixscale.fit({"x": x}, 2).model
    assert (model.predict({"x": [1e300, -1e300]}) >= 0).all()


def test_a_gap_is_still_refused_with_the_files_name():
    with pytest.raises(mixscale.InputError, match=r"'amount' in table\.parquet has gaps"):
        mixscale.fit(written(columns()[0], row_group_size=300), 3, missing="error")


@pytest.mark.parametrize("memory", [0, 10**6])
def test_what_is_made_of_a_draft_takes_its_room(memory):
    drafts = [Block(np.full((2000, 2), n, "f4"), np.empty((2000, 0), "u1")) for n in range(4)]
    cache = BlockCache(memory, ".")
    list(cache.blocks("drafts", lambda: iter(drafts)))
    before = cache.held_bytes, cache.spilled_bytes

    def doubled():
        return cache.used_up(
            ["drafts"], lambda old: [Block(2 * old[0].numbers, old[0].codes.copy())]
        )

    for _ in range(2):
        assert [block.numbers.mean() for block in cache.blocks(0, doubled)] == [0, 2, 4, 6]
    assert (cache.held_bytes, cache.spilled_bytes) == before
    cache.close()
