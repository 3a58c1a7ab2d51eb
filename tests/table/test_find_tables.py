"""No way of naming files reads those that a table's log has left behind."""

import json
import os
from contextlib import closing
from pathlib import Path

import pytest
from deltalake import DeltaTable, write_deltalake

from mixscale.urls import Url
from tests.helpers import refusal, run, written
from tests.lake_tables import append, events, iceberg_table, in_order, rows_read
from tests.output.sites import Store

MARKERS = {
    "Delta Lake": "_delta_log/0.json",
    "Iceberg": "metadata/v1.metadata.json",
    "Hudi": ".hoodie/hoodie.properties",
}
FILE = "lake/shop=1/t/data/0110/2024/0.parquet"
WAYS_IN = "lake", "lake/*/t", "lake/**/*.parquet", "lake/shop=1/t/data/0110", FILE


def write(path, text=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return path


@pytest.fixture(scope="module")
def store():
    with closing(Store()) as site:
        yield site


@pytest.mark.parametrize("name", MARKERS)
def test_a_tables_files_are_refused_however_they_are_reached(name, monkeypatch):
    written(events(0, 3), FILE)
    write(f"lake/shop=1/t/{MARKERS[name]}")
    os.symlink(FILE, "file.parquet")
    os.symlink(os.path.dirname(FILE), "folder")
    for source in (*WAYS_IN, "file.parquet", "folder"):
        assert name in refusal("describe", source)
    monkeypatch.chdir(os.path.dirname(FILE))
    assert "../../.." in refusal("describe", "0.parquet")


@pytest.mark.parametrize("name", MARKERS)
def test_in_a_store_too(name, store):
    store.restore({FILE: Path(written(events(0, 3))).read_bytes()})
    store.put(f"lake/shop=1/t/{MARKERS[name]}", b"{}")
    for source in WAYS_IN:
        assert name in refusal("describe", store.url(source))


def test_other_files_near_a_table_are_read():
    append("t", events(0, 3))
    write("metadata/people.metadata.json")
    assert len(rows_read(write("t/notes.csv", "id\n1\n"))) == 1
    assert len(rows_read(written(events(0, 2), "plain/0.parquet"))) == 2


def test_tables_and_files_can_be_named_together():
    append("a", events(0, 2))
    append("b", events(2, 2))
    assert rows_read(["a", "b", "./a", written(events(4, 2))]) == in_order(events(0, 6))
    for inputs in (["a", "b"], ["table.parquet"], ["--query", "SELECT 1"]):
        assert "needs one Delta or Iceberg table" in refusal("describe", *inputs, "--snapshot", 0)


def test_an_output_inside_a_table_and_two_snapshots_of_one_are_refused():
    table = iceberg_table(events(0, 1).schema)
    table.append(events(0, 4))
    assert "would delete it" in refusal("segment", "lake/db/t", "--out", "lake/db/t/clusters")
    assert "named twice" in refusal("describe", "lake/db/t", table.metadata_location)


def batch(name, *files):
    entries = [
        {"path": f"hdfs://old/sink/k%3D1/part-{file}.parquet", "action": "add"} for file in files
    ]
    write(f"lake/sink/_spark_metadata/{name}", "\n".join(["v1", *map(json.dumps, entries)]))


def test_only_the_committed_files_of_a_streaming_sink_are_read():
    for number in range(4):
        written(events(number, 1), f"lake/sink/k=1/part-{number}.parquet")
    batch("9.compact", 0, 1)
    batch("10", 3)
    batch(".11.tmp", 2)
    for source in ("lake", "lake/sink", "lake/sink/k=1", "lake/*/*/*.parquet"):
        assert [row["id"] for row in rows_read(source)] == [0, 1, 3]
    assert "left out 1 file" in run("describe", "lake").stderr
    assert "Spark" in refusal("describe", "lake/sink/k=1/part-2.parquet")
    batch("12", 2)
    assert "batch 11 of its log is missing" in refusal("describe", "lake")


def test_a_delta_table_in_a_store_by_url_and_as_an_object(store):
    url = Url.parse(store.url("delta"))
    options = {
        "AWS_ACCESS_KEY_ID": "key",
        "AWS_SECRET_ACCESS_KEY": "secret",
        "AWS_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://{url.options['endpoint_override']}",
        "AWS_ALLOW_HTTP": "true",
    }
    for first in (0, 10):
        rows = events(first, 6)
        write_deltalake(
            url.name, rows, mode="overwrite", partition_by="shop", storage_options=options
        )
    table = DeltaTable(url.name, storage_options=options)
    assert rows_read(store.url("delta")) == rows_read(table) == in_order(rows)
    assert rows_read(table, snapshot=0) == in_order(events(0, 6))
    store.put(f"delta/_delta_log/{2:020}.json", b"{")
    assert "secret" not in refusal("describe", store.url("delta"))


def test_an_iceberg_table_in_a_store_by_url_and_as_an_object(store):
    url = Url.parse(store.url("ice"))
    connection = {
        "s3.access-key-id": "key",
        "s3.secret-access-key": "secret",
        "s3.region": "us-east-1",
        "s3.endpoint": f"http://{url.options['endpoint_override']}",
    }
    table = iceberg_table(events(0, 1).schema, url.name, **connection)
    table.append(events(0, 6))
    table.delete("id < 2")
    file = store.url(f"ice{table.metadata_location.removeprefix(url.name)}")
    for source in (table, file, store.url("ice/db/t")):
        assert rows_read(source) == in_order(events(2, 4))
