"""Weeks of daily scoring on synthetic files, with failures, against a plain model of the labels.

MIXSCALE_SIMULATION=1 asks for the long version: 60 days and over 500 faults on each kind of site.
"""

import json
import os
import random
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.errors import InputError, NothingToDo
from mixscale.output import on_disk
from mixscale.pipeline.predict import predict
from mixscale.progress import Progress
from mixscale.readers import batches
from mixscale.settings import Settings
from tests.output.sites import KINDS, Disk

LONG = "MIXSCALE_SIMULATION" in os.environ
DAYS, FAULTS_A_DAY = (60, 10) if LONG else (8, 1)
TIPS = {
    "whole": lambda rng: rng.randrange(50),
    "none": lambda _: None,
    "fraction": lambda rng: rng.randrange(50) + 0.25,
    "text": lambda rng: rng.choice(["cash", "card"]),
}


@pytest.fixture(autouse=True)
def _files_of_several_parts(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ROWS", (2, 2))


class World:
    """The input folder and the model, and what the labels must be after a run."""

    def __init__(self, seed):
        self.rng, self.rows, self.labels = random.Random(seed), {}, {}
        os.mkdir("in")
        os.symlink("in", "link")
        self.refit()

    def refit(self):
        """The groups lie far apart, and their number and their clusters' numbers vary."""
        sizes = self.rng.sample(range(4, 12), self.rng.choice([3, 4]))
        x = [100 * group + i / 4 for group, size in enumerate(sizes) for i in range(size)]
        # From time to time the labels gain or lose a column too.
        self.distances = self.rng.random() < 0.3
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(batches, "_BATCH_ROWS", (128, 128))
            model = mixscale.fit({"x": x}, len(sizes), out="model", workers=1).model
        self.centres = [centre["x"] for centre in model.centres]

    def write(self, name, count, tip="whole"):
        rng = self.rng
        rows = [(100 * rng.randrange(3) + rng.random(), TIPS[tip](rng)) for _ in range(count)]
        self.rows[name], path = rows, Path("in", name)
        cells = pa.table({"x": [x for x, _ in rows], "tip": [tip for _, tip in rows]})
        if not rows and rng.random() < 0.4:
            path.write_bytes(b"")
        elif name.endswith(".csv"):
            pyarrow.csv.write_csv(cells, path)
        else:
            pq.write_table(cells, path, row_group_size=2)

    def pass_a_day(self, day):
        rng, events = self.rng, []

        def arrive(name, event):
            # Types drift as the weeks go by, so that each widening meets a history.
            tip = rng.choice(list(TIPS)[: 2 + 3 * day // DAYS])
            count = rng.choice([0, 1, 3, 4, 6])
            self.write(name, count, tip)
            events.extend([event, f"tip: {tip}" if count else "empty"])

        arrive(f"{day:02}.{rng.choice(['csv', 'parquet'])}", "new")
        if rng.random() < 0.3:
            arrive(f"{max(day - rng.randrange(1, 6), 0):02}-late-{day}.parquet", "late")
        if rng.random() < 0.4:
            arrive(rng.choice(sorted(self.rows)), "changed")
        while len(self.rows) > 4 or rng.random() < 0.1 * len(self.rows):
            Path("in", gone := rng.choice(sorted(self.rows))).unlink()
            del self.rows[gone]
            events.append("vanished")
        if day % 7 == 6:
            self.refit()
            events.append("refit")
        return events

    def expected(self):
        """Each file that is there gets the nearest centres, and each that is gone keeps what it had."""
        for name, rows in self.rows.items():
            self.labels[name] = [
                (name, row, min((abs(x - c), k) for k, c in enumerate(self.centres))[1], plain(tip))
                for row, (x, tip) in enumerate(rows)
            ]
        return Counter(label for labels in self.labels.values() for label in labels)

    def score(self, site, **options):
        source = self.rng.choice(["in", "link", os.path.abspath("in"), "in/*"])
        options = {
            "incremental": True,
            "keep": "tip",
            "distances": self.distances,
            "workers": 1,
        } | options
        with suppress(NothingToDo):
            predict("model", [source], Settings.of(out=site.out, **options), Progress())


def plain(cell):
    with suppress(TypeError, ValueError):
        return float(cell)
    return cell


def parts(files):
    return {name: data for name, data in files.items() if name.startswith("scores/labels/")}


def collected(files):
    tables = [pq.ParquetFile(pa.BufferReader(data)).read() for data in parts(files).values()]
    assert len({table.schema for table in tables}) <= 1
    return Counter(
        (os.path.basename(row.get("file", "")), row["row"], row["cluster"], plain(row["tip"]))
        for table in tables
        for row in table.to_pylist()
    )


def fail_and_rerun(site, job, before, expected, step, kind, again=None):
    """Fail one write of a run, and perhaps one of the next, which has to mend the first."""
    site.restore(before)
    for at in (step, *([] if again is None else [again])):
        with site.failing(at, kind), suppress(OSError, InputError):
            job()
        assert site.writes > step or at != step
        after = site.files()
        earlier = parts(before).items()
        committed = after.get("scores/run.json") not in (None, before.get("scores/run.json"))
        if committed:
            assert collected(after) == expected
        elif kind != "dead" and again is None:
            assert parts(after) == parts(before)
        else:
            # An earlier file is in its place or, if its successor was going in, in the hidden folder.
            assert all(data in after.values() for _, data in earlier)
        if not committed and "scores/run.json" in after:
            assert earlier <= after.items()
    job()
    after = site.files()
    assert collected(after) == expected
    listed = json.loads(after["scores/run.json"])["files"]
    assert sorted(after) == [f"scores/{name}" for name in listed]


def count_writes(site, job):
    with site.failing():
        job()
    return site.writes


def test_after_each_rerun_every_row_is_there_once(site):
    world, seen, faults = World(seed=15), Counter(), Counter()
    chance = random.Random(0)
    for day in range(DAYS):
        seen.update(world.pass_a_day(day))
        before, expected = site.files(), world.expected()
        steps = count_writes(site, lambda: world.score(site))
        assert collected(site.files()) == expected
        for step in chance.sample(range(steps), min(FAULTS_A_DAY, steps)):
            kind, again = chance.choice(KINDS), chance.choice([None, None, chance.randrange(12)])
            fail_and_rerun(site, lambda: world.score(site), before, expected, step, kind, again)
            faults[kind] += 1
    print(
        f"{faults.total()} faults {dict(faults)}, {expected.total()} rows, days with {dict(seen)}"
    )
    if LONG:
        assert faults.total() >= 500
        assert len(seen) == 6 + len(TIPS)


@pytest.mark.parametrize("incremental", [True, False])
def test_a_failure_at_each_step_of_a_commit(site, incremental, monkeypatch):
    """The commit adds, replaces and removes files. On a disk, folders cannot be swapped in one step."""
    monkeypatch.setattr(on_disk, "_exchange", lambda *_: False)
    world = World(seed=1)

    def job():
        world.score(site, incremental=incremental)

    world.write("a.parquet", 6)
    world.write("b.parquet", 4)
    job()
    before = site.files()
    world.write("a.parquet", 1)
    world.write("c.parquet", 1)
    steps = count_writes(site, job)
    expected = collected(site.files())
    assert expected.total() == 6
    assert not incremental or expected == world.expected()
    every = LONG or isinstance(site, Disk)
    for step in range(0, steps, 1 if every else 7):
        for kind in KINDS if LONG else [KINDS[step % 3]]:
            fail_and_rerun(site, job, before, expected, step, kind)
    print(steps, "steps")
