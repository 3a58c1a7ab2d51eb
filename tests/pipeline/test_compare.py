"""`compare` against counts that are made here with dictionaries."""

import json
import uuid
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import mixscale
from mixscale.pipeline import compare as comparing
from tests.helpers import ROOT, contents, refusal, run, summary_of

# A row whose spend is one of these is in the segment of that number.
SPEND = {0: 10.0, 1: 50.0, 2: 90.0, None: None}
MONTHS = st.dictionaries(st.integers(0, 40), st.sampled_from(list(SPEND)), min_size=1)


@pytest.fixture(scope="module")
def model():
    model = mixscale.fit({"spend": [9.0, 10, 10, 11, 49, 50, 51, 89, 91]}, 3).model
    return model.rename({0: "Savers", 1: "Regulars", 2: "Spenders"})


def label(model, folder, segments, keys=None, **more):
    """Write labels in which the keys, 0 and up unless given, have these segments."""
    spend = pa.array([SPEND[segment] for segment in segments], pa.float64())
    rows = pa.table({"id": range(len(spend)) if keys is None else keys, "spend": spend, **more})
    model.predict(rows, keep=["id", *more], out=folder)
    return folder


def moves_of(summary):
    return {(move["from"], move["to"]): move["rows"] for move in summary["moves"]}


@pytest.fixture
def many_buckets(monkeypatch):
    monkeypatch.setattr(comparing, "_LEAST_ROOM", 1000)
    monkeypatch.setattr(comparing, "_BUCKET_BYTES", 1000)


@settings(max_examples=15)
@given(may=MONTHS, june=MONTHS, spell=st.sampled_from([int, "customer {}".format]))
def test_every_key_is_counted_where_it_went(model, many_buckets, may, june, spell):
    for name, month in (("may", may), ("june", june)):
        label(model, name, month.values(), list(map(spell, month)))
    found = mixscale.compare("may", "june", on="id")
    pairs = [(may[key], june[key]) for key in may.keys() & june.keys()]
    assert moves_of(found) == Counter(pairs)
    alone = len(may.keys() - june.keys()), len(june.keys() - may.keys())
    assert (found["rows"], found["only_in_first"], found["only_in_second"]) == (len(pairs), *alone)
    left = Counter(may[key] for key in may.keys() - june.keys())
    assert +Counter({s["cluster"]: s["only_here"] for s in found["first"]["segments"]}) == left
    if pairs:
        assert found["kept"] == sum(a == b is not None for a, b in pairs) / len(pairs)
        columns = ([str(pair[side]) for pair in pairs] for side in (0, 1))
        assert found["adjusted_rand"] == pytest.approx(adjusted_rand_score(*columns))
    else:
        assert (found["kept"], found["adjusted_rand"]) == (None, None)


def test_segments_of_one_model_are_never_matched_anew(model):
    label(model, "may", [0, 0, 1, 1, 2])
    label(model.rename({0: "Thrifty"}), "june", [1, 1, 0, 0, 2])
    assert mixscale.compare("may", "june")["kept"] == 1 / 5


def test_a_refit_keeps_the_meaning_of_the_numbers(model):
    label(model, "may", [1, 1, 0, 0, 0, 2])
    rows = {"id": range(6), "spend": [12.0, 13, 52, 53, 54, 92]}
    mixscale.fit(rows, start=model, ignore="id", keep="id", out="june")
    found = mixscale.compare("may", "june/labels")
    assert (found["related"], found["kept"]) == (True, 1 / 6)


def test_a_row_stays_if_its_segment_was_merged(model):
    label(model, "may", [0, 1, 2, 2])
    label(model.merge(0, 2), "june", [0, 1, 2, 1])
    assert mixscale.compare("may", "june")["kept"] == 3 / 4
    assert "differ by merges" in run("compare", "may", "june").stdout


def test_segments_of_unrelated_models_are_matched_one_to_one(model):
    segments = [0, 0, 0, 1, 2, 2, 2, 2]
    label(model, "three", segments)
    label(mixscale.fit({"spend": [10.0, 11, 79, 80, 81]}, 2).model, "two", segments)
    found = mixscale.compare("three", "two")
    assert moves_of(found) == {(0, 1): 3, (1, 0): 1, (2, 0): 4}
    assert (found["related"], found["kept"]) == (False, 7 / 8)
    assert "0 with 1, 2 with 0" in " ".join(run("compare", "three", "two").stdout.split())


@pytest.mark.parametrize("version", [1, 2])
def test_labels_of_earlier_releases_can_be_compared(version):
    scores = ROOT / f"tests/fixtures/jobs-{version}/scores"
    found = mixscale.compare(scores, scores, on=["file", "row"])
    rows = json.loads((scores / "run.json").read_text())["rows"]
    assert found["rows"] == rows == sum(m["rows"] for m in found["moves"] if m["from"] == m["to"])


UUIDS = [uuid.UUID(int=n).bytes for n in (65, 2**128 - 1)]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pa.array([1, 2], pa.int8()), pa.array([2, 1], pa.int64())),
        ([1, 10**15], [1e15, 1.0]),
        ([1, 2], ["2", "1"]),
        ([1, 2], [Decimal("2.00"), Decimal("1.00")]),
        (pa.array([2**64 - 1, 2**64 - 2], "uint64"), pa.array([2**64 - 2, 2**64 - 1], "uint64")),
        (pa.array(["a", "A"]).dictionary_encode(), pa.array(["A", "a"], pa.large_string())),
        (pa.array(UUIDS, pa.binary(16)), UUIDS[::-1]),
        (np.array([1, 2], "datetime64[s]"), np.array([2000, 1000], "datetime64[ms]")),
    ],
)
def test_a_key_matches_whichever_type_holds_it(model, first, second):
    label(model, "may", [0, 1], first)
    label(model, "june", [1, 2], second)
    assert moves_of(mixscale.compare("may", "june")) == {(0, 2): 1, (1, 1): 1}


def test_rows_without_a_key_match_nothing(model):
    label(model, "may", [0, 1, 1], [1.0, None, float("nan")])
    label(model, "june", [0, 1, 1], [1, None, None])
    with pytest.warns(mixscale.MixscaleWarning, match="left out 2 rows of may without a key"):
        found = mixscale.compare("may", "june")
    assert (found["rows"], found["only_in_first"], found["only_in_second"]) == (1, 0, 0)


@pytest.mark.parametrize("twin", [1, 39])
def test_a_key_that_repeats_is_refused_until_another_column_tells_it_apart(
    model, many_buckets, twin
):
    keys = [0 if key == twin else key for key in range(40)]
    label(model, "may", [0] * 40, shop=range(40))
    label(model, "june", [0] * 40, keys, shop=range(40))
    line = refusal("compare", "may", "june", "--on", "id", "--out", "moves")
    assert "repeats in june: more than one row has id = 0" in line
    assert not Path("moves").exists()
    assert "name the key with --on" in refusal("compare", "may", "june")
    assert summary_of("compare", "may", "june", "--on", "id,shop")["rows"] == 39


def test_what_cannot_be_compared_is_refused_in_words(model):
    label(model, "may", [0, 1])
    model.save("model")
    model.predict({"spend": [1.0]}, out="keyless")
    assert "Did you mean 'id'?" in refusal("compare", "may", "may", "--on", "ID")
    assert "again with --keep id" in refusal("compare", "may", "keyless", "--on", "id")
    assert "share no key" in refusal("compare", "may", "keyless")
    assert "model holds no labels" in refusal("compare", "may", "model")
    assert "nowhere is not the output" in refusal("compare", "nowhere", "may")
    with pytest.raises(mixscale.InputError, match="takes output folders, not a Model"):
        mixscale.compare(model, "may")
    (file,) = Path("may/labels").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert f"{file.name} is damaged" in refusal("compare", "may", "may")


def test_labels_too_many_for_the_memory_limit_are_refused_at_once(model, monkeypatch):
    monkeypatch.setattr(comparing, "_KEY_COPIES", 10**9)
    label(model, "may", [0, 1])
    assert "MB or more" in refusal("compare", "may", "may", "--memory-limit", "360MB")


def test_the_page_replaces_only_an_earlier_page(model):
    for month in ("may", "june", "july"):
        label(model, month, [0, 1])
    held = contents(".", skip=())
    assert "what it reads" in refusal("compare", "may", "june", "--out", "june", "--overwrite")
    assert "would destroy" in refusal("compare", "may", "june", "--out", "july")
    assert contents(".", skip=()) == held
    for month in ("june", "july"):
        run("compare", "may", month, "--out", "moves")
    assert json.loads(Path("moves/run.json").read_text())["second"]["folder"] == "july"


def test_the_terminal_has_the_table(model):
    label(model, "may", [0, 0, 0, 1, 2], [1, 2, 3, 4, 5])
    label(model, "june", [0, 0, 2, 1, 1], [1, 2, 3, 4, 6])
    lines = [" ".join(line.split()) for line in run("compare", "may", "june").stdout.splitlines()]
    assert "Of 4 rows in both, 3 (75.0%) stayed in their segment and 1 moved." in lines[0]
    start = lines.index("from may to 0 to 1 to 2 left") + 2
    assert lines[start : start + 4] == [
        "0 Savers 2 - 1 -",
        "1 Regulars - 1 - -",
        "2 Spenders - - - 1",
        "New - 1 - -",
    ]


def test_a_table_too_wide_for_the_terminal_gives_way_to_each_segments_fate(model):
    label(model, "three", [0, 0, 1, 2])
    fine = mixscale.fit({"spend": np.arange(13) * 10.0}, 13, n_init=1).model
    fine.predict({"id": [0, 1, 2], "spend": [0.0, 0, 50]}, keep="id", out="thirteen")
    printed = " ".join(run("compare", "three", "thirteen").stdout.split())
    assert "0 Savers 2 0 0 1 Regulars 1 0 0 2 Spenders 0 0 1" in printed
