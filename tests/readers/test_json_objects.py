import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixscale import limits
from tests.helpers import labels_in, refusal, summary_of
from tests.texts import saved, values_of, warnings_of


def lines(rows):
    return saved("".join(json.dumps(row) + "\n" for row in rows), "t.jsonl")


@settings(max_examples=settings().max_examples // 4)
@given(
    st.lists(
        st.dictionaries(st.text("xXéÉ.'\"/", max_size=2), st.integers(-9, 9), min_size=1),
        min_size=1,
        max_size=5,
    ),
    st.booleans(),
)
def test_every_key_keeps_its_values(rows, as_array):
    path = saved(json.dumps(rows), "t.json") if as_array else lines(rows)
    keys = {key for row in rows for key in row}
    assert values_of(path, na=[]) == {
        key or "unnamed": [row.get(key) for row in rows] for key in keys
    }


def test_nested_values_are_copied_whole_whatever_their_keys():
    rows = [
        {"x": i % 7 + 0.5, "map": {f"k{i}": 1}, "cased": {"a": i, "A": 2}, "plain": {"a": i}}
        for i in range(600)
    ]
    summary = summary_of("fit", lines(rows), "--k", 2, "--keep", "all", "--out", "out")
    assert "keys within 'cased', 'map'" in summary["warnings"][0]
    labels = labels_in("out").to_pydict()
    assert labels["plain"] == [row["plain"] for row in rows]
    for name in ("map", "cased"):
        assert [json.loads(cell["json"]) for cell in labels[name]] == [row[name] for row in rows]
    assert "keys within" not in warnings_of("t.jsonl")


def test_too_many_keys_are_refused_before_they_are_read():
    assert "the most is 20,000" in refusal(
        "describe", lines({f"k{i}": 1} for i in range(limits.COLUMNS + 1))
    )
    message = refusal("describe", lines({f"k{i}": 1} for i in range(6000)), "--memory-limit", "1GB")
    assert "6,000 different keys" in message
    assert "Pass --memory-limit" in message


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "values"])
def test_json_that_is_not_by_rows_is_explained(orient):
    text = pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}).to_json(orient=orient)
    assert "orient='records'" in refusal("describe", saved(text, "t.json"))
