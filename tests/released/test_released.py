"""Today's code against the record of each release. Additions pass; a removal or a change fails."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import mixscale
from tests.released import observing, surface

SETS = sorted(Path(__file__).with_name("sets").iterdir())
RELEASES = pytest.mark.parametrize("release", SETS, ids=lambda path: path.name, indirect=True)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def each_of(name):
    """One test for each entry in each release's file."""
    cases = [
        pytest.param(release, key, entry, id=f"{release.name} {key}")
        for release in SETS
        for key, entry in recorded(release, name).items()
        if entry
    ]
    return pytest.mark.parametrize(("release", "key", "then"), cases, indirect=["release"])


@pytest.fixture
def release(request):
    """A release's folder, with a copy of its files in the current one."""
    shutil.copytree(request.param, ".", dirs_exist_ok=True)
    return request.param


def changes(then, now, path=""):
    """What `then` has that `now` lacks or has otherwise. Numbers may differ by rounding."""
    if isinstance(then, dict) and isinstance(now, dict):
        gone = [f"{path} {key} is gone" for key in then if key not in now]
        kept = [key for key in then if key in now]
        return gone + [c for key in kept for c in changes(then[key], now[key], f"{path} {key}")]
    if then is None or now == then:
        return []
    if np.asarray(then).dtype.kind == "f" and now == pytest.approx(then, rel=1e-4, abs=1e-4):
        return []
    return [f"{path} was {then!r} and is {now!r}"]


def test_the_comparison_lets_additions_pass_and_nothing_else():
    assert not changes({"a": {"b": 1.0}}, {"a": {"b": 1.000001, "c": 2}, "d": 3})
    assert changes({"a": {"b": 1}}, {"a": {"c": 1}}) == [" a b is gone"]
    assert changes({"a": [1.0, 2.0]}, {"a": [1.0, 2.1]})
    old = surface.parameters(lambda x, y=1, *, z=2: 0)
    assert not surface.broken_calls(old, surface.parameters(lambda x, y=1, w=0, z=2: 0))
    for new in (
        lambda x, y=1: 0,
        lambda x, w=0, y=1, *, z=2: 0,
        lambda x, y=2, *, z=2: 0,
        lambda x, *, y=1, z=2: 0,
        lambda x, y=1, *, z=2, w: 0,
    ):
        assert surface.broken_calls(old, surface.parameters(new))


@pytest.mark.parametrize("folder", SETS, ids=lambda path: path.name)
def test_the_version_is_no_recorded_releases(folder):
    """Or a job would be skipped as unchanged, and a checkpoint resumed, across an upgrade."""
    assert mixscale.__version__ != recorded(folder, "scores/run")["versions"]["mixscale"]


@RELEASES
def test_public_names_take_the_same_calls(release):
    then, now = recorded(release, "names"), surface.names()
    assert [name for name in then if name not in now] == []
    for name, old in then.items():
        assert set(old.get("bases", ())) <= set(now[name].get("bases", ())), name
        if "parameters" in old:
            assert surface.broken_calls(old["parameters"], now[name]["parameters"]) == [], name


@RELEASES
def test_every_command_and_flag_takes_what_it_took(release):
    then, now = recorded(release, "flags"), surface.commands()
    assert changes(then, now) == []
    for command, flags in then.items():
        assert [
            f for f, takes in now[command].items() if takes["required"] and f not in flags
        ] == []


@each_of("outcomes")
def test_a_command_has_the_same_outcome(release, key, then):
    now = observing.outcome(key)
    if "columns" in now:
        now["columns"] = [column for column in now["columns"] if column in then["columns"]]
    assert changes(then, now) == []


@each_of("queries")
def test_a_stored_models_query_has_the_same_columns_and_clusters(release, key, then):
    assert observing.sql_answer(f"models/{key}.json") == then


@each_of("pickles")
def test_a_pickle_opens_and_answers_the_same_also_when_pickled_again(release, key, then):
    thing = pickle.loads(Path(f"pickles/{key}.pickle").read_bytes())
    assert changes(then, observing.answers(key, thing)) == []
    assert changes(then, observing.answers(key, pickle.loads(pickle.dumps(thing)))) == []


@RELEASES
def test_a_stopped_or_locked_out_run_has_the_same_exit_code(release):
    then = recorded(release, "jobs")
    observing.write_long_table()
    assert {how: observing.cut_short(how) for how in then["exits"]} == then["exits"]
    assert observing.while_busy() == then["busy"]


@RELEASES
def test_incremental_scoring_keeps_the_stored_labels_and_adds_to_them(release):
    shutil.copy("tables/new.parquet", "later.parquet")
    command = "predict models/prototypes.json later.parquet --incremental --out scores"
    assert observing.run(command).exit_code == 0
    assert observing.clusters_in("scores") == 2 * recorded(release, "jobs")["scores"]
    files = pq.read_table("scores/labels")["file"].to_pylist()
    assert set(files) == {"later.parquet", "tables/new.parquet"}


@RELEASES
@pytest.mark.parametrize("same_run", [False, True])
def test_a_stored_checkpoint_leads_to_the_unbroken_runs_clusters(release, same_run):
    """A checkpoint's key names the version and the input's path. Only with today's key is it resumed."""
    observing.write_long_table()
    observing.cut_short("SIGINT")
    with np.load("checkpoint.npz") as stored, np.load(observing.CHECKPOINT) as todays:
        arrays, key = dict(stored), json.loads(todays["header"].item())["key"]
    if same_run:
        arrays["header"] = json.dumps(json.loads(arrays["header"].item()) | {"key": key})
    np.savez(observing.CHECKPOINT, **arrays)
    result = observing.run(observing.LONG_FIT)
    assert ("resuming" in result.stderr, "damaged" in result.stderr) == (same_run, False)
    assert observing.clusters_in("resumed") == 600 * recorded(release, "jobs")["unbroken"]
