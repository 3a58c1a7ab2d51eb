"""What is said of the columns that took no part in the fit."""

import numpy as np
import pytest

import mixscale

X = [1, 2, 3, 11, 12]


def outcome_of(column, cells, **options):
    rows = {"x": X, column: cells, "w": [1, 1, 1, 1, 6]}
    result = mixscale.fit(rows, 2, columns="x", profile=column, **options)
    return result.segments[result.labels[-1]]["outcomes"][0]


def test_an_amount_has_its_share_of_the_total():
    outcome = outcome_of("revenue", [10, None, 30, 25, 35])
    assert outcome["share_of_total"] == pytest.approx(0.6)
    assert outcome["text"].endswith("; 60% of the total")
    weighted = outcome_of("revenue", [10, None, 30, 25, 35], row_weight="w")
    assert weighted["share_of_total"] == pytest.approx(235 / 275)


def test_a_loss_is_a_share_below_zero():
    assert outcome_of("profit", [50, 50, 25, -5, -20])["text"].endswith("; -25% of the total")


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("CustomerAge", [2, 30, 40, 50, 90]),
        ("stars", [1, 2, 3, 4, 5]),
        ("left", [0, 1, 0, 1, 1]),
        ("profit", [5, 5, 5, -5, -10]),
    ],
)
def test_there_is_no_share_of_a_total_that_means_nothing(column, cells):
    assert "share_of_total" not in outcome_of(column, cells)


def test_a_share_of_few_rows_says_how_few_whatever_they_weigh():
    row = np.arange(200)
    left = np.where(row < 108, np.where(row % 4, "no", "yes"), None)
    rows = {"x": row // 100 * 9.5, "left": left, "w": np.where(row < 108, 7, 1)}
    segments = mixscale.fit(rows, 2, profile="left", row_weight="w").segments
    assert {segment["outcomes"][0]["text"] for segment in segments} == {
        "left is yes: 25%, against 25% overall",
        "left is yes: 25% of 8 rows where known, against 25% overall",
    }
