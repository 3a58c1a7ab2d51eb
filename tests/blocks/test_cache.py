import os
import shutil
import weakref

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.blocks.cache import Allowance, BlockCache
from mixscale.kernels.block import Block
from tests.helpers import contents, written


@pytest.mark.parametrize(
    ("memory", "spill", "builds", "on_disk"),
    [(10**6, True, 1, False), (900, True, 1, True), (0, True, 1, True), (0, False, 3, False)],
)
def test_blocks_come_back_whole_and_are_built_once_if_they_fit(memory, spill, builds, on_disk):
    rng, built = np.random.default_rng(0), []
    blocks = [
        Block(rng.random((n, 3), "f4"), np.empty((n, 0), "u1"), rng.random(n), 7 * n, np.arange(2))
        for n in (40, 0, 33)
    ]
    cache = BlockCache(memory, ".", spill)
    for _ in range(3):
        for found, block in zip(
            cache.blocks(0, lambda: built.append(1) or iter(blocks)), blocks, strict=True
        ):
            np.testing.assert_equal(vars(found), vars(block))
    assert (len(built), cache.spilled_bytes > 0) == (builds, on_disk)
    cache.close()


@pytest.mark.parametrize("spill", [True, False])
def test_caches_share_an_allowance_and_hand_it_back(spill):
    block = Block(np.arange(100, dtype="f4").reshape(-1, 1), np.empty((100, 0), "u1"))
    shared = Allowance(1000)
    first, second = (BlockCache(10**6, ".", spill, shared) for _ in range(2))

    def read(cache, partition):
        (found,) = cache.blocks(partition, lambda: iter([block]))
        np.testing.assert_equal(found.numbers, block.numbers)
        return first.held_bytes, second.held_bytes

    assert [read(first, 0), read(second, 0), read(second, 1)] == [(400, 0), (400, 400), (400, 400)]
    first.vacate()
    assert [read(first, 0), read(second, 2)] == [(0, 400), (0, 800)]
    assert (first.spilled_bytes > 0) == spill
    first.close()
    second.close()
    assert (shared.take(1001), shared.take(1000)) == (False, True)


def test_scratch_space_is_given_back(census):
    mixscale.fit(census, 2, memory_limit=0, scratch="scratch")
    assert os.listdir("scratch") == []
    assert not [file for file in psutil.Process().open_files() if "scratch/" in file.path]


@pytest.mark.usefixtures("small_batches", "small_sample")
def test_without_scratch_space_the_input_is_read_again(census, monkeypatch):
    path = written(pq.read_table(census), row_group_size=500)
    mixscale.fit(path, 2, out="roomy")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10, 10, 0))
    (warning,) = mixscale.fit(path, 2, memory_limit=0, out="cramped").summary["warnings"]
    assert "--scratch" in warning
    assert contents("cramped") == contents("roomy")


def test_rows_taken_from_a_spilled_block_do_not_keep_it_mapped():
    cache = BlockCache(0, ".")
    list(cache.blocks(0, lambda: iter([Block(np.ones((9, 2), "f4"), np.empty((9, 0), "u1"))])))
    (block,) = cache.blocks(0, None)
    mapped, taken = weakref.ref(block.numbers.base), block.take(np.array([1, 2]))
    del block
    assert (mapped(), len(taken)) == (None, 2)
