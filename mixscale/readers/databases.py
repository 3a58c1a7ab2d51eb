"""What DuckDB reads for us: queries and database tables."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from mixscale.errors import InputError, listing, suggestion
from mixscale.readers.batches import BATCH_BYTES
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.settings import ReadingSettings
from mixscale.storage.duckdb_connection import connect, reason_of
from mixscale.storage.places import Place

QUERY = "the query"
# DuckDB works on this many rows at a time, however wide they are.
VECTOR_ROWS = 2**11
_BATCH_VECTORS = 16


def read_query(stage: Stage) -> ParquetFile | None:
    """The rows of --query, run without a database."""
    with connected(":memory:", QUERY, stage) as connection:
        return stage.copy(QUERY, batches_of(connection.sql(stage.settings.query)))


def read_database(place: Place, stage: Stage) -> ParquetFile | None:
    """The rows of --query or --table in a DuckDB file, or of its only table."""
    if not place.is_local:
        raise InputError(
            f"{place} is a DuckDB database, which can only be read from local disk. Copy it here."
        )
    with connected(place.path, place.name, stage) as connection:
        query = (
            stage.settings.query or f"FROM {_chosen_table(connection, place, stage.settings.table)}"
        )
        return stage.copy(place.name, batches_of(connection.sql(query)))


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


def batches_of(result: Any) -> Iterator[pa.Table]:
    """The rows of a DuckDB relation, in batches that are shorter where the rows are large."""
    if result is None:
        raise InputError("the query gives no rows. End it with a SELECT.")
    waiting: list[pa.RecordBatch] = []
    for batch in result.to_arrow_reader(VECTOR_ROWS):
        waiting.append(batch)
        if len(waiting) == _BATCH_VECTORS or sum(each.nbytes for each in waiting) > BATCH_BYTES:
            yield pa.Table.from_batches(waiting)
            waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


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
def connected(database: str, name: str, stage: Stage) -> Iterator[Any]:
    """A connection within the run's limits, whose errors are told as faults of the input `name`."""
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
        if "Out of Memory" in str(error):
            raise InputError(
                f"DuckDB needs more memory to read {name} than the limit of "
                f"{resources.memory_limit // 10**6}MB. Pass a higher --memory-limit, or fewer --workers."
            ) from None
        reason = re.sub(r' in file "[^"]*staged-\d+"', "", reason_of(error, query))
        raise InputError(
            f"DuckDB cannot read {name}: {reason}. Correct it and run again."
        ) from None
