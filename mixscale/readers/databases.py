"""What DuckDB reads for us: queries, database tables and JSON."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from mixscale.errors import InputError, listing, suggestion
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.settings import ReadingSettings
from mixscale.storage.duckdb_connection import connect, reason_of
from mixscale.storage.places import Place

QUERY = "the query"
_BATCH_ROWS = 2**15
# DuckDB refuses JSON without objects, which is looked for in files up to this size.
_BLANK_BYTES = 2**12
_JSON_OPTIONS = (
    "records = true, sample_size = -1, map_inference_threshold = -1, field_appearance_threshold = 0"
)


def read_query(stage: Stage) -> ParquetFile | None:
    """The rows of --query, run without a database."""
    with _connected(":memory:", QUERY, stage) as connection:
        return stage.copy(QUERY, _batches(connection.sql(stage.settings.query)))


def read_database(place: Place, stage: Stage) -> ParquetFile | None:
    """The rows of --query or --table in a DuckDB file, or of its only table."""
    if not place.is_local:
        raise InputError(
            f"{place} is a DuckDB database, which can only be read from local disk. Copy it here."
        )
    with _connected(place.path, place.name, stage) as connection:
        query = (
            stage.settings.query or f"FROM {_chosen_table(connection, place, stage.settings.table)}"
        )
        return stage.copy(place.name, _batches(connection.sql(query)))


def may_change_unseen(place: Place, settings: ReadingSettings) -> bool:
    """Whether a file is a database whose rows can change while the file stays as it is.

    A view or a query can read other files or the clock, and recent changes lie in a write-ahead log.
    """
    if not place.is_local or place.path.endswith(".parquet") or not os.path.isfile(place.path):
        return False
    with place.reading(), place.open() as file:
        if file.read(12)[8:] != b"DUCK":
            return False
    if settings.query or any(os.path.exists(f"{p}.wal") for p in (place.path, place.identity())):
        return True
    import duckdb

    try:
        with connect(place.path) as connection:
            tables = connection.execute(
                "SELECT schema_name, table_name FROM duckdb_tables()"
            ).fetchall()
            chosen = _chosen_table(connection, place, settings.table)
    except duckdb.Error:
        return True
    return chosen not in map(_quoted, tables)


def read_json(name: str, plain: Place, stage: Stage) -> ParquetFile | None:
    """JSON objects, one on each line or in one array. Every row has a say in the types."""
    with plain.open() as file:
        if b"".join(file.read(_BLANK_BYTES).split()) in (b"", b"[]") and not file.read(1):
            return None
    with _connected(":memory:", name, stage) as connection:
        found = connection.execute(
            f"DESCRIBE FROM read_json(?, {_JSON_OPTIONS})", [plain.path]
        ).fetchall()
        # Text, what DuckDB would take for dates, and columns of mixed values are judged as CSV's are.
        texts = ("VARCHAR", "JSON", "DATE", "TIME", "UUID")
        loose = [column for column, kind, *_ in found if kind.startswith(texts) and "[" not in kind]
        types = {column: "VARCHAR" if column in loose else kind for column, kind, *_ in found}
        rows = connection.read_json(plain.path, records="true", columns=types)
        return stage.copy(name, _batches(rows))


def _batches(result: Any) -> Iterator[pa.Table]:
    if result is None:
        raise InputError("the query gives no rows. End it with a SELECT.")
    for batch in result.to_arrow_reader(_BATCH_ROWS):
        yield pa.Table.from_batches([batch])


def _chosen_table(connection: Any, place: Place, wanted: str | None) -> str:
    listed = connection.execute(
        "SELECT table_schema, table_name FROM information_schema.tables ORDER BY ALL"
    )
    tables = {
        name if schema == "main" else f"{schema}.{name}": (schema, name)
        for schema, name in listed.fetchall()
    }
    if wanted is None and len(tables) != 1:
        raise InputError(
            f"{place} holds {len(tables)} tables ({listing(tables)}). Choose one with --table, or pass --query."
        )
    if wanted is not None and wanted not in tables:
        raise InputError(f"{place} has no table {wanted!r}. {suggestion(wanted, tables)}")
    return _quoted(tables[wanted or next(iter(tables))])


def _quoted(parts: tuple[str, str]) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


@contextmanager
def _connected(database: str, name: str, stage: Stage) -> Iterator[Any]:
    import duckdb

    resources = stage.resources
    config: dict[str, Any] = {
        "memory_limit": f"{max(resources.memory_limit // 2, 2**28)}B",
        "temp_directory": (stage.folder() / "duckdb").path,
    }
    if resources.workers:
        config["threads"] = resources.workers
    # What goes wrong before the query runs cannot quote it.
    query = None
    try:
        with connect(database, **config) as connection:
            query = stage.settings.query
            yield connection
    except (duckdb.Error, pa.ArrowInvalid, OSError) as error:
        if getattr(error, "errno", None):
            raise
        reason = re.sub(r' in file "[^"]*staged-\d+"', "", reason_of(error, query))
        raise InputError(
            f"DuckDB cannot read {name}: {reason}. Correct it and run again."
        ) from None
