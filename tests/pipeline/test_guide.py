"""--guide, on synthetic tables. What a run states is worked out again from rows that it never had."""

import json
import warnings
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import mixscale
from mixscale.pipeline.stages import guide_examples
from mixscale.report.guide import guide_of
from tests.helpers import clusters_in, contents, labels_in, refusal, run, written

QUICK = {"n_init": 4, "stability": False}


def people(rows, seed=0, noise=4):
    """Two kinds by age and income, and a risk that cuts across them."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(2, size=rows)
    frame = pd.DataFrame(rng.normal(size=(rows, noise))).add_prefix("x")
    frame["age"], frame["income"] = 5 * kind + rng.normal(size=(2, rows))
    frame["calls"], frame["visits"] = rng.normal(size=(2, rows))
    frame["plan"] = rng.choice(["a", "b", "c"], rows)
    risk = 1.5 * (frame.calls - frame.visits) + 2 * (frame.plan == "c") - 1
    frame["left"] = risk + rng.logistic(size=rows) > 0
    return frame, kind, risk


def segment(table, k=4, **options):
    with warnings.catch_warnings(action="ignore", category=mixscale.MixscaleWarning):
        return mixscale.segment(table, k, **QUICK | options)


def between(values, labels, weights=None):
    """The share of the variance that lies between the groups, of a number or of levels' indicators."""
    values = pd.get_dummies(pd.DataFrame({"v": np.asarray(values)}), dtype=float).to_numpy(float)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights)

    def squares(rows):
        centred = values[rows] - np.average(values[rows], axis=0, weights=weights[rows])
        return weights[rows] @ (centred**2).sum(axis=1)

    return 1 - sum(squares(labels == own) for own in set(labels)) / squares(labels >= 0)


@pytest.fixture(scope="module")
def guided():
    return segment(people(3000)[0], guide="left")


def test_segments_differ_in_the_outcome_and_are_still_kinds(guided):
    new, kind, _ = people(6000, seed=1)
    labels = guided.model.predict(new.drop(columns="left"))
    unguided = segment(people(3000)[0], profile="left").model.predict(new)
    assert between(new.left, labels) > max(0.25, between(new.left, unguided) + 0.1)
    assert between(kind, labels) > 0.95
    assert guided.summary["guide"]["explained"] == pytest.approx(
        between(new.left, labels), abs=0.04
    )
    assert f"{guided.summary['guide']['explained']:.0%} of the variation in left" in guide_of(
        guided.summary
    )
    assert guided.summary["warnings"] == []


def test_centres_are_the_rows_own_and_the_outcome_is_only_described(guided):
    frame = people(3000)[0]
    for number, centre in enumerate(guided.model._state.centres):
        assert "left" not in centre
        own = frame[guided.labels == number]
        assert centre["calls"] == pytest.approx(own.calls.median(), abs=0.15)
    for own in guided.segments:
        assert [outcome["column"] for outcome in own["outcomes"]] == ["left"]
        assert {trait["column"] for trait in own["traits"]} <= set(frame) - {"left"}
    assert guided.summary["outliers"]["share"] < 0.005


def test_a_chosen_k_goes_beyond_clear_groups_that_are_alike_in_the_outcome():
    frame = people(600)[0]
    assert segment(frame, range(2, 6), profile="left").summary["k"] == 2
    result = segment(frame, range(2, 6), guide="left")
    assert between(frame.left, result.labels) > 0.2
    assert "2 segments would tell much less of the outcome" in result.summary["choice"]["reason"]


def test_the_stated_share_does_not_flatter_a_guide_that_overfits():
    result = segment(people(300, noise=150)[0], guide="left")
    new = people(5000, seed=1, noise=150)[0]
    unseen = between(new.left, result.model.predict(new))
    assert between(people(300, noise=150)[0].left, result.labels) > unseen + 0.2
    assert result.summary["guide"]["explained"] < unseen + 0.05


def test_an_outcome_that_nothing_predicts_leaves_the_segments_alone():
    frame = people(600)[0].assign(left=np.random.default_rng(5).random(600) < 0.3)
    result = segment(frame, guide="left")
    assert np.array_equal(result.labels, segment(frame, profile="left").labels)
    assert "next to nothing of 'left'" in result.summary["warnings"][0]
    assert result.summary["guide"]["explained"] < 0.01


def test_an_outcome_that_is_barely_predicted_gets_a_warning():
    frame = people(12_000, noise=0)[0]
    frame["left"] = 0.11 * frame.calls + np.random.default_rng(5).normal(size=len(frame))
    summary = segment(frame, guide="left").summary
    assert summary["guide"]["steered"]
    assert "the segments explain next to nothing of 'left'" in summary["warnings"][0]


def test_a_column_that_gives_the_outcome_away_is_named():
    frame, _, risk = people(1500)
    frame["left"], rng = risk > 4, np.random.default_rng(1)
    frame["refund"] = np.where(frame.left, rng.random(1500), np.nan)
    frame["status"] = np.where(frame.left, "closed", rng.choice(["new", "open"], 1500))
    frame["odds"] = np.exp(risk)
    frame["town"] = [f"t{number}" for number in rng.integers(700, size=1500)]
    summary = segment(frame, guide="left").summary
    assert set(summary["guide"]["given_away_by"]) == {"refund", "status", "odds"}
    assert any(
        "given away by 'refund'" in text and "--ignore" in text for text in summary["warnings"]
    )


def test_a_long_tail_with_gaps_and_a_wild_value():
    frame, _, risk = people(2000)
    spend = np.exp(risk)
    frame["left"] = spend.where(np.arange(2000) % 3 > 0)
    frame.loc[[1, 2], "left"] = 1e12, np.inf
    result = segment(frame, guide="left")
    assert result.summary["guide"]["rows"] == 1332
    assert between(risk, result.labels) > 0.5
    assert result.summary["guide"]["explained_bent"] > 0.4
    assert "once its extreme values are drawn in" in guide_of(result.summary)


def test_levels_that_lie_in_different_directions_are_all_told_apart():
    frame = people(2000)[0].drop(columns=["age", "income"])
    frame["left"] = frame[["calls", "visits", "x0"]].idxmax(axis=1)
    labels = segment(frame, 3, guide="left").labels
    assert between(frame.left, labels) > 0.7


def test_row_weights_decide_what_the_guide_learns():
    frame = people(2000)[0].drop(columns=["age", "income"])
    heavy = np.arange(2000) % 4 == 0
    frame["left"], frame["w"] = np.where(heavy, frame.x0, frame.x1), np.where(heavy, 300.0, 1.0)
    result = segment(frame, 3, guide="left", row_weight="w")
    assert between(frame.x0, result.labels) > 0.6 > 0.1 > between(frame.x1, result.labels)
    measured = between(frame.left, result.labels, frame.w)
    assert result.summary["guide"]["explained"] == pytest.approx(measured, abs=0.05)


@pytest.mark.usefixtures("small_batches", "small_sample")
def test_a_rare_event_in_a_large_table_and_the_same_bits_on_any_workers(monkeypatch):
    monkeypatch.setattr(guide_examples, "MOST_ROWS", 300)
    frame, _, risk = people(6000)
    frame["left"] = (risk > risk.quantile(0.99)).astype(int)
    # Rows without a cell are in no block, and must not shift the outcomes of the others.
    frame.loc[::7, frame.columns != "left"] = None
    table = written(frame, row_group_size=500)
    result = segment(table, guide="left", workers=1, out="one")
    segment(table, guide="left", workers=3, memory_limit=0, out="three")
    assert contents("one") == contents("three")
    assert result.summary["guide"]["sampled"]
    assert result.summary["guide"]["rows"] < 400
    labelled = result.labels >= 0
    rates = frame.left[labelled].groupby(result.labels[labelled]).mean()
    assert rates.max() > 4 * frame.left[labelled].mean()


@pytest.mark.parametrize("missing", ["skip", "mean"])
def test_predict_and_sql_need_no_outcome_and_agree(missing):
    frame = people(800)[0]
    frame["left"] = np.where(frame.left, "gone", np.where(frame.x0 > 0, "happy", "idle"))
    frame.loc[::9, ["calls", "plan"]] = None
    segment(frame, guide="left", missing=missing, out="model")
    new = people(500, seed=1)[0].drop(columns="left")
    new.loc[::5, ["calls", "visits"]], new.loc[::7, "plan"], new.loc[::11, "plan"] = None, None, "z"
    new.loc[:9, ["calls", "visits", "x0"]] = 4.0, -4.0, 4.0
    run("predict", "model", written(new), "--out", "scored")
    query = run("sql", "model", "--table", "new").stdout
    by_sql = duckdb.connect().execute(query).df()
    assert by_sql["cluster"].tolist() == clusters_in("scored")
    assert by_sql["outlier"].tolist() == labels_in("scored")["outlier"].to_pylist()

    stored = json.loads(Path("model/model.json").read_text())
    stored["costs"]["guide"]["centres"].pop()
    Path("model/model.json").write_text(json.dumps(stored))
    with pytest.raises(mixscale.InputError, match="damaged"):
        mixscale.load("model")


def test_a_refit_keeps_the_segments_and_warns_if_the_guide_is_forgotten(guided):
    new = people(2000, seed=2)[0]
    again = segment(new, None, start=guided.model, guide="left", n_init=None)
    assert np.mean(again.labels == guided.model.predict(new)) > 0.85
    forgotten = segment(new, None, start=guided.model, n_init=None)
    assert "was guided by 'left'" in forgotten.summary["warnings"][0]


def test_a_refit_of_merged_segments_states_their_share_and_not_their_parts(guided):
    new = people(2000, seed=2)[0]
    rates = new.left.groupby(guided.model.predict(new)).mean()
    merged = guided.model.merge(int(rates.idxmin()), int(rates.idxmax()))
    again = segment(new, None, start=merged, guide="left", n_init=None)
    measured = between(new.left, again.labels)
    assert measured < guided.summary["guide"]["explained"] - 0.1
    assert again.summary["guide"]["explained"] == pytest.approx(measured, abs=0.04)


def test_a_log_is_guided_by_a_column_that_is_constant_for_each_key():
    frame = people(600)[0].assign(who=lambda rows: [f"c{number}" for number in rows.index])
    log = pd.concat([frame, frame]).assign(day=pd.Timestamp("2026-01-01"))
    result = segment(log, per="who", guide="left")
    assert result.summary["guide"]["rows"] == 600
    assert result.summary["guide"]["explained"] > 0.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--guide lefft", "--guide names. Did you mean 'left'?"),
        ("--guide same", "cannot guide, as it is constant"),
        ("--guide town", "has 30 levels"),
        ("--guide rare", "has a value in 10 usable rows"),
        ("--guide w --row-weight w", "cannot guide, as it is the row weights"),
        ("--guide left --method gower", "choose --method robust"),
    ],
)
def test_an_outcome_that_cannot_guide_is_refused_in_words(options, words):
    frame = people(90)[0].assign(same=1, town=[f"t{number % 30}" for number in range(90)])
    frame = frame.assign(rare=frame.x0[:10], w=frame.x1.abs())
    assert words in refusal("fit", written(frame), "--k", 2, "--out", "out", *options.split())


@pytest.mark.parametrize(
    ("name", "cells", "option"),
    [
        ("Attrition_Flag", ["gone", "here"], "--guide"),
        ("hasChurned", [0, 1], "--profile"),
        ("target", [0.5, 1.5, 7.5], "--guide"),
        ("weight", [0.5, 1.1, 1.4], "--row-weight"),
        ("survey_weight", [150.5, 900.5, 3000.5], "--row-weight"),
        ("weight", [61.5, 70.5, 88.5], None),
        ("y", [0.5, 1.5, 7.5], None),
        ("response_time", [0, 1], None),
    ],
)
def test_a_column_that_looks_like_an_outcome_or_a_weight_gets_a_hint(name, cells, option):
    table = {"x": np.linspace(0, 1, 60), name: cells * (60 // len(cells))}
    hints = [note for note in mixscale.fit(table, 2).summary["notes"] if "looks like" in note]
    assert [repr(name) in hint and option in hint for hint in hints] == [True] * bool(option)
    assert "looks like" not in str(mixscale.fit(table, 2, profile=name).summary["notes"])
