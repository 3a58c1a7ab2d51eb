"""A file has one identity, and a day without rows is no failure."""

import json
import os
import shutil
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mixscale.output import reruns
from tests.helpers import contents, labels_in, refusal, run, summary_of, written

ROWS = "x\n1.5\n9.5\n"


def write(path, text=ROWS):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return path


@pytest.fixture(autouse=True)
def _monday(model):
    write("in/monday.csv")


def score(*given, out="scores", model="model"):
    """The number of rows that the run labelled, or None if it had nothing to do."""
    summary = summary_of("predict", model, *given, "--incremental", "--out", out)
    return None if summary.get("unchanged") else summary["rows"]


def rows_in(out="scores"):
    return sorted((row["file"], row["row"]) for row in labels_in(out).to_pylist())


MONDAY = [("in/monday.csv", 0), ("in/monday.csv", 1)]


def test_every_name_of_a_file_leads_to_the_same_labels():
    assert score("in") == 2
    os.symlink("in", "linked")
    os.symlink("in/monday.csv", "soft.csv")
    os.link("in/monday.csv", "hard.csv")
    names = ["./in/../in", "linked/*.csv", "soft.csv", "hard.csv", Path("in").resolve().as_uri()]
    assert [score(name) for name in names] == [None] * len(names)
    write("in/monday.csv", "x\n3\n")
    assert score(*names) == 1
    assert rows_in() == MONDAY[:1]


def test_a_link_that_is_pointed_at_each_new_day_loses_no_day():
    for day in ("monday", "tuesday"):
        Path("latest.csv").unlink(missing_ok=True)
        os.symlink(write(f"in/{day}.csv"), "latest.csv")
        score("latest.csv")
    assert len(set(rows_in())) == 4


def test_files_of_one_name_size_and_time_are_told_apart(monkeypatch):
    top = Path.cwd()
    for folder in ("north", "south", "north"):
        monkeypatch.chdir(Path(write(top / folder / "day.csv")).parent)
        os.utime("day.csv", (0, 0))
        score("day.csv", out="../scores", model="../model")
    assert {name for name, _ in rows_in("../scores")} == {"day.csv", f"{top}/south/day.csv"}
    assert len(rows_in("../scores")) == 4


def test_a_renamed_file_has_its_rows_once_and_its_old_name_is_free():
    score("in")
    os.rename("in/monday.csv", "in/old.csv")
    score("in")
    assert rows_in() == [("in/old.csv", 0), ("in/old.csv", 1)]
    write("in/monday.csv", "x\n5\n")
    assert (score("in"), len(rows_in())) == (1, 3)


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_input_and_output_may_move_together(carry):
    write("job/in/monday.csv")
    score("job/in", out="job/scores")
    carry("job", "elsewhere")
    assert score("elsewhere/in", out="elsewhere/scores") is None
    write("elsewhere/in/monday.csv", "x\n4\n")
    assert (score("elsewhere/in", out="elsewhere/scores"), len(rows_in("elsewhere/scores"))) == (
        1,
        1,
    )


def test_a_change_that_keeps_the_size_and_time_is_seen_but_a_new_mode_is_none():
    score("in")
    before = os.stat("in/monday.csv")
    os.chmod("in/monday.csv", 0o600)
    assert score("in") is None
    os.utime(write("in/monday.csv", "x\n9.5\n1.5\n"), ns=(0, before.st_mtime_ns))
    assert score("in") == 2
    assert labels_in("scores")["cluster"].to_pylist() == [1, 0]


def test_an_object_replaced_within_the_second_is_seen(store):
    for text, clusters in [(ROWS, [0, 1]), ("x\n9.5\n1.5\n", [1, 0])]:
        store.put("in/day.csv", text.encode())
        assert [score(store.url("in")), score(store.url("in/day.csv"))] == [2, None]
        assert labels_in("scores")["cluster"].to_pylist() == clusters


def test_a_run_writes_only_its_own_files(site):
    writes = []
    for day in range(4):
        with site.failing():
            score(write(f"days/{day}.csv"), out=site.out)
        writes.append(site.writes)
    assert writes[1] == writes[3]


def test_an_upgrade_scores_nothing_again_but_force_does(monkeypatch):
    score("in")
    score(write("tuesday.csv"))
    monkeypatch.setattr(reruns, "__version__", "9.0")
    assert (score("in"), score("in", "--force"), len(rows_in())) == (None, 2, 4)


def test_removed_labels_are_made_again_and_no_others():
    score("in")
    (part,) = Path("scores/labels").iterdir()
    write("in/tuesday.csv", "x\n2\n")
    score("in")
    part.unlink()
    assert (score("in"), len(rows_in())) == (2, 3)


def test_labels_outlive_a_damaged_summary():
    score("in")
    score(write("gone.csv"))
    os.remove("gone.csv")
    write("scores/run.json", "{")
    assert "--overwrite" in refusal("predict", "model", "in", "--incremental", "--out", "scores")
    assert (score("in", "--overwrite"), score("in")) == (2, None)
    assert rows_in() == [("gone.csv", 0), ("gone.csv", 1), *MONDAY]


def test_state_from_a_newer_version_is_left_alone():
    score("in")
    summary = json.loads(Path("scores/run.json").read_text())
    write("scores/run.json", json.dumps(summary | {"job_format": 99}))
    assert "newer" in refusal("predict", "model", "in", "--incremental", "--out", "scores")


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "x\n"),
        ("a.csv", ""),
        ("a.csv", "\n"),
        ("a.json", "[]"),
        ("a.parquet", ""),
        ("_SUCCESS", ""),
    ],
)
def test_a_day_without_rows(name, text, first):
    write(f"quiet/{name}", text)
    for day in ["quiet", "in"] if first else ["in", "quiet"]:
        assert score(day, "--max-drift", 100, "--keep", "x") == (2 if day == "in" else 0)
    assert rows_in() == MONDAY


def test_a_file_that_is_emptied_loses_its_labels():
    write("in/tuesday.csv")
    score("in")
    write("in/tuesday.csv", "x\n")
    assert (score("in"), score("in"), rows_in()) == (0, None, MONDAY)


def test_a_pattern_may_match_nothing_unless_its_folder_looks_wrong():
    def refused(pattern):
        return "no file matches" in refusal(
            "predict", "model", pattern, "--incremental", "--out", "scores"
        )

    assert refused("in/tuesday/*.csv")
    score("in")
    assert (score("in/*.parquet"), score("in/tuesday/*.csv"), rows_in()) == (0, 0, MONDAY)
    assert refused("unmounted/tuesday/*.csv")


def test_a_plain_predict_of_no_rows_writes_the_usual_columns():
    run("predict", "model", written({"x": [1.0], "id": ["a"]}), "--keep", "id", "--out", "some")
    written(pq.read_table("table.parquet").slice(0, 0))
    result = run("predict", "model", "table.parquet", "--keep", "id", "--out", "none")
    assert "no rows" in result.stderr
    assert labels_in("none") == labels_in("some").slice(0, 0)
    run("predict", "model", write("none.csv", "x,id\n"), "--keep", "id", "--out", "none")
    assert labels_in("none") == labels_in("some").slice(0, 0)


def test_a_rerun_repeats_the_drift_alarm_of_its_own_files_only():
    written({"x": [1.0, 2.0, 9.0]}, "usual.parquet")
    written({"x": pa.array([None, None, 9.0])}, "odd.parquet")
    for day, code in [("usual", 0), ("odd", 3), ("odd", 3), ("usual", 0)]:
        run(
            "predict",
            "model",
            f"{day}.parquet",
            "--incremental",
            "--max-drift",
            0.25,
            "--out",
            "scores",
            code=code,
        )


@pytest.mark.parametrize("command", [["predict", "model"], ["fit", "--k", 2]])
def test_collected_labels_are_replaced_only_if_they_can_be_made_again(command):
    score("in")
    run(*command, "in", "--out", "scores")
    score("in", "--overwrite")
    os.remove("in/monday.csv")
    before = contents("scores", skip=())
    assert "--overwrite" in refusal(*command, write("new.csv"), "--out", "scores")
    assert contents("scores", skip=()) == before
    run(*command, "new.csv", "--out", "scores", "--overwrite")
    assert labels_in("scores").column_names == ["row", "cluster"]


def test_a_note_beside_collected_labels_blocks_no_run():
    score("in")
    write("scores/notes.txt", "mine")
    assert (score("in", "--force"), Path("scores/notes.txt").read_text()) == (2, "mine")


def test_in_a_store_too_only_labels_without_input_stop_a_plain_predict(store):
    plain = ["predict", "model", "in", "--out", store.out]
    store.put("in/day.csv", ROWS.encode())
    score(store.url("in"), out=store.out)
    run(*plain)
    score(store.url("in"), out=store.out)
    store.restore({name: data for name, data in store.files().items() if name != "in/day.csv"})
    assert "cannot be made again" in refusal(*plain)


def test_an_object_behind_another_endpoint_is_the_same_only_if_it_is_unchanged(store):
    store.put("day.csv", ROWS.encode())
    score(store.url("day.csv"))
    # The same server by another name: the object's time and tag show it to be the same.
    other = store.url("day.csv").replace("127.0.0.1", "localhost")
    assert score(other) is None
    store.put("day.csv", b"x\n4\n")
    assert (score(other), len(rows_in())) == (1, 3)


def test_a_store_job_of_format_1_scores_nothing_twice(store):
    store.put("in/day.csv", ROWS.encode())
    score(store.url("in"), out=store.out)
    summary = json.loads(store.files()["scores/run.json"])
    del summary["job_format"], summary["labelled"]
    for name, entry in summary["inputs"].items():
        summary["inputs"][name] = {key: entry[key] for key in ("stamp", "recipe", "rows", "labels")}
    store.put("scores/run.json", json.dumps(summary).encode())
    assert score(store.url("in"), out=store.out) is None
    run("predict", "model", "in", "--out", store.out)


def test_objects_with_odd_names_are_each_labelled_once(store):
    names = [
        "n/ann@ex.org/d.csv",
        "s/bob@ex.org/d.csv",
        "a b.csv",
        "a%20b.csv",
        "#1?.csv",
        "東.csv",
    ]
    for name in names:
        store.put(f"in/{name}", ROWS.encode())
        assert score(store.url(f"in/{quote(name, safe='/@#? 東')}")) == 2
    assert (score(store.url("in")), len(rows_in())) == (None, 2 * len(names))


def as_released(cut):
    """Make the record name its files as version 0.1.0 did, which `cut` gives from the name now."""
    summary = json.loads(Path("scores/run.json").read_text())
    for name in list(summary["inputs"]):
        entry = summary["inputs"].pop(name)
        del entry["whole_url"]
        store = entry["path"].partition("]")[0]
        summary["inputs"][cut(name)] = entry | {"path": cut(name).replace("s3://", f"{store}]")}
    summary["input"]["name"] = cut(summary["input"]["name"])
    Path("scores/run.json").write_text(json.dumps(summary))


def after_the_at_sign(name):
    return "s3://" + name.rpartition("@")[2]


@pytest.mark.parametrize(("folder", "cut"), [("ann@ex.org", after_the_at_sign), ("a%20b", str)])
def test_a_file_is_known_again_by_its_released_url(store, folder, cut):
    key, url = f"{folder.replace('%20', ' ')}/day.csv", store.url(f"{folder}/day.csv")
    store.put(key, ROWS.encode())
    score(url)
    as_released(cut)
    assert score(url) is None
    store.put(key, b"x\n4\n")
    assert (score(url), len(rows_in())) == (1, 1)


@pytest.mark.parametrize("end", ["", "/day.csv"])
def test_another_file_does_not_take_over_a_released_url(store, end):
    store.put("ann@ex.org/day.csv", ROWS.encode())
    store.put("bob@ex.org/day.csv", b"x\n4\n")
    score(store.url(f"ann@ex.org{end}"))
    as_released(after_the_at_sign)
    command = "predict", "model", store.url(f"bob@ex.org{end}"), "--incremental", "--out", "scores"
    assert "short at an @" in run(*command).stderr
    assert (score(store.url(f"ann@ex.org{end}")), len(rows_in())) == (None, 3)
