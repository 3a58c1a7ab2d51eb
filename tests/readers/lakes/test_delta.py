"""A Delta table is its live rows. The library's own engine says which those are."""

import json
import os
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, WriterProperties, write_deltalake

import mixscale
from tests.helpers import refusal, run, written
from tests.lake_tables import (
    WITH_VECTORS,
    append,
    commit,
    delta_rows,
    events,
    in_order,
    rows_read,
    set_vector,
)


def test_the_public_tables_have_the_librarys_rows_and_columns(public_tables):
    for folder in sorted((public_tables / "delta").glob("*/")):
        expected = pa.table(DeltaTable(folder).scan())
        if len(expected):
            found = mixscale.describe(folder)
            assert (found["rows"], list(found["columns"])) == (len(expected), expected.column_names)


def test_a_fit_finds_what_it_does_in_plain_parquet(clean, same_as_clean):
    append("t", clean.slice(0, 50))
    write_deltalake("t", clean, mode="overwrite")
    summary = same_as_clean("t")
    assert summary["input"]["snapshots"] == [
        {"table": "t", "format": "Delta Lake", "snapshot": "1"}
    ]


@pytest.mark.parametrize("folder", ["t", "a b%#@é"])
def test_partition_values_have_the_logs_types(folder):
    keys = {
        "day": [date(2024, 1, 2), None],
        "at": [datetime(2024, 1, 2, 3, 4, 5, tzinfo=UTC)] * 2,
        "open": [True, False],
        "price": [Decimal("1.50"), Decimal("2.25")],
    }
    rows = pa.table(events(0, 2).to_pydict() | keys)
    append(Path(folder).resolve().as_uri(), rows, partition_by=["shop", *keys])
    assert rows_read(folder) == in_order(rows)


def test_an_added_column_is_a_gap_in_older_files():
    append("t", events(0, 2))
    append("t", events(2, 1).append_column("tip", pa.array([0.5])), schema_mode="merge")
    assert [row["tip"] for row in rows_read("t")] == [None, None, 0.5]


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("storage", "upi")
def test_deletion_vectors_across_batches_and_row_groups(storage):
    groups = WriterProperties(max_row_group_size=300)
    append("t", events(0, 1000), configuration=WITH_VECTORS, writer_properties=groups)
    gone = {0, 5, *range(128, 256), 299, *range(300, 600), 999}
    set_vector("t", gone, storage)
    assert [row["id"] for row in rows_read("t")] == sorted(set(range(1000)) - gone)
    assert rows_read("t") == delta_rows("t")


@pytest.mark.usefixtures("small_batches")
def test_deleted_text_reaches_no_level_and_no_output():
    rows = events(0, 300).set_column(2, "shop", pa.array(["forgotten", *"ab" * 149, "a"]))
    append("t", rows, configuration=WITH_VECTORS)
    set_vector("t", [0])
    run("fit", "t", "--k", 2, "--keep", "shop", "--out", "out")
    for part in Path("out/labels").iterdir():
        cells = pq.read_table(part, read_dictionary=["shop"])["shop"].combine_chunks()
        assert sorted(cells.dictionary.to_pylist()) == ["a", "b"]
    assert "forgotten" not in Path("out/model.json").read_text()


def test_a_damaged_deletion_vector_is_refused():
    append("t", events(0, 9), configuration=WITH_VECTORS)
    vector = set_vector("t", [1, 2])
    vector.write_bytes(vector.read_bytes()[:-6] + bytes(6))
    assert "checksum" in refusal("describe", "t")


def field(name, kind, number, stored):
    mapping = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": stored}
    return {"name": name, "type": kind, "nullable": True, "metadata": mapping}


def by_hand(fields, rows, mode="name", features=("columnMapping",), path="0.parquet"):
    """A table of one file, as a writer with more features than the library would leave it."""
    size = os.path.getsize(written(rows, "t/0.parquet"))
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    metadata = {"id": "1", "format": {"provider": "parquet", "options": {}}, "partitionColumns": []}
    metadata["schemaString"] = json.dumps({"type": "struct", "fields": fields})
    add = {"path": path, "size": size, "partitionValues": {}, "modificationTime": 0}
    commit(
        "t",
        {"protocol": protocol | {"readerFeatures": features, "writerFeatures": features}},
        {"metaData": metadata | {"configuration": {"delta.columnMapping.mode": mode}}},
        {"add": add | {"dataChange": True}},
    )


def test_columns_that_were_renamed_swapped_or_dropped_and_added_again():
    inner = {
        "type": "struct",
        "fields": [field("town", "string", 6, "c6"), field("c7", "long", 8, "c8")],
    }
    fields = [field("id", "long", 1, "c1"), field("a", "long", 2, "b"), field("b", "long", 3, "a")]
    fields += [field("old", "long", 4, "c4")]
    fields += [
        field("homes", {"type": "array", "elementType": inner, "containsNull": True}, 5, "c5")
    ]
    by_hand(fields, {"c1": [1], "a": [2], "b": [3], "old": [4], "c5": [[{"c6": "Köln", "c7": 7}]]})
    homes = [{"town": "Köln", "c7": None}]
    assert rows_read("t") == [{"id": 1, "a": 3, "b": 2, "old": None, "homes": homes}]


def test_columns_are_found_by_id_in_that_mode_and_may_have_been_widened():
    stored = pa.schema([pa.field("other", pa.int16(), metadata={"PARQUET:field_id": "1"})])
    by_hand([field("id", "long", 1, "c1")], pa.table([[7]], stored), mode="id")
    assert rows_read("t") == [{"id": 7}]


def test_an_unknown_feature_is_refused_by_name():
    by_hand([field("id", "long", 1, "id")], {"id": [1]}, features=["columnMapping", "timeWarp"])
    assert "timeWarp" in refusal("describe", "t")


def test_a_shallow_clone_is_read_from_its_source():
    source = Path(written({"id": [5]}, "the source/0.parquet")).resolve()
    by_hand([field("id", "long", 1, "id")], {"id": [1]}, path=source.as_uri())
    assert rows_read("t") == [{"id": 5}]


def test_a_log_cannot_lead_to_another_store():
    by_hand([field("id", "long", 1, "id")], {"id": [1]}, path="other://bucket/0.parquet")
    assert "another store" in refusal("describe", "t")


def test_an_earlier_snapshot_by_version_or_time():
    for day in range(3):
        append("t", events(day, 1))
        noon = datetime(2026, 3, day + 1, 12, tzinfo=UTC).timestamp()
        os.utime(f"t/_delta_log/{day:020}.json", (noon, noon))
    wanted = 0, "1", "2026-03-02", "2026-03-02T11:59", "2026-03-02T11:59-01:00", date(2030, 1, 1)
    assert [len(rows_read("t", snapshot=each)) for each in wanted] == [1, 2, 2, 1, 2, 3]
    for wrong in ("3", "-1", "2026-02-28", "2026-02-30", "latest"):
        assert "a version up to 2" in refusal("describe", "t", "--snapshot", wrong)


def test_a_table_object_is_read_at_its_own_version_and_left_there():
    for day in range(3):
        append("t", events(day, 1))
    table = DeltaTable("t", version=1)
    assert [len(rows_read(table)), len(rows_read(table, snapshot=0)), table.version()] == [2, 1, 1]


def test_a_snapshot_whose_files_were_vacuumed_is_refused():
    append("t", events(0, 4))
    write_deltalake("t", events(4, 4), mode="overwrite")
    DeltaTable("t").vacuum(0, dry_run=False, enforce_retention_duration=False)
    assert "read a later snapshot" in refusal("describe", "t", "--snapshot", 0)


def test_a_damaged_log_is_refused_in_one_line():
    append("t", events(0, 4))
    Path("t/_delta_log", f"{1:020}.json").write_text('{"add": {"pa')
    assert "cannot read the log of the Delta Lake table t" in refusal("describe", "t")


def test_a_missing_library_gets_its_command(monkeypatch):
    append("t", events(0, 4), configuration=WITH_VECTORS)
    set_vector("t", [1])
    for package in ("pyroaring", "deltalake"):
        monkeypatch.setitem(sys.modules, package, None)
        assert refusal("describe", "t").endswith(f"pip install {package}")
