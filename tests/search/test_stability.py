from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixscale
from mixscale.parallel.runner import Runner
from mixscale.search import restarts
from mixscale.search.stability import compare
from tests.helpers import run, summary_of, written


def blobs(centres, rows=150, seed=0):
    """Synthetic groups of equal size around the centres, one after the other."""
    centres = np.repeat(np.array(centres, float), rows, axis=0)
    numbers = centres + np.random.default_rng(seed).normal(size=centres.shape)
    return {f"x{j}": column for j, column in enumerate(numbers.T)}


APART = [[0, 0], [12, 0], [0, 12]]


def compared(model, repeats, segments=None, weights=None):
    segments = range(max(model) + 1) if segments is None else segments
    weights = np.ones(len(model)) if weights is None else np.array(weights, float)
    return compare(np.array(model), np.array(segments), list(map(np.array, repeats)), weights)


def test_the_figures_by_hand():
    # The first repeat is the model under other numbers. The second moves one row from 1 to 2.
    found = compared([0, 0, 1, 1, 2, 2], [[2, 2, 0, 0, 1, 1], [0, 0, 1, 2, 2, 2]])
    assert found.between_repeats == pytest.approx(5 / 6)
    assert found.kept == pytest.approx(11 / 12)
    assert found.by_segment == pytest.approx([1, (1 + 1 / 2) / 2, (1 + 2 / 3) / 2])
    assert found.swaps == [(1, 2, pytest.approx(1 / 4))]


def test_a_weight_counts_as_that_many_rows():
    model, repeats, weights = [0, 0, 1, 1], [[0, 1, 1, 1], [0, 0, 1, 0]], [3, 1, 4, 2]
    repeated = compared(np.repeat(model, weights), np.repeat(repeats, weights, axis=1))
    assert compared(model, repeats, weights=weights)[:3] == repeated[:3]
    assert repeated.between_repeats == pytest.approx(0.7)


def test_rows_that_move_within_a_merged_segment_stay():
    model, repeats = [0, 0, 1, 1, 2, 2], [[0, 0, 1, 2, 2, 2], [1, 1, 0, 0, 0, 2]]
    assert compared(model, repeats).between_repeats < 1
    assert compared(model, repeats, segments=[0, 1, 1]) == (1, 1, [1, 1], [])


def test_a_segment_that_is_only_split_swaps_rows_with_none():
    repeat = [0, 0, 0, 0, 1, 1, 2, 2]
    assert [s[:2] for s in compared([0, 0, 1, 1, 2, 2, 2, 2], [repeat] * 2).swaps] == [(0, 1)]


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_stability_is_the_best_of_all_one_to_one_matchings(seed, k):
    model, *repeats = np.random.default_rng(seed).integers(k, size=(4, 30))
    best = [
        max(np.mean(np.array(order)[one] == other) for order in permutations(range(k)))
        for one, other in combinations(repeats, 2)
    ]
    assert compared(model, repeats, range(k)).between_repeats == pytest.approx(np.mean(best))


def test_real_groups_hold_and_are_clear_at_a_given_k():
    result = mixscale.segment(blobs(APART), 3)
    summary = result.summary
    assert (summary["stability"], summary["swaps"], summary["verdict"]) == (1, [], "clear")
    assert [segment["stability"] for segment in result.segments] == [1, 1, 1]
    assert summary["repeats"] == {"fits": 5, "rows": 360, "sampled": False, "kept": 1}


def test_the_stated_stability_of_a_ball_is_that_of_real_refits():
    rows = np.random.default_rng(0).normal(size=(500, 6))
    summary, refits = mixscale.segment(rows, 4).summary, []
    for seed in range(1, 6):
        some = rows[np.random.default_rng(seed).permutation(500)[:400]]
        refits.append(mixscale.segment(some, 4, seed=seed, stability=False).model.predict(rows))
    measured = [
        max(np.mean(np.array(order)[one] == other) for order in permutations(range(4)))
        for one, other in combinations(refits, 2)
    ]
    assert np.mean(measured) < 0.7
    assert summary["stability"] == pytest.approx(np.mean(measured), abs=0.1)
    assert summary["verdict"] == "none"


def test_the_pieces_of_one_group_swap_rows_until_they_are_merged():
    table = blobs([[0] * 6] * 3 + [[15] * 6])
    result = mixscale.segment(table, 3)
    apart = int(result.labels[-1])
    pieces = sorted({0, 1, 2} - {apart})
    assert [swap["segments"] for swap in result.summary["swaps"]] == [pieces]
    assert result.segments[apart]["stability"] == 1
    assert result.summary["verdict"] == "weak"
    result.model.merge(*pieces).save("merged")
    again = mixscale.segment(table, start="merged").summary
    assert [segment["stability"] for segment in again["segments"]] == [1, 1]
    assert (again["stability"], again["swaps"], again["verdict"]) == (1, [], "clear")


def test_repeats_do_not_start_from_the_earlier_model():
    rng = np.random.default_rng(0)
    first, second = rng.integers(2, size=(2, 400))
    rows = {
        name: 6 * group + rng.normal(size=400)
        for name, group in zip("abcde", (first, first, second, second, second), strict=True)
    }
    run("segment", written(rows), "--k", 2, "--columns", "a,b", "--out", "earlier")
    shown = run("segment", "table.parquet", "--start", "earlier", "--out", "later").stdout
    assert "without the earlier model, 5 rows in 10 stay" in " ".join(shown.split())


def test_rows_without_weight_have_no_say():
    noise = blobs([[6, 6]] * 2, seed=1)
    table = {name: np.append(column, 5 * noise[name]) for name, column in blobs(APART).items()}
    summary = mixscale.segment(
        table | {"w": np.repeat([2, 0], [450, 300])}, 3, row_weight="w"
    ).summary
    assert (summary["stability"], summary["verdict"]) == (1, "clear")


def test_a_large_table_is_repeated_on_samples_and_says_so(small_sample):
    summary = mixscale.segment(blobs(APART, rows=700), 3).summary
    assert summary["repeats"]["sampled"]
    assert summary["repeats"]["rows"] < 500
    assert summary["stability"] == 1


@pytest.mark.parametrize("method", ["prototypes", "robust"])
def test_fit_measures_stability_only_if_asked_and_keeps_its_clusters(method):
    command = "fit", written(blobs(APART, rows=40)), "--k", 3, "--method", method, "--n-init", 3
    plain, asked = summary_of(*command), summary_of(*command, "--stability", "--out", "asked")
    assert "stability" not in plain
    assert asked["stability"] == 1
    assert (asked["objective"], asked["sizes"]) == (plain["objective"], plain["sizes"])


@pytest.mark.parametrize("k", [1, 2, 4])
def test_a_table_with_as_few_rows_as_segments_is_repeated(k):
    summary = mixscale.segment({"x": [0.5, 3.5, 9.5, 30.5]}, k).summary
    assert len(summary["segments"]) == k
    assert 0 < summary["stability"] <= 1


@pytest.mark.parametrize("workers", [1, 3])
def test_repeats_beside_the_passes_give_what_they_give_after_them(
    census, small_sample, workers, monkeypatch
):
    begun, meanwhile = [], Runner.meanwhile
    monkeypatch.setattr(Runner, "meanwhile", lambda *given: begun.append(1) or meanwhile(*given))
    beside = mixscale.segment(census, k=3, workers=workers).summary
    assert len(begun) == 2
    monkeypatch.setattr(restarts, "_LIGHT_WORK", 0)
    after = mixscale.segment(census, k=3, workers=workers).summary
    assert len(begun) == 2
    for key in ("stability", "swaps", "repeats", "verdict", "segments"):
        assert beside[key] == after[key]
