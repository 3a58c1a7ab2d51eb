import json
from pathlib import Path

import pyarrow as pa
import pytest

import mixscale
from mixscale import limits
from tests.explain.recounting import check_rules
from tests.helpers import labels_in, run, written
from tests.texts import as_csv, saved


@pytest.mark.parametrize("file", ["csv", "parquet"])
def test_long_levels_are_named_briefly_and_stay_apart(file):
    first, second = "\u00e9" * 20_000 + "a", "\u00e9" * 20_000 + "b"
    table = pa.table({"x": [first, first.upper(), first, second, second, "short"]})
    source = written(table) if file == "parquet" else saved(as_csv(table))
    result = mixscale.fit(source, 3, keep="x", out="model")
    assert result.labels.tolist() == [0, 0, 0, 1, 1, 2]
    assert max(len(centre["x"]) for centre in result.model.centres) == limits.LEVEL_CHARACTERS
    assert len(json.dumps(json.loads(Path("model/model.json").read_text()))) < 60_000
    assert mixscale.load("model").predict({"x": [second, first]}).tolist() == [1, 0]
    assert labels_in("model")["x"].to_pylist() == table["x"].to_pylist()
    check_rules(result.segments, table, result.labels)
    assert "column 'x'" in run("sql", "model", "--table", "t", code=2).stderr
