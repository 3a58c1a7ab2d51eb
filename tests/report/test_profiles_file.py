import json
from pathlib import Path

import pyarrow as pa

import mixscale


def test_the_file_holds_the_entries_that_python_is_given():
    levels = ['a, "b"', "c\\", "é\n", None] * 10
    result = mixscale.fit({'x, "y"': [1.5, 2, 9, None] * 10, "kind": levels}, 2, out="out")
    entries = json.loads(Path("out/profiles.json").read_text())
    assert entries == pa.table(result.profiles).to_pylist()
    assert {entry["column"] for entry in entries} == {'x, "y"', "kind"}
    assert {'a, "b"', "c\\", "é"} <= {entry["level"] for entry in entries}
