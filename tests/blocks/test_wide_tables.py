"""A wide table is read in bands of columns, and drafted in long batches."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.blocks.cache import BlockCache
from mixscale.blocks.columns import CategoricalColumn
from mixscale.blocks.encoding import Encoding
from mixscale.blocks.unfilled import Unfilled
from mixscale.columns import bands
from mixscale.columns.schema import Field
from mixscale.kernels.block import Slots
from mixscale.parallel.runner import Runner
from mixscale.readers import batches
from mixscale.readers.frames import Slice
from mixscale.readers.parquet import RowGroups
from mixscale.storage.places import Place
from mixscale.table.long_batches import LongBatches
from mixscale.table.roll_up.keyed_rows import KeyedRows
from mixscale.table.table import Partition
from tests.helpers import assert_same_partition, clusters_in, contents, labels_in, run, written
from tests.lake_tables import WITH_VECTORS, append, set_vector

ROWS = 1500


@pytest.fixture
def short_batches(monkeypatch, always_drafted, small_sample):
    """A batch of all the columns has 64 rows or so, and a band has a few columns."""
    monkeypatch.setattr(batches, "_BATCH_CELLS", 64 * 26)
    monkeypatch.setattr(batches, "_BATCH_ROWS", (16, 4096))
    monkeypatch.setattr(bands, "_BAND_CELLS", 1200)


def survey(seed=0):
    """Three groups. Columns share their levels' names, each in an order of its own, and have gaps."""
    rng = np.random.default_rng(seed)
    group, columns = rng.integers(3, size=ROWS), {}
    for j in range(12):
        words = rng.permutation(["red", "Red ", "green", "blue"])[rng.integers(4, size=ROWS)]
        amounts = (40 * ((group + j) % 3) + rng.normal(size=ROWS)).round(2)
        columns[f"amount {j}"] = pa.array(amounts, mask=rng.random(ROWS) < 0.03 * (j % 2))
        columns[f"colour {j}"] = pa.array(words, mask=rng.random(ROWS) < 0.03)
    columns["tier"] = pa.array(np.array(["low", "mid", "top"])[group])
    columns["times"] = pa.array(np.where(np.arange(ROWS) // 100 == 7, 0, rng.integers(1, 4, ROWS)))
    return pa.table(columns), group


def in_two_files(table):
    """Row groups end in short batches, and the second file lacks the first columns."""
    Path("table").mkdir()
    written(table.slice(0, 1080), "table/0.parquet", row_group_size=520)
    written(table.slice(1080).drop_columns(table.column_names[:4]), "table/1.parquet")
    return "table"


@pytest.mark.usefixtures("short_batches")
@pytest.mark.parametrize(
    "options",
    [
        {"ignore": "times"},
        {"ignore": ["times", "colour 5"], "missing": "category", "engine": "duckdb"},
        {"row_weight": "times", "ordinal": {"tier": ["low", "mid", "top"]}, "method": "robust"},
    ],
    ids=str,
)
def test_long_batches_give_the_groups_and_the_bits_that_reading_again_gives(options, monkeypatch):
    table, group = survey()
    path, asked, read = in_two_files(table), set(), RowGroups.read
    monkeypatch.setattr(
        RowGroups, "read", lambda self, names, n: asked.add((len(names), n)) or read(self, names, n)
    )
    mixscale.fit(path, 3, out="memory", distances=True, keep="tier", **options)
    assert json.loads(Path("memory/model.json").read_text())["encoding"]["narrowed"]
    assert any(2 < columns < 8 and rows == 5 * 64 for columns, rows in asked)
    assert_same_partition(clusters_in("memory"), group)

    same = {"distances": True, "keep": "tier", **options}
    mixscale.fit(path, 3, out="disk", memory_limit=0, workers=1, **same)
    assert contents("disk") == contents("memory")

    run("predict", "memory", path, "--distances", "--keep", "tier", "--out", "scored")
    assert labels_in("scored") == labels_in("memory")

    keep = BlockCache.blocks
    # The drafts of one share are lost, as they are when the disk fills up.
    monkeypatch.setattr(
        BlockCache,
        "blocks",
        lambda self, name, build: build() if name == ("drafts", 0, 2) else keep(self, name, build),
    )
    mixscale.fit(path, 3, out="lost", **same)
    assert contents("lost") == contents("memory")


@pytest.mark.usefixtures("short_batches")
@pytest.mark.parametrize("group_rows", [ROWS, 290])
def test_shares_that_are_drafted_side_by_side_give_one_threads_bits(group_rows, monkeypatch):
    path, tasks, each = written(survey()[0], row_group_size=group_rows), {}, Runner.each

    def counted(runner, title, unit, task, items, *rest, **named):
        tasks[title] = len(items)
        return each(runner, title, unit, task, items, *rest, **named)

    monkeypatch.setattr(Runner, "each", counted)
    mixscale.fit(path, 3, out="many", workers=4)
    assert tasks["Profiling"] > -(-ROWS // group_rows)
    mixscale.fit(path, 3, out="one", workers=1)
    assert contents("many") == contents("one")


@pytest.mark.usefixtures("short_batches")
def test_long_batches_leave_out_a_lake_tables_deleted_rows():
    table, group = survey()
    append(
        "lake",
        table.rename_columns([n.replace(" ", "_") for n in table.column_names]),
        configuration=WITH_VECTORS,
    )
    gone = {0, 5, *range(64, 128), *range(300, 700), ROWS - 1}
    set_vector("lake", gone, "u")
    mixscale.fit("lake", 3, out="out", keep="tier", ignore="times")
    kept = np.delete(group, list(gone))
    assert_same_partition(clusters_in("out"), kept)
    assert labels_in("out")["tier"].to_pylist() == np.array(["low", "mid", "top"])[kept].tolist()


@pytest.mark.usefixtures("short_batches")
def test_each_columns_figures_are_its_own():
    table = survey()[0]
    columns = mixscale.fit(written(table, row_group_size=520), 3).summary["columns"]
    described = mixscale.describe("table.parquet")["columns"]
    for j in range(12):
        amounts, colours = table[f"amount {j}"], table[f"colour {j}"]
        values = amounts.drop_null().to_numpy()
        assert described[f"amount {j}"]["mean"] == pytest.approx(values.mean(), rel=1e-12)
        assert columns[f"amount {j}"]["weight"] == pytest.approx(1 / (2 * values.var(ddof=1)))
        counts = np.array(
            [*Counter(c.strip().lower() for c in colours.drop_null().to_pylist()).values()]
        )
        differ = 1 - (counts * (counts - 1)).sum() / (counts.sum() * (counts.sum() - 1))
        assert columns[f"colour {j}"]["weight"] == pytest.approx(1 / differ)
        for name in (f"amount {j}", f"colour {j}"):
            assert columns[name]["missing"] == described[name]["missing"] == table[name].null_count


@pytest.mark.parametrize("rolled_up", [False, True])
@given(st.lists(st.integers(1, 200), min_size=1, max_size=6), st.integers(2, 8))
def test_a_long_batch_joins_whole_batches_in_order(rolled_up, pieces, times):
    ends = np.cumsum([0, *pieces])
    table, fields = pa.table({"x": np.arange(ends[-1])}), [Field("x", pa.int64())]
    slices = tuple(
        Slice(table.slice(first, rows), 0) for first, rows in zip(ends, pieces, strict=False)
    )
    if rolled_up:
        files = (
            KeyedRows.written(own.table, Place.of(f"{j}.arrow")) for j, own in enumerate(slices)
        )
        slices = tuple(replace(file, places={"x": 0}) for file in files)
    partition = Partition(0, 0, slices, 16)
    long = list(LongBatches(partition, times).read(fields))
    assert pa.concat_tables(batch for batch, _ in long) == table
    assert [len(batch) for batch, _ in long] == [sum(sizes) for _, sizes in long]
    assert [n for _, sizes in long for n in sizes] == list(map(len, partition.read(fields)))


WORDS = st.sampled_from(["a", "b", "c", "d"])


@given(
    st.lists(
        st.tuples(
            st.lists(WORDS, unique=True),
            st.lists(
                st.none() | WORDS | st.sampled_from([" A", " ", "new"]), min_size=5, max_size=5
            ),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_a_level_is_found_among_its_own_columns_levels_alone(columns):
    named = {f"c{j}": column for j, column in enumerate(columns)}
    encoding = Encoding(
        (),
        tuple(CategoricalColumn(name, tuple(own)) for name, (own, _) in named.items()),
        every_row=True,
    )
    table = pa.table({name: pa.array(cells, pa.string()) for name, (_, cells) in named.items()})
    fields = [Field(name, pa.string()) for name in named]
    ((_, block),) = encoding.read(Partition(0, 0, (Slice(table, 0),), 16), fields)
    first = 0
    for j, (levels, cells) in enumerate(columns):
        keys = [(cell or "").strip().lower() for cell in cells]
        places = [levels.index(key) if key in levels else len(levels) + (not key) for key in keys]
        assert block.codes[:, j].tolist() == [first + place for place in places]
        first += len(levels) + 2


@given(st.integers(1, 40), st.lists(st.sampled_from([0, 1, 1008, 1100]), min_size=1, max_size=3))
def test_each_number_lands_in_its_own_row_and_column(count, sizes):
    rng = np.random.default_rng(count)
    values = rng.choice([*rng.normal(size=50), np.nan, np.inf], (count + 2, sum(sizes)))
    # Two of the values' columns are in no block.
    columns = rng.permutation([-1, -1, *range(count)])
    origins, scales = rng.normal(size=count), 2.0 ** rng.integers(-3, 3, count)
    unfilled = Unfilled(sizes, count, Slots(()), np.empty(0), 0)
    unfilled.put_numbers(values, columns, origins, scales)
    expected = (values[np.argsort(columns)[2:]].T - origins) / scales
    expected[np.isinf(expected)] = np.nan
    found = np.concatenate([block.numbers for block in unfilled.blocks])
    np.testing.assert_array_equal(found, expected.astype(np.float32))
    assert unfilled.gaps.sum(axis=0).tolist() == np.isnan(expected).sum(axis=0).tolist()
