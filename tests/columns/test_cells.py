import re

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from mixscale.columns.cells import matching

CELLS = st.lists(st.none() | st.text("ab1 é", max_size=3), max_size=6)


@given(st.lists(st.tuples(CELLS, st.sampled_from(["^a", "[0-9]", "b$", "^$"])), max_size=6))
def test_a_match_does_not_depend_on_what_was_asked_before(questions):
    for cells, pattern in questions * 2:
        text = pa.array(["a1", *cells], pa.string()).slice(1)
        expected = [cell is not None and bool(re.search(pattern, cell)) for cell in cells]
        assert matching(text, pattern).tolist() == expected


def test_text_that_is_not_utf8_can_be_matched():
    text = pa.array([b"\xff", b"7"]).view(pa.string())
    assert [matching(text, "7").tolist() for _ in range(2)] == [[False, True]] * 2
