"""Naming and merging segments, in Python and with `mixscale edit`."""

import functools
import json
import pickle
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixscale
from mixscale.methods.registry import METHODS
from tests.helpers import ROOT, clusters_in, contents, labels_in, refusal, run, summary_of, written

K = 5
OPTIONS = {name: {"method": name} for name in METHODS} | {
    "cmm": {"method": "cmm", "missing": "skip"},
    "fuzzy prototypes": {"method": "prototypes", "fuzziness": 1.3, "outliers": True},
    "robust": {"method": "robust", "outliers": True},
}
MERGES = st.lists(st.sets(st.integers(0, K - 1), min_size=2, max_size=3), min_size=1, max_size=2)


def people(seed=0, rows=250):
    """Five synthetic groups of falling size, and a last row with nothing in it."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(K), np.array([7, 6, 5, 4, 3]) * rows // 25)
    columns = {
        "age": 20 + 12 * group + rng.normal(0, 2, rows),
        "spend": np.array([10, 90, 30, 70, 50])[group] + rng.normal(0, 3, rows),
        "town": np.array(list("abcde"))[np.where(rng.random(rows) < 0.1, 0, group)],
    }
    return pa.table({name: [*values.tolist(), None] for name, values in columns.items()})


@functools.cache
def fitted(name="robust"):
    return mixscale.fit(people(), K, n_init=3, **OPTIONS[name]).model


def by_sql(model, rows, **options):
    with duckdb.connect() as database:
        database.register("rows", rows)
        return database.sql(model.to_sql("rows", **options)).to_arrow_table()


def merged_in_turn(model, merges):
    """The model after each merge of old numbers, and each old number's new one, worked out by hand."""
    groups = [{number} for number in range(K)]
    for merge in merges:
        places = [place for place, group in enumerate(groups) if group & merge]
        if len(places) > 1:
            model, whole = model.merge(*places), set().union(*(groups[place] for place in places))
            groups = sorted([*(group for group in groups if not group & merge), whole], key=min)
    return model, [sorted(group) for group in groups]


@pytest.mark.parametrize("name", OPTIONS)
@settings(max_examples=4)
@given(merges=MERGES)
def test_after_any_merges_the_labels_are_the_map_of_the_old_labels(name, merges):
    model, rows = fitted(name), people(seed=1)
    edited, groups = merged_in_turn(model, merges)
    edited = pickle.loads(pickle.dumps(edited))
    new_number = {old: new for new, group in enumerate(groups) for old in group} | {-1: -1}
    assert edited.predict(rows).tolist() == [new_number[old] for old in model.predict(rows)]
    assert edited.sizes == [sum(model.sizes[old] for old in group) for group in groups]

    before, after = by_sql(model, rows).to_pydict(), by_sql(edited, rows).to_pydict()
    assert after["cluster"] == [new_number.get(old) for old in before["cluster"]]
    assert after.get("outlier") == before.get("outlier")

    costs = model.transform(rows)
    least = np.column_stack([costs[:, group].min(axis=1) for group in groups])
    np.testing.assert_array_equal(edited.transform(rows), least)
    if model._state.costs.soft:
        shares = model.predict_proba(rows)
        sums = np.column_stack([shares[:, group].sum(axis=1) for group in groups])
        np.testing.assert_allclose(edited.predict_proba(rows), sums, atol=1e-6)


def test_a_merge_leaves_the_outliers_and_the_drift_of_the_columns_as_they_were():
    fitted().save("model")
    rows = people(seed=2).to_pydict()
    rows["spend"][0] = 1e6
    run("edit", "model", "--merge", "3,1", "--merge", "3,4", "--out", "edited")
    before = summary_of("predict", "model", written(rows), "--out", "before")
    after = summary_of("predict", "edited", written(rows), "--out", "after")
    old, new = labels_in("before"), labels_in("after")
    assert new["outlier"][0].as_py()
    assert new.select(["outlier", "outlier_column"]) == old.select(["outlier", "outlier_column"])
    assert [name for name in new.column_names if "membership" in name][-1] == "membership_2"
    assert after["drift"]["columns"] == before["drift"]["columns"]
    for key in ("shares", "training_shares"):
        a, b, c, d, e = before["drift"][key]
        assert after["drift"][key] == pytest.approx([a, b + d + e, c])


def test_a_merged_centre_is_the_mean_of_its_rows():
    rows = {"age": [20.0, 22, 24, 50, 54, 90], "town": list("aaabbc")}
    model = mixscale.fit(rows, 3).model.merge(0, 1)
    assert model.centres == [{"age": 34, "town": "a"}, {"age": 90, "town": "c"}]


def test_editing_never_changes_the_model_that_it_was_given():
    model = mixscale.fit(people(), K, n_init=1, out="model").model
    stored, names = contents("model", skip=()), model.names
    model.rename({0: "Savers"}).merge(0, 1)
    run("edit", "model/model.json", "--name", "0=Savers")
    assert mixscale.load("model-edited").names[0] == "Savers"
    line = refusal("edit", "model", "--name", "0=Savers", "--out", "model", "--overwrite")
    assert "never changes what it reads" in line
    assert (model.names, model.k, contents("model", skip=())) == (names, K, stored)


def test_an_edit_replaces_only_an_earlier_edit():
    mixscale.fit(people(), K, n_init=1, out="fit").model.predict(people(), out="scores")
    Path("notes").mkdir()
    Path("notes/mine.txt").write_text("mine")
    for folder in ("fit", "scores", "notes"):
        held = contents(folder, skip=())
        with pytest.raises(mixscale.InputError, match="--overwrite"):
            fitted().save(folder)
        assert contents(folder, skip=()) == held
    for name in ("Savers", "Spenders"):
        fitted().rename({0: name}).save("agreed")
    assert "would destroy" in refusal("predict", "fit", written(people()), "--out", "agreed")
    assert mixscale.load("agreed").names[0] == "Spenders"


def test_a_merge_keeps_the_names_that_the_user_gave():
    model = fitted()
    assert model.merge(1, 3).names[1] == f"{model.names[1]} + {model.names[3]}"
    assert model.rename({3: "Loyal", 4: "Few"}).merge(1, 3).names[1::2] == ["Loyal", "Few"]
    assert model.rename({1: "New", 3: "Loyal"}).merge(1, 3).names[1] == "New + Loyal"


def test_two_names_can_be_swapped():
    model = fitted().rename({0: "A", 1: "B"})
    assert model.rename({0: "B", 1: "A"}).names[:2] == ["B", "A"]


@pytest.mark.parametrize("path", ["format-1/mixture.json", "format-2/segment-mixed.json"])
def test_a_model_of_an_earlier_format_can_be_edited(path):
    path = ROOT / "tests/fixtures" / path
    run("edit", path, "--merge", "0,1", "--name", "0=Most", "--out", "edited")
    before, edited = np.loadtxt(path.with_suffix(".labels"), int), mixscale.load("edited")
    after = edited.predict(path.with_name("rows.parquet"))
    assert after.tolist() == np.where(before > 0, before - 1, before).tolist()
    assert edited.names[0] == "Most"
    assert "Cluster 2" not in edited.names[:2]


@pytest.mark.parametrize("name", ["robust", "prototypes", "gower"])
def test_names_and_merges_outlive_refits(name):
    model = agreed = fitted(name).merge(0, 3).merge(1, 3).rename({0: "Savers", 2: "of <b>note"})
    for seed in (3, 4):
        rows = people(seed)
        result = mixscale.fit(rows, start=model, out=f"refit-{seed}", **OPTIONS[name])
        model = mixscale.load(f"refit-{seed}")
    assert (model.k, model.names[0], model.names[2]) == (3, "Savers", "of <b>note")
    assert [segment["name"] for segment in result.segments] == model.names
    assert np.mean(result.labels == agreed.predict(rows)) > 0.97
    assert result.summary["sizes"] == model.sizes == np.bincount(result.labels[:-1]).tolist()
    assert all(moved["distance"] < 0.1 for moved in result.summary["moved"])
    assert "of &lt;b&gt;note" in Path("refit-4/report.html").read_text()


def test_a_name_is_text_in_the_labels_and_the_query():
    name, rows = "O'Neil\"; DROP TABLE rows; -- \x1b[2J \u202e =1+1 _mx_0", people()
    model = fitted("prototypes").rename({1: name})
    labels = model.predict(rows, names=True, out="scores")
    expected = [model.names[label] if label >= 0 else None for label in labels]
    assert name in expected
    assert labels_in("scores")["segment_name"].to_pylist() == expected
    assert by_sql(model, rows, names=True)["segment_name"].to_pylist() == expected
    assert "segment_name" not in by_sql(model, rows).column_names
    model.save("model")
    for dialect in ("duckdb", "postgres", "spark", "bigquery"):
        query = run("sql", "model", "--table", "t", "--names", "--dialect", dialect).stdout
        assert query.replace("\n", "").isprintable()
    assert "\x1b" not in run("edit", "model", "--name", "0=x").stdout


def test_a_fit_writes_the_names_that_it_made(small_batches):
    table = written(people().append_column("Segment_Name", pa.array(["mine"] * 251)))
    options = "--k", K, "--n-init", 1, "--method", "mixture", "--keep", "Segment_Name"
    run("fit", table, *options, "--out", "plain")
    summary = summary_of("fit", table, *options, "--names", "--no-memberships", "--out", "named")
    labels = labels_in("named")
    assert labels.column_names == ["row", "cluster", "segment_name", "input_Segment_Name"]
    assert clusters_in("named") == clusters_in("plain")
    names = {segment["cluster"]: segment["name"] for segment in summary["segments"]}
    assert labels["segment_name"].to_pylist() == list(map(names.get, clusters_in("plain")))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((), "nothing to edit"),
        (("--merge", "1,5"), "no segment 5. Choose a number from 0 to 4"),
        (("--merge", "-1,2"), "no segment -1"),
        (("--merge", "2,2"), "two or more different"),
        (("--merge", "1+2"), "not a list of numbers"),
        (("--merge", "1,2", "--name", "4=Last"), "no segment 4. Choose a number from 0 to 3"),
        (("--name", "Savers"), "not NUMBER=NAME"),
        (("--name", "1= "), "must be some text"),
        (("--name", "1=" + "x" * 201), "Shorten it"),
        (("--name", "1=caf\udce9"), "not text"),
        (("--name", "1=A", "--name", "1=B"), "two names"),
        (("--name", "1=Same", "--name", "3=same"), "segments 1 and 3 would both be called"),
    ],
)
def test_a_wrong_edit_is_refused_and_writes_nothing(arguments, complaint):
    fitted().save("model")
    assert complaint in refusal("edit", "model", *arguments, "--out", "edited")
    assert not Path("edited").exists()


@pytest.mark.parametrize("names", [["Savers"], {"0": "Savers"}, {True: "Savers"}, {0: None}])
def test_wrong_names_in_python_are_an_input_error(names):
    with pytest.raises(mixscale.InputError):
        fitted().rename(names)


def test_model_json_says_which_names_are_the_users():
    fitted().merge(0, 1).rename({1: "Savers"}).save("model")
    stored = json.loads(Path("model/model.json").read_text())
    assert [c["named_by_user"] for c in stored["clusters"]] == [False, True, False, False]
    assert (stored["k"], sorted(stored["costs"]["clusters"])) == (4, [0, 0, 1, 2, 3])
