"""An Iceberg table is its live rows. The library's own scan says which those are."""

import gzip
import json
import shutil
from datetime import UTC, date, datetime, time
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from pyiceberg.types import LongType, StringType

import mixscale
from tests.helpers import refusal, run, written
from tests.lake_tables import add_deletes, data_files, events, iceberg_table, in_order, rows_read

FOLDER = "lake/db/t"


@pytest.fixture
def table():
    table = iceberg_table(events(0, 1).schema)
    table.append(events(0, 6))
    return table


def current(table):
    return Path(table.metadata_location.removeprefix("file://"))


def test_the_object_the_metadata_file_and_the_folder_give_the_live_rows(table):
    table.overwrite(events(10, 6))
    table.delete("id = 12")
    renamed = shutil.copy(current(table), "today.metadata.json")
    for source in (table, table.metadata_location, current(table), renamed, FOLDER):
        assert [row["id"] for row in rows_read(source)] == [10, 11, 13, 14, 15]
    assert "only its catalog knows" in run("describe", FOLDER).stderr
    assert "catalog" not in run("describe", current(table)).stderr


def test_a_fit_finds_what_it_does_in_plain_parquet(clean, same_as_clean):
    table = iceberg_table(clean.schema)
    table.append(clean)
    (snapshot,) = same_as_clean(current(table))["input"]["snapshots"]
    assert snapshot["snapshot"] == str(table.current_snapshot().snapshot_id)


def test_columns_are_followed_by_id_and_folders_add_none():
    rows = events(0, 4).append_column("home", pa.array([{"town": "Köln", "zip": 1}] * 4))
    rows = rows.append_column("n", pa.array([1, 2, 3, 4], pa.int32()))
    table = iceberg_table(rows.schema)
    with table.update_spec() as change:
        change.add_field("shop", "identity", "in_shop")
    table.append(rows)
    with table.update_schema() as change:
        change.rename_column("shop", "branch").rename_column("home.town", "city")
        change.delete_column("x").update_column("n", LongType())
    with table.update_schema() as change:
        change.add_column("x", StringType())
    first = {"id": 0, "branch": "north", "home": {"city": "Köln", "zip": 1}, "n": 1, "x": None}
    assert rows_read(table)[0] == first
    assert rows_read(table) == in_order(table.scan().to_arrow())


def test_every_type_comes_through_as_the_library_reads_it():
    pair = pa.struct([("a", pa.int32()), ("b", pa.string())])
    rows = pa.table(
        {
            "id": [1, 2],
            "key": pa.array([bytes(range(16)), None], pa.uuid()),
            "time": [time(1, 2), None],
            "at": [datetime(2024, 1, 2, 3), None],
            "raw": pa.array([b"ab", None], pa.binary(2)),
            "price": [Decimal("1.50"), None],
            "pairs": pa.array([[{"a": 1, "b": "x"}, None], None], pa.list_(pair)),
            "by_name": pa.array([[("k", {"a": 2, "b": "y"})], None], pa.map_(pa.string(), pair)),
        }
    )
    table = iceberg_table(rows.schema)
    table.append(rows)
    with table.update_schema() as change:
        change.rename_column("pairs.element.a", "c").rename_column("by_name.value.b", "d")
    found, expected = rows_read(table), in_order(table.scan().to_arrow())
    assert found[0]["by_name"] == [("k", {"a": 2, "d": "y"})]
    assert found == [row | {"key": row["key"] and row["key"].bytes} for row in expected]


def test_an_added_file_without_ids_is_read_by_the_name_mapping():
    table = iceberg_table(events(0, 1).schema)
    table.add_files([str(Path(written(events(0, 2), "elsewhere/k=1/0.parquet")).resolve())])
    with table.update_schema() as change:
        change.rename_column("x", "amount")
    assert rows_read(table) == in_order(events(0, 2).rename_columns(["id", "amount", "shop"]))


def test_partition_values_that_the_files_lack():
    keys = {"day": [date(2024, 1, 2)], "at": [datetime(2024, 1, 2, 3, tzinfo=UTC)], "n": [3]}
    rows = pa.table({"id": [1], **keys, "price": [Decimal("1.50")]})
    table = iceberg_table(rows.schema)
    with table.update_spec() as change:
        for name in rows.column_names[1:]:
            change.add_identity(name)
    table.append(rows)
    written({"id": [1]}, data_files(table)[0].removeprefix("file://"))
    assert rows_read(table) == in_order(rows)


def test_a_columns_first_default_fills_older_files(table):
    metadata = json.loads(current(table).read_text())
    added = {"id": 4, "name": "since", "type": "date", "required": False}
    metadata["schemas"][-1]["fields"].append(added | {"initial-default": "2020-02-03"})
    current(table).write_text(json.dumps(metadata | {"last-column-id": 4}))
    assert {row["since"] for row in rows_read(current(table))} == {date(2020, 2, 3)}


@pytest.mark.parametrize("kind", ["PARQUET", "PUFFIN"])
def test_deleted_positions(table, kind):
    (first,) = data_files(table)
    table.append(events(10, 4))
    (second,) = set(data_files(table)) - {first}
    add_deletes(table, {first: [0, 4], second: [1]}, kind)
    add_deletes(table, {first: [0, 4, 5]}, kind)
    table.append(events(20, 1))
    assert [row["id"] for row in rows_read(table)] == [1, 2, 3, 10, 12, 13, 20]
    assert rows_read(table) == in_order(table.scan().to_arrow())


@pytest.mark.parametrize(
    ("options", "name"),
    [({"content": "EQUALITY_DELETES"}, "equality deletes"), ({"kind": "ORC"}, "ORC files")],
)
def test_what_cannot_be_honoured_is_refused_by_name(table, options, name):
    add_deletes(table, {data_files(table)[0]: [0]}, **options)
    assert f"uses {name}" in refusal("describe", current(table))


def test_an_earlier_snapshot_has_its_own_rows_and_columns(table):
    first = table.current_snapshot()
    table.manage_snapshots().create_tag(first.snapshot_id, "june").commit()
    with table.update_schema() as change:
        change.rename_column("x", "amount")
    table.delete("id < 3")
    then = datetime.fromtimestamp((first.timestamp_ms + 0.5) / 1000, UTC)
    for wanted in (first.snapshot_id, "june", then):
        assert rows_read(table, snapshot=wanted) == in_order(events(0, 6))
    assert list(rows_read(table, snapshot="main")[0]) == ["id", "amount", "shop"]
    for wrong in ("1", "2001-01-01", "july"):
        assert "'june'" in refusal("describe", FOLDER, "--snapshot", wrong)


def test_a_table_that_was_moved_is_read_where_it_is(table):
    add_deletes(table, {data_files(table)[0]: [0]})
    shutil.move(FOLDER, "moved")
    assert rows_read("moved") == in_order(events(1, 5))


def test_a_table_without_a_catalog_needs_no_warning(table):
    for file in Path(FOLDER, "metadata").glob("*.json"):
        name = f"v{int(file.name[:5]) + 9}.gz.metadata.json"
        file.rename(file.with_name(name)).write_bytes(
            gzip.compress(file.with_name(name).read_bytes())
        )
    found = mixscale.describe(FOLDER)
    assert (found["rows"], [text for text in found["warnings"] if "catalog" in text]) == (6, [])


def test_a_folder_is_refused_after_a_failed_commit(table):
    shutil.copy(current(table), current(table).with_name("00001-failed.metadata.json"))
    assert "rival metadata files" in refusal("describe", FOLDER)
    table.append(events(6, 1))
    assert len(rows_read(FOLDER)) == 7


def test_a_folder_is_refused_if_the_table_was_made_again(table):
    iceberg_table(events(0, 1).schema)
    assert "rival metadata files" in refusal("describe", FOLDER)


def test_a_truncated_list_of_manifests_is_no_empty_table(table):
    listed = Path(table.current_snapshot().manifest_list.removeprefix("file://"))
    listed.write_bytes(listed.read_bytes()[:-40] + b"?" * 17)
    assert "is truncated" in refusal("describe", current(table))


def test_an_empty_table_and_a_damaged_one():
    table = iceberg_table(events(0, 1).schema)
    assert "has no rows" in refusal("describe", current(table))
    table.append(events(0, 2))
    table.delete()
    assert "has no rows" in refusal("describe", current(table))
    current(table).write_text("{")
    assert "cannot read the log of the Iceberg table" in refusal("describe", current(table))
