import gzip
import os
import re
from pathlib import Path

import numpy as np
import pytest

import mixscale
from tests.explain.recounting import check_rules


def f1(rule):
    return 2 * rule["precision"] * rule["recall"] / (rule["precision"] + rule["recall"])


def test_a_rule_has_round_cuts_and_no_needless_condition():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(0, 83, 300), rng.uniform(171, 233, 200), rng.uniform(412, 500, 100)]
    segments = mixscale.fit({"x": x, "noise": rng.random(600)}, 3, weight={"noise": 0.01}).segments
    assert [segment["rule"]["text"] for segment in segments] == [
        "x is under 100",
        "x is at least 100 and under 400",
        "x is at least 400",
    ]
    assert [f1(segment["rule"]) for segment in segments] == [1, 1, 1]


def test_a_rule_joins_columns_and_says_what_a_gap_does():
    rng, group = np.random.default_rng(0), np.arange(400) % 4
    size = rng.normal(100 * (group // 2), 3)
    rows = {"pet": np.where(group % 2, "cat", "dog"), "size": np.where(size < -2, np.nan, size)}
    result = mixscale.fit(rows, 4, missing="mean", method="prototypes")
    # The mean that fills the small animals' gaps is nearer to the large ones.
    assert {frozenset(s["rule"]["text"].split(" and ")) for s in result.segments} == {
        frozenset([f"pet is {pet}", f"size is {size}"])
        for pet in ("cat", "dog")
        for size in ("under 50", "at least 50 (or missing)")
    }


def test_one_segment_is_any_row():
    (segment,) = mixscale.fit({"x": [1, 2, 4]}, 1).segments
    assert segment["rule"] == {"text": "any row", "sql": "TRUE", "precision": 1, "recall": 1}


@pytest.mark.usefixtures("dataset")
def test_short_rules_describe_the_segments_of_business_tables():
    folder, rules = os.path.join(os.environ["MIXSCALE_DATASETS"], "business"), []
    for name in sorted(os.listdir(folder)):
        # One file ends with a line of spaces, which DuckDB refuses.
        Path("t.csv").write_bytes(gzip.decompress(Path(folder, name).read_bytes()).rstrip())
        result = mixscale.segment("t.csv", 4)
        check_rules(result.segments, "'t.csv'", result.labels)
        rules += [segment["rule"] for segment in result.segments]
    assert np.mean([f1(rule) for rule in rules]) >= 0.8
    assert max(rule["text"].count(" and ") for rule in rules) <= 3


def test_a_rule_lists_few_levels_of_a_column_with_dozens():
    rng = np.random.default_rng(0)
    town = rng.integers(0, 30, 2000)
    rows = {"town": [f"town{t}" for t in town], "x": rng.normal(town % 2, 1)}
    for segment in mixscale.fit(rows, 2, method="mixture", weight={"town": 9}).segments:
        assert len(re.findall(r"town\d", segment["rule"]["text"])) <= 4


def test_a_cut_that_leaves_one_whole_number_names_it():
    segments = mixscale.fit({"children": [0] * 9 + [1, 1, 1, 1, 2]}, 2).segments
    assert [s["rule"]["text"] for s in segments] == ["children is 0", "children is at least 1"]
