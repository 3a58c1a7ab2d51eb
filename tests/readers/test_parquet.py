import os
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.pipeline.session import session
from mixscale.pipeline.stages import encode
from mixscale.progress import Progress
from mixscale.settings import Settings
from tests.helpers import refusal, run, summary_of, written
from tests.texts import roles_of, values_of, warnings_of

WRITERS = {
    "pyarrow": lambda table, path: pq.write_table(table, path, row_group_size=50),
    "polars": lambda table, path: pl.from_arrow(table).write_parquet(path),
    "duckdb": lambda table, path: duckdb.from_arrow(table).write_parquet(path),
    "pandas": lambda table, path: (
        table.to_pandas()
        .set_axis(range(1000, 1000 + 2 * len(table), 2))
        .to_parquet(path, index=True)
    ),
}
HIVE_WRITERS = {
    "pyarrow": lambda table: pq.write_to_dataset(table, "hive", partition_cols=["town", "owner"]),
    "polars": lambda table: pl.from_arrow(table).write_parquet(
        "hive", partition_by=["town", "owner"]
    ),
    "duckdb": lambda table: duckdb.from_arrow(table).write_parquet(
        "hive", partition_by=["town", "owner"]
    ),
    "pandas": lambda table: table.to_pandas().to_parquet(
        "hive", partition_cols=["town", "owner"], index=False
    ),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_each_writers_files(writer, clean, same_as_clean):
    os.mkdir("parts")
    for number, (first, rows) in enumerate([(0, 100), (100, 0), (100, 140)]):
        WRITERS[writer](clean.slice(first, rows), f"parts/part-{number}.snappy.parquet")
    for name in ("_SUCCESS", "_metadata", "_common_metadata", ".part-0.snappy.parquet.crc"):
        Path("parts", name).write_text("not data")
    written(clean, "parts/_temporary/0/part-9.parquet")
    assert same_as_clean("parts")["warnings"] == []
    same_as_clean("parts/*")


@pytest.mark.parametrize("writer", HIVE_WRITERS)
@pytest.mark.parametrize("source", ["hive", "hive/*/*/*.parquet", "hive/**/*.parquet"])
def test_hive_keys_are_columns_and_the_null_partition_is_missing(writer, source, clean):
    HIVE_WRITERS[writer](clean)
    run("fit", source, "--k", 3, "--keep", "all", "--out", "out")
    found = pq.read_table("out/labels").select(clean.column_names)
    assert sorted(found.to_pylist(), key=str) == sorted(clean.to_pylist(), key=str)


def test_hive_keys_have_types():
    for year, code in ((2023, "007"), (2024, "12")):
        written({"x": [1.0, 2.0]}, f"hive/year={year}/code={code}/day={year}-01-02/0.parquet")
    columns = mixscale.describe("hive")["columns"]
    assert (columns["year"]["mean"], columns["day"]["max"]) == (2023.5, "2024-01-02")
    assert columns["code"]["levels"] == {"007": 2, "12": 2}


@pytest.mark.usefixtures("small_batches")
def test_one_large_row_group_and_a_file_for_each_row(clean, same_as_clean):
    same_as_clean(written(clean))
    for row in range(len(clean)):
        written(pa.Table.from_pylist(clean.slice(row, 1).to_pylist()), f"tiny/{row:03}.parquet")
    same_as_clean("tiny")


@pytest.mark.parametrize("names", ["abc", "cba"])
def test_files_that_differ(names, clean, same_as_clean):
    first, second, third = (clean.slice(80 * i, 80) for i in range(3))
    second = second.set_column(2, "town", pa.nulls(80, pa.string()))
    third = third.set_column(1, "income", pa.nulls(80, pa.float64()))
    stored = [
        first.set_column(0, "age", first["age"].cast(pa.int32())).set_column(
            2, "town", first["town"].dictionary_encode()
        ),
        second.set_column(2, "town", pa.nulls(80, pa.float64())).select([3, 2, 1, 0]),
        third.set_column(0, "age", third["age"].cast(pa.float32())).drop_columns("income"),
    ]
    for name, table in zip(names, stored, strict=True):
        written(table, f"parts/{name}.parquet", row_group_size=7)
    expected = pa.concat_tables([first, second, third][:: 1 if names == "abc" else -1])
    assert list(same_as_clean("parts", expected=expected)["columns"]) == [
        "age",
        "owner",
        "income",
        "town",
    ]


def test_text_in_one_file_and_numbers_in_another():
    written({"area": [2134, 90210], "x": [1.0, 2]}, "parts/part-0.parquet")
    written({"area": ["2134", "SW1"], "x": [3.0, 4]}, "parts/part-3.parquet")
    message = refusal("describe", "parts", "--columns", "area,x")
    assert (
        "column 'area' is a number in parts/part-0.parquet but text in parts/part-3.parquet"
        in message
    )
    levels = summary_of("describe", "parts", "--categorical", "area")["columns"]["area"]["levels"]
    assert levels == {"2134": 2, "90210": 1, "SW1": 1}


@pytest.mark.parametrize("writer", ["pandas", "polars"])
def test_ordered_categoricals_are_ordinal(writer):
    order, sizes = ["XS", "S", "M", "L", "XL"], ["L", "L", "S", None, "XS", "M"]
    if writer == "pandas":
        frame = pd.DataFrame({"size": pd.Categorical(sizes, order, ordered=True)})
        frame.to_parquet("sizes.parquet", row_group_size=2)
    else:
        frame = pl.DataFrame({"size": pl.Series(sizes, dtype=pl.Enum(order))})
        frame.write_parquet("sizes.parquet", row_group_size=2)
    for source in ("sizes.parquet", frame):
        size = mixscale.describe(source)["columns"]["size"]
        assert (size["role"], size["min"], size["max"], size["std"]) == (
            "ordinal",
            "XS",
            "L",
            pytest.approx(1.7**0.5),
        )


def test_an_earlier_output_in_the_input_folder_is_not_data(clean):
    written(clean, "here/table.parquet")
    for _ in range(2):
        assert summary_of("fit", "here", "--k", 2, "--out", "here/clusters")["rows"] == 240


def test_a_file_that_changes_during_a_run_is_an_error(clean, monkeypatch):
    def prepare_and_rewrite(profiled, prepare=encode.prepare):
        written(clean.slice(1))
        return prepare(profiled)

    monkeypatch.setattr(encode, "prepare", prepare_and_rewrite)
    assert "table.parquet changed during the run" in refusal("fit", written(clean), "--k", 2)


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_every_encoding_of_text(encoding, clean):
    others = {"age": "DELTA_BINARY_PACKED", "income": "BYTE_STREAM_SPLIT", "owner": "RLE"}
    written(clean, "parts/0.parquet")
    written(
        clean, "parts/1.parquet", use_dictionary=False, column_encoding={"town": encoding, **others}
    )
    assert values_of("parts") == pa.concat_tables([clean, clean]).to_pydict()


def test_parquets_enum_is_text():
    path = Path(written({"plan": ["FREE", "PAID", None]}, store_schema=False))
    # PyArrow cannot write the type, so the footer's STRING is turned into it.
    path.write_bytes(
        path.read_bytes().replace(b"\x25\x00\x4c\x1c\x00\x00", b"\x25\x08\x4c\x4c\x00\x00")
    )
    assert pq.ParquetFile(path).schema.column(0).logical_type.type == "ENUM"
    assert values_of(path) == {"plan": ["FREE", "PAID", None]}
    assert mixscale.impute(path)["plan"].to_pylist()[:2] == ["FREE", "PAID"]


def test_duckdbs_logical_types_in_the_second_version_of_the_format():
    duckdb.sql(
        """COPY (SELECT uuid() AS u, to_json(i % 3) AS j, INTERVAL (i) DAY AS span, 'n' || i AS name,
        (['a', 'b'][1 + i % 2])::ENUM('a', 'b') AS e, '10:00:00+02'::TIMETZ AS t, i::HUGEINT % 5 AS h
        FROM range(5000) AS r(i)) TO 'all.parquet' (PARQUET_VERSION V2)"""
    )
    roles = roles_of("all.parquet")
    assert [roles[name] for name in ("u", "name", "e", "h")] == [
        "ignored",
        "ignored",
        "categorical",
        "numeric",
    ]
    assert mixscale.impute("all.parquet").num_rows == 5000


def test_numbers_that_one_file_holds_as_text():
    written({"x": [1.5, 2]}, "parts/0.parquet")
    written({"x": ["3", "N/A"]}, "parts/1.parquet")
    Path("parts/2.csv").write_text("x\n4.5\n")
    assert values_of("parts") == {"x": [1.5, 2, 3, None, 4.5]}


def test_files_with_and_without_a_zone_are_not_mixed_silently():
    for number, zone in enumerate(["UTC", None]):
        written(
            {"t": pa.array([0, 9], pa.timestamp("ms", zone)), "x": [0.5, 2]},
            f"parts/{number}.parquet",
        )
    assert "a time zone in parts/0.parquet but none in parts/1.parquet" in warnings_of("parts")
    assert roles_of("parts", numeric="t")["t"] == "numeric"


@pytest.mark.parametrize(
    "options", [{}, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}]
)
def test_batches_of_long_text_are_bounded_in_bytes(options, monkeypatch):
    monkeypatch.setattr("mixscale.table.table.BATCH_BYTES", 2**20)
    monkeypatch.setattr("mixscale.readers.batches.BATCH_BYTES", 2**20)
    table = pa.table({"note": ["word " * 100 + str(row % 9) for row in range(20_000)]})
    for source in (written(table, **options), table):
        with session("describe", source, Settings(), Progress()) as job:
            sizes = [
                len(b)
                for part in job.table.partitions
                for b in part.read(job.table.fields.values())
            ]
        assert sum(sizes) == 20_000
        assert max(sizes) * 500 <= 2**20


def test_a_batch_holds_no_text_of_the_batches_before_it(monkeypatch):
    monkeypatch.setattr("mixscale.table.table.BATCH_BYTES", 2**20)
    monkeypatch.setattr("mixscale.readers.batches.BATCH_BYTES", 2**20)
    path = written({"note": ["word " * 100 + str(row) for row in range(20_000)]})
    with session("describe", path, Settings(), Progress()) as job:
        batches = job.table.partitions[0].read([job.table.copied("note")])
        assert max(batch.get_total_buffer_size() for batch in batches) < 2**21


def test_a_padded_folder_key_is_the_number_that_the_model_knows():
    model = mixscale.fit({"month": [1, 1, 9], "x": [1.0, 1, 1.1]}, 2, columns="month").model
    for month in ("01", "09"):
        written({"x": [1.0]}, f"hive/month={month}/0.parquet")
    assert model.predict("hive").tolist() == [0, 1]
