"""Databases that run a query on an Arrow table. The real servers are opt-in.

MIXSCALE_POSTGRES is the folder of PostgreSQL's programs, and MIXSCALE_SPARK a Python that has pyspark.
"""

import io
import json
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import sqlglot
from pyarrow import types

# Every connection is in a zone far from UTC, with summer time, which must change nothing.
ZONE = "Pacific/Auckland"
TABLE = "new rows"
ADDED = {"cluster": pa.int64(), "segment_name": pa.string(), "outlier": pa.bool_()}


def numbered(table):
    return table.append_column("place", pa.array(range(len(table)), pa.int64()))


def added_columns(names, table):
    """What the query adds, once the table's own columns are seen to come first."""
    assert names[: table.num_columns + 1] == [*table.column_names, "place"]
    return names[table.num_columns + 1 :]


class DuckDb:
    """Runs DuckDB's own SQL, or another dialect's as SQLGlot translates it."""

    def __init__(self, dialect):
        self.dialect = dialect

    def added(self, query, table):
        if self.dialect != "duckdb":
            (query,) = sqlglot.transpile(query, self.dialect, "duckdb")
        with duckdb.connect() as connection:
            connection.execute(f"SET TimeZone = '{ZONE}'")
            connection.register(TABLE, numbered(table))
            found = connection.sql(query).to_arrow_table()
        return found.sort_by("place").select(added_columns(found.column_names, table))


class Postgres:
    dialect = "postgres"

    def __init__(self, programs, folder):
        # The server refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        self.programs, self.folder = programs, folder
        if self.user:
            shutil.chown(folder, self.user)

    def call(self, program, *arguments, text=None):
        done = subprocess.run(
            [f"{self.programs}/{program}", *arguments],
            input=text,
            user=self.user,
            cwd=self.folder,
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode()[:1000]
        return done.stdout

    def sql(self, *arguments, text=None):
        place = "-h", self.folder, "-U", "test", "-d", "postgres"
        return self.call(
            "psql", *place, "--csv", "-q", "-v", "ON_ERROR_STOP=1", *arguments, text=text
        )

    def load(self, table):
        table, text = numbered(table), io.BytesIO()
        columns = ", ".join(f"{self.quoted(f.name)} {self.kind(f.type)}" for f in table.schema)
        pyarrow.csv.write_csv(table, text)
        self.sql("-c", f'DROP TABLE IF EXISTS "{TABLE}"; CREATE TABLE "{TABLE}" ({columns})')
        self.sql("-c", f'COPY "{TABLE}" FROM STDIN CSV HEADER', text=text.getvalue())
        self.sql("-c", "ANALYZE")

    def added(self, query, table):
        self.load(table)
        printed = self.sql(text=f"SELECT * FROM ({query}) q ORDER BY place".encode())
        found = pyarrow.csv.read_csv(
            io.BytesIO(printed),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(table.column_names, pa.string()) | ADDED,
                true_values=["t"],
                false_values=["f"],
                strings_can_be_null=True,
            ),
        )
        return found.select(added_columns(found.column_names, table))

    @staticmethod
    def quoted(name):
        return '"' + name.replace('"', '""') + '"'

    @staticmethod
    def kind(arrow):
        if types.is_decimal(arrow):
            return f"numeric({arrow.precision}, {arrow.scale})"
        if types.is_timestamp(arrow):
            return "timestamptz" if arrow.tz else "timestamp"
        names = {"int32": "int", "int64": "bigint", "float": "real", "double": "float8"}
        names |= {"string": "text", "bool": "boolean", "date32[day]": "date", "time64[us]": "time"}
        return names[str(arrow)]


@contextmanager
def postgres():
    """A server on a socket in a temporary folder, with its JIT on and a locale that folds only ASCII."""
    if not (programs := os.environ.get("MIXSCALE_POSTGRES")):
        pytest.skip("MIXSCALE_POSTGRES is not set")
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(programs, folder)
        server.call("initdb", "-D", "data", "-U", "test", "-E", "UTF8", "--locale", "C")
        options = f"-k {folder} -h '' -c timezone={ZONE} -c datestyle=German -c fsync=off"
        server.call("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")
        try:
            yield server
        finally:
            server.call("pg_ctl", "-D", "data", "-m", "immediate", "stop")


# Answers each query on standard input, about rows.parquet, with answer.parquet and a line of JSON.
SPARK_SERVER = f"""
import json, sys
from pyspark.sql import SparkSession

settings = {{"driver.memory": "2g", "driver.host": "127.0.0.1", "driver.bindAddress": "127.0.0.1",
            "ui.enabled": "false", "sql.session.timeZone": "{ZONE}"}}
builder = SparkSession.builder.master("local[1]")
for key, value in settings.items():
    builder = builder.config("spark." + key, value)
spark = builder.getOrCreate()
for line in sys.stdin:
    try:
        spark.read.parquet("rows.parquet").createOrReplaceTempView("`{TABLE}`")
        found = spark.sql(json.loads(line))
        wanted = found.columns[found.columns.index("place"):]
        found.select(*wanted).write.mode("overwrite").parquet("answer.parquet")
        print(json.dumps(found.columns), flush=True)
    except Exception as error:
        print(json.dumps(str(error)[:1000]), flush=True)
"""


class Spark:
    dialect = "spark"

    def __init__(self, process, folder):
        self.process, self.folder = process, Path(folder)

    def added(self, query, table):
        pq.write_table(numbered(table), self.folder / "rows.parquet")
        print(json.dumps(query), file=self.process.stdin, flush=True)
        names = json.loads(self.process.stdout.readline())
        assert isinstance(names, list), names
        found = pq.read_table(self.folder / "answer.parquet").sort_by("place")
        return found.select(added_columns(names, table))


@contextmanager
def spark():
    """Spark in local mode on loopback, with a driver of 2 GB."""
    if not (python := os.environ.get("MIXSCALE_SPARK")):
        pytest.skip("MIXSCALE_SPARK is not set")
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [python, "-c", SPARK_SERVER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=folder,
            env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": python},
        ) as process,
    ):
        yield Spark(process, folder)
