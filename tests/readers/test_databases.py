import datetime as dt
import re

import duckdb
import pytest

from mixscale.storage.duckdb_connection import connect
from tests.helpers import ROOT, refusal
from tests.texts import values_of


@pytest.mark.parametrize(
    ("query", "hint"),
    [
        ("SET s3_secret_access_key 'hunter2'; SELECT 1", "(line 1, character 26)"),
        ("SELECT 1;\nSELECT 1 x hunter2", "(line 2, character 12)"),
        ("SELECT 'hunter2\nand more", "unterminated"),
        ("SELECT 1 x 'it''s \"hunter2\"\nand more'", "syntax error"),
        ("FROM Hunter2", "does not exist"),
        ("SELECT hunter2()", "does not exist"),
        ("FROM 'hunter2.parquet'", "No files found"),
        ("SELECT error('hun' || 'ter2 is ' || 'hunter2')", "Invalid Input"),
        ("SELECT if(range > 99999, 'hunter2', '1')::INT FROM range(200000)", "Could not convert"),
    ],
)
def test_an_error_says_what_is_wrong_without_the_querys_text(query, hint):
    duckdb.connect("shop.duckdb").close()
    for source in (), ("shop.duckdb",):
        message = refusal("describe", *source, "--query", query)
        assert hint in message
        assert "hunter2" not in message.lower()


def test_an_interval_is_a_duration_and_a_type_without_a_use_is_refused():
    query = (
        "SELECT unnest([INTERVAL '1 month 2 days 3 seconds', NULL, INTERVAL '-5 hours']) AS wait"
    )
    waits = [dt.timedelta(32, 3), None, dt.timedelta(hours=-5)]
    assert values_of(None, query=query) == {"wait": waits}
    assert "Cast it to text" in refusal("describe", "--query", "SELECT union_value(a := 1)")


def test_no_connection_installs_an_extension():
    with connect(autoinstall_known_extensions=True) as connection:
        setting = connection.sql("SELECT current_setting('autoinstall_known_extensions')")
        assert setting.fetchall() == [(False,)]
    connecting = [
        path.name
        for path in (ROOT / "mixscale").rglob("*.py")
        if re.search(r"(?m)^[^>\n]*duckdb\.(connect|sql|execute|query)\(", path.read_text())
    ]
    assert connecting == ["duckdb_connection.py"]
