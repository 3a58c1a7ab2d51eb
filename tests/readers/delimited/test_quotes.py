import re

from hypothesis import given, settings
from hypothesis import strategies as st

from mixscale.readers.delimited.quotes import quoting_of

CELL = r'("([^"]|"")*"|[^",\r\n]*)'
PIECES = [",", "\n", "\r\n", '"', '""', ',"a,b",', ',"a\nb"\n', ',"",', "é", "x" * 61, "x" * 7]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=12).map("".join))
def test_bits_say_of_quotes_what_a_pattern_says(text):
    found = quoting_of(text.encode(), ",")
    assert found.plain == bool(re.fullmatch(rf"{CELL}([,\r\n]{CELL})*", text))
    if found.plain:
        assert found.spans_lines == any("\n" in part for part in text.split('"')[1::2])
